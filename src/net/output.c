/* Sending, and keeping what the kernel refuses. */
#include <errno.h>
#include <sys/socket.h>

#include "state.h"

/* Of an attachment, in one round. */
enum { SEND_RUNS_MAX = 32, SEND_BYTES_MAX = MIB };

/* What came of one system call. */
enum sent { SENT_ALL_OFFERED, SENT_UNTIL_FULL, SEND_FAILED };

/* The kernel copies an attachment. vmsplice would spare that copy and gain about a tenth, but the
 * kernel would go on reading the pages after their item had been overwritten. */
static ssize_t send_with_attachment(const struct loop *loop, struct connection *connection,
                                    struct slice bytes, size_t *offered) {
    struct slice runs[SEND_RUNS_MAX];
    size_t run_count =
        loop->config.handlers.peek_attachment(connection_session(connection), runs, SEND_RUNS_MAX);
    struct iovec vector[1 + SEND_RUNS_MAX];
    vector[0] = (struct iovec){(void *)bytes.data, bytes.length};
    struct msghdr message = {.msg_iov = vector, .msg_iovlen = 1};
    *offered = bytes.length;
    for (size_t i = 0; i < run_count && *offered < SEND_BYTES_MAX; i++) {
        vector[message.msg_iovlen++] = (struct iovec){(void *)runs[i].data, runs[i].length};
        *offered += runs[i].length;
    }
    return sendmsg(connection->fd, &message, MSG_NOSIGNAL);
}

/* Leaves `bytes` as the part that did not go. Whatever went beyond them was of the attachment. */
static enum sent send_once(struct loop *loop, struct connection *connection, struct slice *bytes) {
    if (bytes->length == 0 && !connection->attached)
        return SENT_ALL_OFFERED;
    size_t offered = bytes->length;
    ssize_t result = 0;
    do
        result = connection->attached
                     ? send_with_attachment(loop, connection, *bytes, &offered)
                     : send(connection->fd, bytes->data, bytes->length, MSG_NOSIGNAL);
    while (result < 0 && errno == EINTR);
    if (result < 0)
        return errno == EAGAIN ? SENT_UNTIL_FULL : SEND_FAILED;

    size_t count = (size_t)result;
    loop->counters.bytes_written += count;
    list_remove(&connection->page_holder); /* this is progress, so it joins them anew */
    if (count > bytes->length && !loop->config.handlers.advance_attachment(
                                     connection_session(connection), count - bytes->length))
        connection->attached = 0;
    *bytes = slice_after(*bytes, min_u64(count, bytes->length));
    return count < offered ? SENT_UNTIL_FULL : SENT_ALL_OFFERED;
}

static enum wait wait_after(struct loop *loop, struct connection *connection, enum sent sent,
                            enum wait next) {
    if (sent == SEND_FAILED)
        return connection_fail(connection);
    if (sent == SENT_ALL_OFFERED && !connection_has_output(connection))
        return next;
    /* What the session waits for is found out again once it is served, after the output. */
    return sent == SENT_UNTIL_FULL ? input_read_ahead(loop, connection) : WAIT_NOTHING;
}

/* A crowd that asks for large values would hold up every small request behind it. So a light round
 * only looks such a value up, and leaves all its sending to a bulk one. */
enum wait output_send(struct loop *loop, struct connection *connection, struct slice bytes,
                      enum wait next) {
    assert(connection->output.length == 0);
    bool is_put_off = !connection->bulk && connection->attached > SHORT_OUTPUT;
    enum sent sent = is_put_off ? SENT_ALL_OFFERED : send_once(loop, connection, &bytes);
    if (sent != SEND_FAILED && bytes.length > 0 &&
        !page_queue_push(&loop->pool, &connection->output, bytes))
        sent = SEND_FAILED;
    return wait_after(loop, connection, sent, next);
}

enum wait output_send_held(struct loop *loop, struct connection *connection, enum wait next) {
    size_t held = page_queue_copy(&connection->output, loop->output, sizeof loop->output);
    assert(held == connection->output.length);
    struct slice rest = {loop->output, held};
    enum sent sent = send_once(loop, connection, &rest);
    page_queue_drop(&loop->pool, &connection->output, held - rest.length);
    return wait_after(loop, connection, sent, next);
}
