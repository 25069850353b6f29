/* One round of service: one read, one call of the session, one write.
 *
 * A round normally reads all there is and keeps what is left over, in or out, in pages. When pages
 * are short, or the peer is not yet trusted, the round is frugal instead: it starts only if the
 * socket has room for output, peeks at the input, takes just what the session used, and writes
 * little. That costs two more system calls, and leaves the waiting bytes with the kernel. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "state.h"

enum {
    /* Enough for any one request but a large value. Used while working off a backlog, which would
     * otherwise be copied whole for every slice of it that is served. */
    BACKLOG_WINDOW = 40 * KIB,
    FRUGAL_OUTPUT_LIMIT = 16 * KIB,
    UNTRUSTED_OUTPUT_LIMIT = KIB,

    SEND_RUNS_MAX = 32,
    SEND_BYTES_MAX = 512 * KIB, /* in one round */
};

enum transfer { TRANSFER_DONE, TRANSFER_MORE, TRANSFER_BLOCKED, TRANSFER_FAILED };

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

/* Sends bytes and then any attachment. `bytes` is left as what did not go. */
static enum transfer transmit(struct loop *loop, struct connection *connection,
                              struct slice *bytes) {
    struct iovec vector[1 + SEND_RUNS_MAX];
    vector[0] = (struct iovec){(void *)bytes->data, bytes->length};
    struct msghdr message = {.msg_iov = vector, .msg_iovlen = 1};
    size_t total = bytes->length;
    if (connection->attached)
        message.msg_iovlen += (uint16_t)gather_attachment(loop, connection, vector + 1, &total);
    ssize_t result = 0;
    do
        result = connection->attached ? sendmsg(connection->fd, &message, MSG_NOSIGNAL)
                                      : send(connection->fd, bytes->data, total, MSG_NOSIGNAL);
    while (result < 0 && errno == EINTR);
    if (result < 0)
        return errno == EAGAIN ? TRANSFER_BLOCKED : TRANSFER_FAILED;

    size_t sent = (size_t)result;
    loop->counters.bytes_written += sent;
    connection->progressed = true;
    if (sent > bytes->length)
        connection->attached = loop->config.handlers.advance_attachment(
            connection_session(connection), sent - bytes->length);
    *bytes = slice_after(*bytes, min_u64(sent, bytes->length));
    if (sent < total)
        return TRANSFER_BLOCKED;
    return connection->attached ? TRANSFER_MORE : TRANSFER_DONE;
}

static enum transfer send_held(struct loop *loop, struct connection *connection) {
    struct page_pool *pool = &loop->pressure.pool;
    size_t held = page_queue_copy(pool, &connection->output, loop->output, sizeof loop->output);
    struct slice bytes = {loop->output, held};
    enum transfer transfer = transmit(loop, connection, &bytes);
    page_queue_drop(pool, &connection->output, held - bytes.length);
    return transfer;
}

static enum transfer send_fresh(struct loop *loop, struct connection *connection,
                                struct slice bytes) {
    if (bytes.length == 0 && !connection->attached)
        return TRANSFER_DONE;
    enum transfer transfer = transmit(loop, connection, &bytes);
    if (transfer == TRANSFER_BLOCKED && bytes.length > 0 &&
        !(pressure_force_room(loop, connection, bytes.length) &&
          page_queue_push(&loop->pressure.pool, &connection->output, bytes)))
        return TRANSFER_FAILED;
    return transfer;
}

static bool has_room_to_write(const struct connection *connection) {
    return poll(&(struct pollfd){.fd = connection->fd, .events = POLLOUT}, 1, 0) != 0;
}

/* ---- Reading ---- */

/* Returns how many bytes came, or -1 if the connection is broken. */
static ssize_t receive(struct loop *loop, struct connection *connection, char *to, size_t capacity,
                       int flags) {
    ssize_t count = 0;
    do
        count = recv(connection->fd, to, capacity, flags);
    while (count < 0 && errno == EINTR);
    if (count < 0 && errno != EAGAIN)
        return -1;
    connection->ended |= count == 0;
    if (count <= 0) {
        connection->readable = false;
        return 0;
    }
    if (!(flags & MSG_PEEK)) {
        loop->counters.bytes_read += (size_t)count;
        connection->progressed = true;
    }
    return count;
}

/* A short read has emptied the socket, so no second one is needed to see EAGAIN. The exceptions are
 * an end of input and urgent data, whose edges have already been reported. */
static ssize_t receive_all(struct loop *loop, struct connection *connection, char *to,
                           size_t capacity) {
    ssize_t count = receive(loop, connection, to, capacity, 0);
    if (count > 0 && (size_t)count < capacity)
        connection->readable = connection->hung_up || connection->urgent;
    return count;
}

/* What the session is shown: bytes held from earlier rounds, then fresh ones. */
struct view {
    char *data;
    size_t held;
    size_t fresh;
    bool peeked;  /* the fresh bytes are still in the kernel */
    bool partial; /* there is more beyond it */
};

static bool look(struct loop *loop, struct connection *connection, struct view *view) {
    size_t window = connection->wish == WISH_TURN ? BACKLOG_WINDOW : INPUT_WINDOW;
    window = connection->trusted ? window : UNTRUSTED_WINDOW;
    if (connection->input.length > 0)
        view->held = page_queue_copy(&loop->pressure.pool, &connection->input, view->data, window);
    if (view->held < window && connection->readable) {
        char *to = view->data + view->held;
        ssize_t count = view->peeked ? receive(loop, connection, to, window - view->held, MSG_PEEK)
                                     : receive_all(loop, connection, to, window - view->held);
        if (count < 0)
            return false;
        view->fresh = (size_t)count;
    }
    view->partial = view->held + view->fresh == window || (!view->peeked && connection->readable);
    return true;
}

/* An incomplete request can use up the socket's room in the kernel, and so keep out its own other
 * half: if it shares a packet with requests that are gone, or if it comes in many tiny packets.
 * At the first sign of either, it has to come out as soon as there are pages for it. */
static bool settle_peeked(struct loop *loop, struct connection *connection, const struct view *view,
                          size_t used) {
    size_t left = view->fresh - used;
    bool incomplete = left > 0 && connection->wish == WISH_INPUT && !view->partial;
    connection->wants_pages = incomplete && (used > 0 || connection->left_incomplete);
    connection->left_incomplete = incomplete;
    size_t taken = used;
    if (connection->wants_pages && pressure_allows(loop, left)) {
        connection->wants_pages = false;
        taken = view->fresh;
    }
    if (taken == 0)
        return true;
    return receive(loop, connection, view->data, taken, 0) == (ssize_t)taken &&
           page_queue_push(&loop->pressure.pool, &connection->input,
                           (struct slice){view->data + used, taken - used});
}

/* Drops what the session has used and keeps the rest. */
static bool settle(struct loop *loop, struct connection *connection, const struct view *view,
                   size_t consumed) {
    struct page_pool *pool = &loop->pressure.pool;
    size_t from_held = min_u64(consumed, view->held);
    size_t used = consumed - from_held;
    if (from_held > 0)
        page_queue_drop(pool, &connection->input, from_held);
    if (view->peeked)
        return settle_peeked(loop, connection, view, used);
    connection->wants_pages = connection->left_incomplete = false;
    struct slice left = {view->data + view->held + used, view->fresh - used};
    return left.length == 0 || connection->wish == WISH_CLOSE ||
           page_queue_push(pool, &connection->input, left);
}

_Static_assert(OUTPUT_LIMIT + OUTPUT_SLACK == INPUT_WINDOW, "reading ahead borrows the output");

/* A client may send all of a huge multiget before it reads any of the reply. If the reply filled
 * the socket first and reading stopped, each side would wait for the other. */
static bool read_ahead(struct loop *loop, struct connection *connection) {
    if (!connection->mid_line || !connection->readable)
        return true;
    if (!pressure_allows_reading_ahead(loop, connection)) {
        loop_rest(loop, connection, REST_FOR_PAGES);
        return true;
    }
    ssize_t count = receive_all(loop, connection, loop->output, sizeof loop->output);
    if (count <= 0)
        return count == 0;
    struct slice bytes = {loop->output, (size_t)count};
    connection->mid_line = !memchr(bytes.data, '\n', bytes.length);
    loop_make_ready(loop, connection);
    return page_queue_push(&loop->pressure.pool, &connection->input, bytes);
}

/* ---- The round ----
 *
 * These return false if the connection is to be closed. */

static bool await_output(struct loop *loop, struct connection *connection, enum transfer transfer) {
    if (transfer == TRANSFER_MORE)
        loop_make_ready(loop, connection);
    if (transfer != TRANSFER_BLOCKED)
        return transfer != TRANSFER_FAILED;
    connection->blocked = true;
    return loop_watch_output(loop, connection) && read_ahead(loop, connection);
}

static bool follow_wish(struct loop *loop, struct connection *connection, const struct view *view) {
    switch (connection->wish) {
    case WISH_INPUT:
        if (view->partial)
            break;
        if (connection->ended || connection->hung_up)
            return false;
        if (connection->wants_pages)
            loop_rest(loop, connection, REST_FOR_PAGES);
        return true;
    case WISH_RESERVATION:
        return true;
    case WISH_MEMORY:
        loop_rest(loop, connection, REST_FOR_STORE);
        return true;
    case WISH_CLOSE:
        return false;
    default:
        break;
    }
    loop_make_ready(loop, connection);
    return true;
}

static bool exchange_once(struct loop *loop, struct connection *connection,
                          const struct view *view) {
    struct buffer output = BUFFER_OVER(loop->output);
    size_t frugal_limit = connection->trusted ? FRUGAL_OUTPUT_LIMIT : UNTRUSTED_OUTPUT_LIMIT;
    struct exchange exchange = {
        .connection = connection,
        .now = loop->now,
        .input = {view->data, view->held + view->fresh},
        .output = &output,
        .output_limit = view->peeked ? frugal_limit : OUTPUT_LIMIT,
        .trusted = connection->trusted,
    };
    connection->wish =
        (uint8_t)loop->config.handlers.serve(connection_session(connection), &exchange);
    connection->attached = exchange.attached;
    connection->mid_line = exchange.mid_line;
    connection->trusted = exchange.trusted;
    /* A long job that is getting on is not idleness, even if no byte moves. */
    connection->progressed |= connection->wish == WISH_TURN;
    if (!settle(loop, connection, view, exchange.consumed))
        return false;

    enum transfer transfer = send_fresh(loop, connection, buffer_slice(&output));
    return transfer == TRANSFER_DONE ? follow_wish(loop, connection, view)
                                     : await_output(loop, connection, transfer);
}

static bool serve_alone(struct loop *loop, struct connection *connection) {
    connection->blocked = false;
    if (connection_is_writing(connection)) {
        enum transfer transfer = send_held(loop, connection);
        return await_output(loop, connection, transfer == TRANSFER_DONE ? TRANSFER_MORE : transfer);
    }
    if (connection->wish == WISH_CLOSE)
        return false;
    struct view view = {loop->input, .peeked = !connection->trusted || pressure_is_high(loop)};
    if (view.peeked && !has_room_to_write(connection))
        return await_output(loop, connection, TRANSFER_BLOCKED);
    if (!look(loop, connection, &view))
        return false;
    loop->now = clock_read_steady(loop->config.clock);
    return exchange_once(loop, connection, &view);
}

static void end_round(struct loop *loop, struct connection *connection, bool stays_open) {
    loop->now = clock_read_steady(loop->config.clock);
    if (!stays_open) {
        /* Closing over unread input sends a reset, which destroys replies still on their way. */
        if (connection->readable)
            receive(loop, connection, loop->output, sizeof loop->output, 0);
        admission_close(loop, connection);
        return;
    }
    if (connection->progressed) {
        connection->last_active = loop->now;
        if (loop->config.idle_timeout > 0)
            list_move_last(&loop->activity, &connection->activity);
    }
    pressure_track(loop, connection);
    connection->progressed = false;
}

/* ---- Groups ----
 *
 * A client that sends one request at a time gives its session no batch in which to overlap cache
 * misses. So several such connections are read first, and the sessions get a preview of them all.
 */

struct group {
    size_t count;
    struct connection *connections[GROUP_MAX];
    struct view views[GROUP_MAX];
    struct preview previews[GROUP_MAX];
};

static bool can_join_group(const struct connection *connection) {
    return connection->wish == WISH_INPUT && connection->trusted && connection->input.length == 0 &&
           !connection->blocked && !connection_is_writing(connection);
}

static void read_group(struct loop *loop, struct list *due, struct group *group) {
    size_t filled = 0;
    for (size_t tries = 0; tries < GROUP_MAX && filled < GROUP_BYTES && !list_is_empty(due) &&
                           can_join_group(first_in_turn(due));
         tries++) {
        struct connection *connection = first_in_turn(due);
        list_remove(&connection->turn);
        struct view view = {.data = loop->input + filled};
        if (!look(loop, connection, &view)) {
            end_round(loop, connection, false);
            continue;
        }
        group->connections[group->count] = connection;
        group->views[group->count] = view;
        group->previews[group->count++] =
            (struct preview){connection_session(connection), {view.data, view.fresh}};
        filled += view.fresh;
    }
}

/* Keeps what was read for a later round. */
static bool put_off(struct loop *loop, struct connection *connection, const struct view *view) {
    loop_make_ready(loop, connection);
    return page_queue_push(&loop->pressure.pool, &connection->input,
                           (struct slice){view->data, view->fresh});
}

static void serve_group(struct loop *loop, struct list *due, int64_t deadline) {
    struct group group;
    group.count = 0;
    read_group(loop, due, &group);
    if (group.count > 1)
        loop->config.handlers.preview(group.previews, group.count);
    loop->now = clock_read_steady(loop->config.clock);
    for (size_t i = 0; i < group.count; i++) {
        struct connection *connection = group.connections[i];
        bool affordable = i == 0 || (loop->now < deadline && !pressure_is_high(loop));
        end_round(loop, connection,
                  affordable ? exchange_once(loop, connection, &group.views[i])
                             : put_off(loop, connection, &group.views[i]));
    }
}

void connections_serve(struct loop *loop, struct list *due, int64_t deadline) {
    struct connection *first = first_in_turn(due);
    if (can_join_group(first) && !pressure_is_high(loop)) {
        serve_group(loop, due, deadline);
    } else {
        list_remove(&first->turn);
        end_round(loop, first, serve_alone(loop, first));
    }
}
