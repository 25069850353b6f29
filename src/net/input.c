/* Reading, and keeping what a session leaves. */
#include <errno.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "state.h"

enum { READ_AHEAD_BYTES = 64 * KIB };

size_t input_note_read(struct loop *loop, struct connection *connection, int64_t result,
                       size_t capacity) {
    if (result == 0 || (result < 0 && result != -EAGAIN))
        connection->events |= result == 0 ? EPOLLRDHUP : EPOLLERR;
    /* A short read has emptied the socket, so no second one is needed to see EAGAIN. The exception
     * is urgent data, at which a read stops. */
    if (result <= 0 || ((size_t)result < capacity && !(connection->events & EPOLLPRI)))
        connection->events &= (uint16_t)~EPOLLIN;
    size_t count = result < 0 ? 0 : (size_t)result;
    loop->counters.bytes_read += count;
    return count;
}

static size_t receive(struct loop *loop, struct connection *connection, char *to, size_t capacity,
                      int flags) {
    ssize_t result = 0;
    do
        result = recv(connection->fd, to, capacity, flags);
    while (result < 0 && errno == EINTR);
    size_t count = input_note_read(loop, connection, result < 0 ? -errno : result, capacity);
    loop->counters.bytes_read -= flags == MSG_PEEK ? count : 0; /* they count when they are taken */
    return count;
}

/* Input that stays where it is, in pages or in the kernel, is copied again for each round. Unless
 * it is all one value, a round may use little of it, and so is shown less. */
static size_t window_for(const struct connection *connection, bool peek) {
    if (connection->phase == PHASE_UNTRUSTED)
        return UNTRUSTED_WINDOW;
    bool copied_again = peek || connection->input.length >= REQUEST_WINDOW;
    return copied_again && connection->phase != PHASE_UPLOAD ? REQUEST_WINDOW : INPUT_WINDOW;
}

/* Whether the socket holds many tiny packets. The kernel's memory for them then far exceeds their
 * bytes, since each takes most of a kilobyte. Full ones take up to three times their length, and a
 * run of them that has been merged keeps its half megabyte until its last byte is read. */
static bool is_fragmented(const struct connection *connection) {
    enum { HARMLESS_MEMORY = MIB, MEMORY_PER_BYTE = 4 };
    uint32_t memory = 0; /* the first of the figures that SO_MEMINFO gives */
    socklen_t size = sizeof memory;
    int bytes = 0;
    return getsockopt(connection->fd, SOL_SOCKET, SO_MEMINFO, &memory, &size) == 0 &&
           memory > HARMLESS_MEMORY && ioctl(connection->fd, FIONREAD, &bytes) == 0 &&
           memory - HARMLESS_MEMORY > MEMORY_PER_BYTE * (uint64_t)bytes;
}

/* For each packet that a peek copies, Linux searches the socket's queue from its start. A window
 * full of single bytes would hold up the server for seconds, so those are taken a few at a time. */
static void peek_into(struct loop *loop, struct connection *connection, struct view *view,
                      size_t room) {
    enum { SHORT_PEEK = 256 };
    size_t capacity = room > SHORT_PEEK && is_fragmented(connection) ? SHORT_PEEK : room;
    view->fresh = receive(loop, connection, view->data + view->held, capacity, MSG_PEEK);
    view->cut_short = view->fresh == capacity && capacity < room;
}

struct view input_read(struct loop *loop, struct connection *connection, bool peek) {
    size_t window = window_for(connection, peek);
    struct view view = {.data = loop->input, .peeked = peek};
    view.held = page_queue_copy(&connection->input, view.data, window);
    if (view.held < window && connection->events & EPOLLIN) {
        if (peek)
            peek_into(loop, connection, &view, window - view.held);
        else
            view.fresh = receive(loop, connection, view.data + view.held, window - view.held, 0);
    }
    view.full = view.held + view.fresh == window;
    return view;
}

/* Takes from the kernel the peeked bytes that the session used. Complete requests after them can
 * stay there, but the start of one must not: the kernel frees a packet only once all of it has been
 * read, so a few bytes can keep the peer's window shut, and the rest of their request out.
 *
 * If there are no pages for them, the connection joins the queue for pages and also goes on waiting
 * for input. Either will do, since a request that has come whole needs no pages. */
static bool take_peeked(struct loop *loop, struct connection *connection, const struct view *view,
                        size_t used, bool incomplete) {
    size_t rest = view->fresh - used;
    bool keep = rest > 0 && incomplete && budget_request_pages(loop, connection, NEED_INPUT, rest);
    if (rest > 0 && !keep)
        connection->events |= EPOLLIN;
    char *fresh = view->data + view->held; /* where a Unix socket copies them again */
    size_t taken = keep ? view->fresh : used;
    return taken == 0 || (receive(loop, connection, fresh, taken, MSG_TRUNC) == taken &&
                          page_queue_push(&loop->pool, &connection->input,
                                          (struct slice){fresh + used, taken - used}));
}

bool input_consume(struct loop *loop, struct connection *connection, const struct view *view,
                   size_t used, bool incomplete) {
    assert(used <= view->held + view->fresh);
    size_t used_held = min_u64(used, view->held);
    size_t used_fresh = used - used_held;
    if (used_held > 0)
        page_queue_drop(&loop->pool, &connection->input, used_held);
    if (view->peeked)
        return take_peeked(loop, connection, view, used_fresh, incomplete);
    struct slice rest = {view->data + view->held + used_fresh, view->fresh - used_fresh};
    return rest.length == 0 || page_queue_push(&loop->pool, &connection->input, rest);
}

/* As a rule, a peer that does not read is not read either. But a client may send all of a huge
 * multiget before it reads any of the reply, and each side would then wait for the other. So the
 * rest of that line goes into pages. */
enum wait input_read_ahead(struct loop *loop, struct connection *connection) {
    budget_leave_queue(loop, connection);
    if (connection->phase != PHASE_LONG_LINE || !(connection->events & EPOLLIN) ||
        !budget_request_pages(loop, connection, NEED_INPUT, READ_AHEAD_BYTES))
        return WAIT_OUTPUT;
    struct slice bytes = {loop->input, receive(loop, connection, loop->input, READ_AHEAD_BYTES, 0)};
    if (!page_queue_push(&loop->pool, &connection->input, bytes))
        return connection_fail(connection);
    bool more = connection->events & EPOLLIN;
    if (memchr(bytes.data, '\n', bytes.length) || (!more && connection->events & PEER_CLOSED))
        connection->phase = PHASE_REQUESTS;
    return more ? WAIT_TURN : WAIT_OUTPUT;
}
