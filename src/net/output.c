/* Sending, and keeping what the kernel refuses. */
#include <errno.h>
#include <sys/socket.h>

#include "state.h"

/* Of an attachment, in one round. */
enum { SEND_RUNS_MAX = 32, SEND_BYTES_MAX = 512 * KIB };

/* What came of one system call. */
enum sent { SENT_ALL_OFFERED, SENT_UNTIL_FULL, SEND_FAILED };

/* Leaves `bytes` as the part that did not go. Whatever went beyond them was of the attachment. */
static enum sent note_write(struct loop *loop, struct connection *connection, struct slice *bytes,
                            int64_t result, size_t offered) {
    if (result < 0)
        return result == -EAGAIN ? SENT_UNTIL_FULL : SEND_FAILED;
    size_t count = (size_t)result;
    loop->counters.bytes_written += count;
    if (count > bytes->length && !loop->config.handlers.advance_attachment(
                                     connection_session(connection), count - bytes->length))
        connection->attached = 0;
    *bytes = slice_after(*bytes, min_u64(count, bytes->length));
    return count < offered ? SENT_UNTIL_FULL : SENT_ALL_OFFERED;
}

/* The kernel copies an attachment. vmsplice would spare that copy and gain about a tenth, but the
 * kernel would go on reading the pages after their item had been overwritten. */
static enum sent write_with_attachment(struct loop *loop, struct connection *connection,
                                       struct slice *bytes) {
    struct slice runs[SEND_RUNS_MAX];
    size_t run_count =
        loop->config.handlers.peek_attachment(connection_session(connection), runs, SEND_RUNS_MAX);
    struct iovec vector[1 + SEND_RUNS_MAX];
    vector[0] = (struct iovec){(void *)bytes->data, bytes->length};
    struct msghdr message = {.msg_iov = vector, .msg_iovlen = 1};
    size_t offered = bytes->length;
    for (size_t i = 0; i < run_count && offered < SEND_BYTES_MAX; i++) {
        vector[message.msg_iovlen++] = (struct iovec){(void *)runs[i].data, runs[i].length};
        offered += runs[i].length;
    }
    ssize_t result = 0;
    do
        result = sendmsg(connection->fd, &message, MSG_NOSIGNAL);
    while (result < 0 && errno == EINTR);
    return note_write(loop, connection, bytes, result < 0 ? -errno : result, offered);
}

static enum sent write_alone(struct loop *loop, struct connection *connection,
                             struct slice *bytes) {
    if (connection->attached)
        return write_with_attachment(loop, connection, bytes);
    if (bytes->length == 0)
        return SENT_ALL_OFFERED;
    struct transfer transfer = {connection->fd, (void *)bytes->data, bytes->length, 0};
    transfer_all(&loop->io, ASYNC_WRITE, &transfer, 1);
    return note_write(loop, connection, bytes, transfer.result, transfer.length);
}

static enum wait wait_after(struct loop *loop, struct connection *connection, enum sent sent,
                            enum wait next) {
    if (sent == SEND_FAILED)
        return connection_fail(connection);
    if (sent == SENT_ALL_OFFERED && !connection_has_output(connection))
        return next;
    /* What the session waits for is found out again once it is served, after the output. */
    budget_leave_queue(loop, connection);
    connection->bulk = true;
    return sent == SENT_UNTIL_FULL ? input_read_ahead(loop, connection) : WAIT_NOTHING;
}

static enum wait keep_rest(struct loop *loop, struct connection *connection, struct slice rest,
                           enum sent sent, enum wait next) {
    assert(connection->output.length == 0);
    if (sent == SENT_UNTIL_FULL) {
        if (!page_queue_push(&loop->pool, &connection->output, rest))
            sent = SEND_FAILED;
        loop->budget.frugal_output_bytes += connection_frugal_output(connection);
    }
    return wait_after(loop, connection, sent, next);
}

enum wait output_send(struct loop *loop, struct connection *connection, struct slice bytes,
                      enum wait next) {
    enum sent sent = write_alone(loop, connection, &bytes);
    return keep_rest(loop, connection, bytes, sent, next);
}

enum wait output_finish(struct loop *loop, struct connection *connection, struct slice bytes,
                        int64_t result, enum wait next) {
    assert(!connection->attached);
    enum sent sent = note_write(loop, connection, &bytes, result, bytes.length);
    return keep_rest(loop, connection, bytes, sent, next);
}

enum wait output_send_held(struct loop *loop, struct connection *connection, enum wait next) {
    size_t held = page_queue_copy(&connection->output, loop->output, sizeof loop->output);
    assert(held == connection->output.length);
    struct slice rest = {loop->output, held};
    enum sent sent = write_alone(loop, connection, &rest);
    page_queue_drop(&loop->pool, &connection->output, held - rest.length);
    loop->budget.frugal_output_bytes -= connection->frugal ? held - rest.length : 0;
    return wait_after(loop, connection, sent, next);
}
