/* Connections whose peers have gone quiet. */
#include "base/log.h"
#include "net/address.h"
#include "state.h"

/* Reading shows only when the peer opens its window, which at 30 kB/s takes up to 4.5 s. */
static const int64_t stall_timeouts[] = {[WAIT_INPUT] = 2 * SECOND, [WAIT_OUTPUT] = 5 * SECOND};

/* Events alone would wrong two kinds of peer: a slow reader, whose socket can take long to poll as
 * writable, and any peer whose events the server has yet to collect because it was paused. */
static bool peer_has_moved(const struct connection *connection) {
    return connection_kernel_bytes(connection) != connection->kernel_bytes;
}

static bool abandon_value(struct loop *loop, struct connection *connection) {
    size_t held = page_queue_copy(&loop->pool, &connection->input, loop->input, REQUEST_WINDOW);
    struct exchange exchange = {.connection = connection,
                                .now = loop->now,
                                .input = {loop->input, held},
                                .output = &BUFFER_OVER(loop->output),
                                .phase = connection->phase};
    if (!loop->config.handlers.abandon_value(connection_session(connection), &exchange))
        return false;
    connection->phase = (uint8_t)exchange.phase;
    page_queue_drop(&loop->pool, &connection->input, exchange.consumed);
    return true;
}

static void log_stall(const struct loop *loop, const struct connection *connection,
                      const char *action) {
    char space[ADDRESS_TEXT_MAX];
    struct buffer peer = BUFFER_OVER(space);
    socket_describe(connection->fd, SOCKET_PEER, &peer);
    log_line("%s from %.*s: stalled for %lld ms while memory is short", action, (int)peer.length,
             peer.data, (long long)((loop->now - connection->last_active) / MILLISECOND));
}

int64_t timeouts_release_stalled(struct loop *loop, enum wait wait) {
    if (list_is_empty(&loop->holders[wait]) || !budget_is_short(loop))
        return INT64_MAX;
    struct connection *oldest = CONTAINER_OF(loop->holders[wait].next, struct connection, holders);
    if (loop->now < oldest->last_active + stall_timeouts[wait])
        return oldest->last_active + stall_timeouts[wait];
    if (budget_spares(loop, oldest) || peer_has_moved(oldest)) {
        connection_wait(loop, oldest, wait);
    } else if (wait == WAIT_INPUT && abandon_value(loop, oldest)) {
        log_stall(loop, oldest, "failing an upload");
        connection_wait(loop, oldest, WAIT_TURN);
    } else {
        log_stall(loop, oldest, "closing the connection");
        loop->counters.stall_kicks++;
        connection_end(loop, oldest, CLOSED_ON_ERROR);
    }
    return loop->now;
}

int64_t timeouts_close_idle(struct loop *loop) {
    if (list_is_empty(&loop->idle))
        return INT64_MAX;
    struct connection *oldest = CONTAINER_OF(loop->idle.next, struct connection, activity);
    if (loop->now < oldest->last_active + loop->config.idle_timeout)
        return oldest->last_active + loop->config.idle_timeout;
    if (peer_has_moved(oldest)) {
        connection_wait(loop, oldest, WAIT_INPUT);
    } else {
        loop->counters.idle_kicks++;
        connection_end(loop, oldest, CLOSED_IDLE);
    }
    return loop->now;
}
