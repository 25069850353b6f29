/* One round of service: one read, one call of the session, one write.
 *
 * An ordinary round reads all there is, and keeps what is left over, in or out, in pages. When
 * memory is low, or the peer is not yet trusted, a round tries to keep nothing. It starts only if
 * the socket has room for output, peeks at the input, and takes just what the session used. Unless
 * pages cost the cache nothing, it also writes little. Waiting bytes stay with the kernel. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "state.h"

enum {
    /* A socket that polls as writable nearly always takes this, and one more reply after it. */
    LOW_OUTPUT_LIMIT = 4 * KIB,
    LOW_OUTPUT_MAX = LOW_OUTPUT_LIMIT + OUTPUT_SLACK,
    READ_AHEAD_BYTES = 64 * KIB,
    SEND_RUNS_MAX = 32,
    SEND_BYTES_MAX = 512 * KIB, /* in one round */
};

/* What the session is shown: bytes held from earlier rounds, then fresh ones. */
struct view {
    char *data;
    size_t held;
    size_t fresh;
    bool peeking; /* the round tries to keep nothing, so the fresh bytes are still in the kernel */
    bool full;    /* it fills the window, so there may be more beyond it */
};

/* ---- Reading ---- */

/* Returns how many bytes came. The end of the input, or an error, is added to the events. */
static size_t receive(struct loop *loop, struct connection *connection, char *to, size_t capacity,
                      int flags) {
    ssize_t count = 0;
    do
        count = recv(connection->fd, to, capacity, flags);
    while (count < 0 && errno == EINTR);
    if (count == 0 || (count < 0 && errno != EAGAIN))
        connection->events |= count == 0 ? EPOLLRDHUP : EPOLLERR;
    if (count > 0 && flags != MSG_PEEK)
        loop->counters.bytes_read += (size_t)count;
    /* A short read has emptied the socket, so no second one is needed to see EAGAIN. The exception
     * is urgent data, at which a read stops. */
    if (count <= 0 || ((size_t)count < capacity && !(connection->events & EPOLLPRI)))
        connection->events &= (uint16_t)~EPOLLIN;
    return count < 0 ? 0 : (size_t)count;
}

static void read_view(struct loop *loop, struct connection *connection, struct view *view) {
    /* A backlog is shown a slice at a time, or it would be copied whole for each slice served. */
    bool backlog = connection->input.length >= REQUEST_WINDOW || view->peeking;
    size_t window = backlog && connection->phase != PHASE_UPLOAD ? REQUEST_WINDOW : INPUT_WINDOW;
    window = connection->phase == PHASE_UNTRUSTED ? UNTRUSTED_WINDOW : window;
    if (connection->input.length > 0)
        view->held = page_queue_copy(&loop->pool, &connection->input, view->data, window);
    if (view->held < window && connection->events & EPOLLIN)
        view->fresh = receive(loop, connection, view->data + view->held, window - view->held,
                              view->peeking ? MSG_PEEK : 0);
    view->full = view->held + view->fresh == window;
}

/* Takes from the kernel the peeked bytes that the session used. Complete requests after them can
 * stay there, but the start of one must not: the kernel frees a packet only once all of it has been
 * read, so a few bytes can keep the peer's window shut and the rest of their request out. If there
 * are no pages for them, the connection waits for whichever comes first, the rest or the pages. */
static bool take_peeked(struct loop *loop, struct connection *connection, const struct view *view,
                        size_t used, enum wait wait) {
    size_t rest = view->fresh - used;
    bool incomplete = rest > 0 && wait == WAIT_INPUT && !view->full;
    size_t kept = incomplete && budget_request_pages(loop, connection, NEED_INPUT, rest) ? rest : 0;
    if (kept < rest)
        connection->events |= EPOLLIN;
    char *fresh = view->data + view->held; /* where a Unix socket copies them again */
    size_t taken = used + kept;
    return taken == 0 ||
           (receive(loop, connection, fresh, taken, MSG_TRUNC) == taken &&
            page_queue_push(&loop->pool, &connection->input, (struct slice){fresh + used, kept}));
}

/* Drops the input that the session has used, and keeps the rest. */
static bool consume_input(struct loop *loop, struct connection *connection, const struct view *view,
                          size_t consumed, enum wait wait) {
    size_t from_held = min_u64(consumed, view->held);
    size_t used = consumed - from_held;
    if (from_held > 0)
        page_queue_drop(&loop->pool, &connection->input, from_held);
    if (view->peeking)
        return take_peeked(loop, connection, view, used, wait);
    struct slice left = {view->data + view->held + used, view->fresh - used};
    return left.length == 0 || page_queue_push(&loop->pool, &connection->input, left);
}

/* A client may send all of a huge multiget before it reads any of the reply. If the reply filled
 * the socket first and reading stopped, each side would wait for the other. */
static enum wait wait_for_reader(struct loop *loop, struct connection *connection) {
    budget_leave_queue(loop, connection);
    if (connection->phase != PHASE_LONG_LINE || !(connection->events & EPOLLIN) ||
        connection->input.length > UINT32_MAX / 2 ||
        !budget_request_pages(loop, connection, NEED_INPUT, READ_AHEAD_BYTES))
        return WAIT_OUTPUT;
    struct slice bytes = {loop->output,
                          receive(loop, connection, loop->output, READ_AHEAD_BYTES, 0)};
    if (!page_queue_push(&loop->pool, &connection->input, bytes))
        return WAIT_CLOSED;
    bool more = connection->events & EPOLLIN;
    if (memchr(bytes.data, '\n', bytes.length) || (!more && connection->events & PEER_CLOSED))
        connection->phase = PHASE_REQUESTS;
    return more ? WAIT_TURN : WAIT_OUTPUT;
}

/* ---- Writing ---- */

static size_t gather_attachment(struct loop *loop, struct connection *connection,
                                struct iovec *vector, size_t *total) {
    struct slice runs[SEND_RUNS_MAX];
    size_t count =
        loop->config.handlers.peek_attachment(connection_session(connection), runs, SEND_RUNS_MAX);
    size_t taken = 0;
    for (; taken < count && *total < SEND_BYTES_MAX; taken++) {
        vector[taken] = (struct iovec){(void *)runs[taken].data, runs[taken].length};
        *total += runs[taken].length;
    }
    return taken;
}

/* Sends bytes and then any attachment, and leaves `bytes` as what did not go. Returns WAIT_TURN if
 * the kernel took all that it was offered, and otherwise WAIT_OUTPUT or WAIT_CLOSED.
 *
 * The kernel copies an attachment. vmsplice would spare that copy and gain about a tenth, but the
 * kernel would go on reading the pages after their item had been overwritten. */
static enum wait transmit(struct loop *loop, struct connection *connection, struct slice *bytes) {
    struct iovec vector[1 + SEND_RUNS_MAX];
    vector[0] = (struct iovec){(void *)bytes->data, bytes->length};
    size_t total = bytes->length;
    size_t runs =
        connection->attached ? gather_attachment(loop, connection, vector + 1, &total) : 0;
    struct msghdr message = {.msg_iov = vector, .msg_iovlen = (uint8_t)(1 + runs)};
    ssize_t result = 0;
    do
        result = connection->attached ? sendmsg(connection->fd, &message, MSG_NOSIGNAL)
                                      : send(connection->fd, bytes->data, total, MSG_NOSIGNAL);
    while (result < 0 && errno == EINTR);
    if (result < 0)
        return errno == EAGAIN ? WAIT_OUTPUT : WAIT_CLOSED;

    size_t sent = (size_t)result;
    loop->counters.bytes_written += sent;
    if (sent > bytes->length)
        connection->attached = loop->config.handlers.advance_attachment(
            connection_session(connection), sent - bytes->length);
    *bytes = slice_after(*bytes, min_u64(sent, bytes->length));
    return sent < total ? WAIT_OUTPUT : WAIT_TURN;
}

static enum wait send_held(struct loop *loop, struct connection *connection) {
    size_t held =
        page_queue_copy(&loop->pool, &connection->output, loop->output, sizeof loop->output);
    struct slice bytes = {loop->output, held};
    enum wait wait = transmit(loop, connection, &bytes);
    page_queue_drop(&loop->pool, &connection->output, held - bytes.length);
    loop->unsent_bytes -= held - bytes.length;
    return wait == WAIT_OUTPUT ? wait_for_reader(loop, connection) : wait;
}

/* Returns `next` if it has all gone. */
static enum wait send_fresh(struct loop *loop, struct connection *connection, struct slice bytes,
                            enum wait next) {
    if (bytes.length == 0 && !connection->attached)
        return next;
    enum wait wait = transmit(loop, connection, &bytes);
    if (wait != WAIT_OUTPUT)
        return wait == WAIT_TURN && !connection->attached ? next : wait;
    bool kept = page_queue_push(&loop->pool, &connection->output, bytes);
    loop->unsent_bytes += connection->output.length;
    return kept ? wait_for_reader(loop, connection) : WAIT_CLOSED;
}

/* ---- The round ----
 *
 * These return the connection's next state. */

static bool has_output(const struct connection *connection) {
    return connection->output.length > 0 || connection->attached;
}

static enum wait run_session(struct loop *loop, struct connection *connection,
                             const struct view *view) {
    bool writes_little = view->peeking && !budget_has_free_pages(loop);
    struct buffer output = BUFFER_OVER(loop->output);
    struct exchange exchange = {
        .connection = connection,
        .now = loop->now,
        .input = {view->data, view->held + view->fresh},
        .output = &output,
        .output_limit = writes_little ? LOW_OUTPUT_LIMIT : OUTPUT_LIMIT,
        .low_memory = view->peeking,
        .phase = connection->phase,
    };
    enum wait wait = loop->config.handlers.serve(connection_session(connection), &exchange);
    connection->attached = exchange.attached;
    connection->phase = (uint8_t)(wait == WAIT_CLOSED ? PHASE_CLOSING : exchange.phase);
    connection->bulk = exchange.bulk || view->full || output.length >= exchange.output_limit ||
                       (exchange.attached && wait == WAIT_TURN);
    if (!consume_input(loop, connection, view, exchange.consumed, wait))
        return WAIT_CLOSED;
    if (wait == WAIT_INPUT && connection->wanted == 0 &&
        (view->full || connection->events & EPOLLIN))
        wait = WAIT_TURN;
    if (wait == WAIT_INPUT && connection->events & PEER_CLOSED)
        wait = WAIT_CLOSED;
    return send_fresh(loop, connection, buffer_slice(&output), wait);
}

static enum wait serve_alone(struct loop *loop, struct connection *connection) {
    if (has_output(connection))
        return send_held(loop, connection);
    if (connection->phase == PHASE_CLOSING)
        return WAIT_CLOSED;
    struct view view = {loop->input,
                        .peeking = connection->phase == PHASE_UNTRUSTED || budget_is_low(loop)};
    if (view.peeking && poll(&(struct pollfd){.fd = connection->fd, .events = POLLOUT}, 1, 0) == 0)
        return wait_for_reader(loop, connection);
    /* The last pages are for light clients and uploads, whose output is hardly ever refused. */
    size_t pages = LOW_OUTPUT_MAX * (connection->bulk && connection->phase != PHASE_UPLOAD ? 3 : 1);
    if (view.peeking && !budget_request_pages(loop, connection, NEED_ROUND, pages))
        return WAIT_MEMORY;
    read_view(loop, connection, &view);
    loop->now = clock_read_steady(loop->config.clock);
    return run_session(loop, connection, &view);
}

static void end_round(struct loop *loop, struct connection *connection, enum wait wait) {
    loop->now = clock_read_steady(loop->config.clock);
    connection->bulk |= has_output(connection);
    if (connection->reserved > 0 && connection->phase != PHASE_UPLOAD && !connection->attached)
        loop_release_value(loop, connection);
    bool waits_in_vain = wait == WAIT_MEMORY && connection->events & EPOLLERR;
    connection_wait(loop, connection, waits_in_vain ? WAIT_CLOSED : wait);
}

/* ---- Groups ----
 *
 * A client that sends one request at a time gives its session no batch in which to overlap cache
 * misses. So several such connections are read first, and the sessions get a preview of them all.
 */

struct group {
    size_t count;
    struct connection *connections[PREVIEWS_MAX];
    struct view views[PREVIEWS_MAX];
    struct preview previews[PREVIEWS_MAX];
};

static bool can_join_group(const struct connection *connection) {
    return connection->phase == PHASE_REQUESTS && connection->input.length == 0 &&
           !has_output(connection);
}

static void read_group(struct loop *loop, struct list *due, struct group *group) {
    group->count = 0;
    for (size_t filled = 0; group->count < PREVIEWS_MAX && filled < GROUP_BYTES &&
                            !list_is_empty(due) && can_join_group(first_in_queue(due));
         group->count++) {
        struct connection *connection = group->connections[group->count] = first_in_queue(due);
        list_remove(&connection->queue);
        struct view *view = &group->views[group->count];
        *view = (struct view){.data = loop->input + filled};
        read_view(loop, connection, view);
        group->previews[group->count] =
            (struct preview){connection_session(connection), {view->data, view->fresh}};
        filled += view->fresh;
    }
}

static void serve_group(struct loop *loop, struct list *due, int64_t deadline) {
    struct group group;
    read_group(loop, due, &group);
    if (group.count > 1)
        loop->config.handlers.preview(group.previews, group.count);
    loop->now = clock_read_steady(loop->config.clock);
    for (size_t i = 0; i < group.count; i++) {
        struct connection *connection = group.connections[i];
        const struct view *view = &group.views[i];
        if (i == 0 || (loop->now < deadline && !budget_is_low(loop)))
            end_round(loop, connection, run_session(loop, connection, view));
        else if (consume_input(loop, connection, view, 0, WAIT_TURN)) /* kept for a later round */
            connection_wait(loop, connection, WAIT_TURN);
        else
            connection_wait(loop, connection, WAIT_CLOSED);
    }
}

void round_serve(struct loop *loop, struct list *due, int64_t deadline) {
    struct connection *first = first_in_queue(due);
    if (can_join_group(first) && !budget_is_low(loop)) {
        serve_group(loop, due, deadline);
    } else {
        list_remove(&first->queue);
        end_round(loop, first, serve_alone(loop, first));
    }
}
