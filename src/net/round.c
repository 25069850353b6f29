/* One round of service: one read, one call of the session, one write.
 *
 * An ordinary round reads all there is, writes much, and keeps what is left over either way in
 * pages. A crowd of clients that do not read would fill any number of pages like that. So when
 * pages are few, or the peer is not yet trusted, a round is *frugal* and tries to keep nothing: it
 * starts only if the socket has room for output, peeks at the input, takes just what the session
 * used, and writes little. That costs two more system calls, but waiting bytes stay with the
 * kernel. */
#include <poll.h>
#include <sys/ioctl.h>

#include "state.h"

enum {
    /* A socket that polls as writable nearly always takes this, and one more reply after it. */
    FRUGAL_OUTPUT_LIMIT = 4 * KIB,
    /* In case it does not, a frugal round needs spare pages for all that it may write. Bulk
     * connections whose peers lag are the ones that use them up, so they must leave enough for two
     * more. */
    SPARE_FOR_ROUND = FRUGAL_OUTPUT_LIMIT + OUTPUT_SLACK,
    SPARE_FOR_LAGGING_ROUND = 3 * SPARE_FOR_ROUND,
};

/* What the connection waits for, given what its session does. */
static enum wait next_wait(const struct connection *connection, const struct view *view,
                           enum wait session_wait) {
    if (session_wait == WAIT_OUTPUT)
        return WAIT_NOTHING;
    if (session_wait != WAIT_INPUT)
        return session_wait;
    bool waits_for_pages = connection->wanted > 0;
    if (!waits_for_pages && (view->full || connection->events & EPOLLIN))
        return WAIT_NOTHING;
    /* Only now has everything been served that the peer sent before it closed. */
    return connection->events & PEER_CLOSED && !view->cut_short ? WAIT_CLOSED : WAIT_INPUT;
}

enum wait round_run_session(struct loop *loop, struct connection *connection,
                            const struct view *view, struct buffer *output, size_t output_limit) {
    assert(!connection_has_output(connection) && connection->wanted == 0);
    assert(output->length == 0 && output_limit + OUTPUT_SLACK <= output->capacity);
    struct exchange exchange = {
        .connection = connection,
        .now = loop->now,
        .input = {view->data, view->held + view->fresh},
        .output = output,
        .output_limit = output_limit,
        .phase = connection->phase,
    };
    enum wait wait = loop->config.handlers.serve(connection_session(connection), &exchange);
    connection->known = true;
    connection->attached = exchange.attached;
    connection->phase = (uint8_t)(wait == WAIT_CLOSED ? PHASE_CLOSING : exchange.phase);
    /* A value that had to queue may have come whole meanwhile, and then needed no upload. */
    if (connection->upload_known && exchange.phase != PHASE_UPLOAD && wait != WAIT_MEMORY)
        loop_end_upload(loop, connection);
    if (exchange.phase == PHASE_UPLOAD)
        uploads_note_round(loop, connection, exchange.input.length, wait);
    connection->frugal = output_limit == FRUGAL_OUTPUT_LIMIT;
    size_t reply_bytes = output->length + exchange.attached;
    connection->too_large_to_batch =
        exchange.input.length >= BATCH_WINDOW || reply_bytes >= BATCH_OUTPUT;
    connection->bulk =
        exchange.bulk || wait == WAIT_OUTPUT || view->full || reply_bytes >= OUTPUT_LIMIT;
    bool incomplete = wait == WAIT_INPUT && !view->full;
    if (input_consume(loop, connection, view, exchange.consumed, incomplete))
        return next_wait(connection, view, wait);
    /* Input has been lost, so the session must not be served again. */
    connection->phase = PHASE_CLOSING;
    return connection_fail(connection);
}

static bool is_writable(const struct connection *connection) {
    return poll(&(struct pollfd){.fd = connection->fd, .events = POLLOUT}, 1, 0) != 0;
}

/* Whether output waits in the socket because the peer has no room for it. */
static bool peer_lags(const struct connection *connection) {
    enum { UNSENT_BYTES = 0x894B }; /* SIOCOUTQNSD, which musl's headers lack. It is TCP's alone. */
    int count = 0;
    bool known = ioctl(connection->fd, UNSENT_BYTES, &count) == 0 ||
                 ioctl(connection->fd, TIOCOUTQ, &count) == 0;
    return !known || count > 0;
}

static bool has_spare_pages(struct loop *loop, struct connection *connection) {
    /* Until output has been refused, any round may go on, and the kernel need not be asked. */
    bool lags = connection->bulk && connection->phase != PHASE_UPLOAD &&
                loop->budget.frugal_output_bytes > 0 && peer_lags(connection);
    size_t spare = lags ? SPARE_FOR_LAGGING_ROUND : SPARE_FOR_ROUND;
    return budget_request_pages(loop, connection, NEED_OUTPUT, spare);
}

static enum wait serve(struct loop *loop, struct connection *connection) {
    bool closing = connection->phase == PHASE_CLOSING;
    if (closing || connection_has_output(connection))
        return output_send_held(loop, connection, closing ? WAIT_CLOSED : WAIT_NOTHING);

    bool frugal = connection->phase == PHASE_UNTRUSTED || budget_calls_for_frugal_rounds(loop);
    if (frugal && !is_writable(connection))
        return input_read_ahead(loop, connection);
    if (frugal && !has_spare_pages(loop, connection))
        return connection->events & EPOLLERR ? WAIT_CLOSED : WAIT_MEMORY;

    /* While uploads queue, this input may be another that has to, and is better left unread. */
    bool peek = frugal || !list_is_empty(&loop->budget.queues[NEED_UPLOAD]);
    struct view view = input_read(loop, connection, peek);
    loop_read_clock(loop);
    struct buffer output = BUFFER_OVER(loop->output);
    enum wait next = round_run_session(loop, connection, &view, &output,
                                       frugal ? FRUGAL_OUTPUT_LIMIT : OUTPUT_LIMIT);
    return output_send(loop, connection, buffer_slice(&output), next);
}

bool round_serve_alone(struct loop *loop, struct connection *connection) {
    assert(list_is_empty(&connection->queue));
    enum wait wait = serve(loop, connection);
    loop_read_clock(loop);
    connection_wait(loop, connection, wait);
    return wait == WAIT_NOTHING;
}
