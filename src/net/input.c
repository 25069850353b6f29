/* Reading, and keeping what a session leaves. */
#include <errno.h>
#include <sys/socket.h>

#include "state.h"

size_t input_receive(struct loop *loop, struct connection *connection, char *to, size_t capacity) {
    ssize_t result = 0;
    do
        result = recv(connection->fd, to, capacity, 0);
    while (result < 0 && errno == EINTR);
    if (result == 0 || (result < 0 && errno != EAGAIN))
        connection->events |= result == 0 ? EPOLLRDHUP : EPOLLERR;
    /* A short read has emptied the socket, so no second one is needed to see EAGAIN. The exception
     * is urgent data, at which a read stops. */
    if (result <= 0 || ((size_t)result < capacity && !(connection->events & EPOLLPRI)))
        connection->events &= (uint16_t)~EPOLLIN;
    size_t count = result < 0 ? 0 : (size_t)result;
    loop->counters.bytes_read += count;
    return count;
}

/* A read opens the peer's window, so after a short one more has often come already. To wait for
 * epoll to say so would put the upload behind all others, half done. */
size_t loop_receive(struct loop *loop, struct exchange *exchange, char *to, size_t capacity) {
    assert(capacity <= exchange->receivable && exchange->consumed == exchange->input.length);
    size_t count = input_receive(loop, exchange->connection, to, capacity);
    exchange->connection->events |= count > 0 ? EPOLLIN : 0;
    exchange->receivable = count > 0 ? exchange->receivable - count : 0;
    return count;
}

/* Held input is copied again for each round, which may use little of it. So no more of it is shown
 * than any request needs, and nothing is read until the session has worked it off. */
struct view input_read(struct loop *loop, struct connection *connection, size_t more) {
    struct view view = {.data = loop->input};
    view.held = page_queue_copy(&connection->input, view.data, REQUEST_WINDOW);
    bool has_work = view.held == REQUEST_WINDOW || (view.held > 0 && !connection->wants_input);
    if (!has_work && connection->events & EPOLLIN)
        view.fresh =
            input_receive(loop, connection, view.data + view.held,
                          min_u64(connection->missing + more, sizeof loop->input - view.held));
    return view;
}

bool input_consume(struct loop *loop, struct connection *connection, const struct view *view,
                   size_t used) {
    assert(used <= view->held + view->fresh);
    if (view->held > 0)
        page_queue_drop(&loop->pool, &connection->input, min_u64(used, view->held));
    struct slice rest = slice_between(view->data + max_u64(used, view->held),
                                      view->data + view->held + view->fresh);
    return rest.length == 0 || page_queue_push(&loop->pool, &connection->input, rest);
}

/* As a rule, a peer that does not read is not read either. But a client may send all of a huge
 * multiget before it reads any of the reply, and each side would then wait for the other. So the
 * rest of that line goes into pages. */
enum wait input_read_ahead(struct loop *loop, struct connection *connection) {
    if (connection->phase != PHASE_LONG_LINE || !(connection->events & EPOLLIN))
        return WAIT_OUTPUT;
    struct slice bytes = {loop->input, input_receive(loop, connection, loop->input, READ_AHEAD)};
    if (!page_queue_push(&loop->pool, &connection->input, bytes))
        return connection_fail(connection);
    bool more = connection->events & EPOLLIN;
    if (memchr(bytes.data, '\n', bytes.length) || (!more && connection->events & PEER_CLOSED))
        connection->phase = PHASE_REQUESTS;
    return more ? WAIT_NOTHING : WAIT_OUTPUT;
}
