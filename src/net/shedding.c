/* Who loses when connections hold too much: of those that hold what is short, the one that has gone
 * longest without progress. A slow peer is no fault, and is left alone while nothing is short. */
#include "net/address.h"
#include "state.h"

/* Reading shows only when the peer opens its window, which at 30 kB/s takes up to 4.5 s. */
#define STALL (5 * SECOND)

static void log_shedding(struct loop *loop, const struct connection *connection,
                         const char *action) {
    char space[ADDRESS_TEXT_MAX];
    struct buffer peer = BUFFER_OVER(space);
    socket_describe(connection->fd, SOCKET_PEER, &peer);
    log_limited(&loop->shedding_log, loop->now,
                "%s from %.*s: no progress for %lld ms while memory is short", action,
                (int)peer.length, peer.data,
                (long long)((loop->now - connection->last_active) / MILLISECOND));
}

static void close_connection(struct loop *loop, struct connection *connection) {
    log_shedding(loop, connection, "closing the connection");
    loop->counters.stall_kicks++;
    connection_end(loop, connection, CLOSED_ON_ERROR);
}

/* The client gets its error once it has sent the rest, and keeps its connection. */
static void fail_upload(struct loop *loop, struct connection *connection) {
    log_shedding(loop, connection, "failing an upload");
    loop->counters.uploads_dropped++;
    struct exchange exchange = {
        .connection = connection, .now = loop->now, .output = &BUFFER_OVER(loop->output)};
    loop->config.handlers.abandon_upload(connection_session(connection), &exchange);
    if (connection->phase == PHASE_UPLOAD)
        connection->phase = PHASE_REQUESTS;
    budget_set_upload(loop, connection, (struct upload_progress){0});
    list_remove(&connection->value_holder);
}

/* NULL if the list is empty. */
static struct connection *oldest_of(const struct list *value_holders) {
    return list_is_empty(value_holders)
               ? NULL
               : CONTAINER_OF(value_holders->next, struct connection, value_holder);
}

/* It is failed for the sake of the others. Whether one alone fits is for the cache to say. */
bool shed_upload(struct loop *loop) {
    struct connection *oldest = oldest_of(&loop->uploaders);
    if (!oldest || oldest->upload.length == loop->announced_upload_bytes ||
        !budget_has_too_many_uploads(loop))
        return false;
    fail_upload(loop, oldest);
    return true;
}

static bool shed_pages(struct loop *loop) {
    if (list_is_empty(&loop->page_holders) || !budget_has_too_many_pages(loop))
        return false;
    close_connection(loop, CONTAINER_OF(loop->page_holders.next, struct connection, page_holder));
    return true;
}

/* A cache that is cramped still keeps within its limit, by refusing writes. So there is time to see
 * whether a peer has really stalled. */
static int64_t shed_stalled_value(struct loop *loop) {
    struct connection *uploader = oldest_of(&loop->uploaders);
    struct connection *oldest = oldest_of(&loop->readers);
    if (!oldest || (uploader && uploader->last_active < oldest->last_active))
        oldest = uploader;
    if (!oldest || !loop->cache.cramped)
        return INT64_MAX;
    if (loop->now < oldest->last_active + STALL)
        return oldest->last_active + STALL;
    if (connection_peer_has_moved(oldest)) {
        list_remove(&oldest->page_holder);
        connection_wait(loop, oldest, oldest->wait); /* which starts the wait afresh */
        return loop->now;
    }
    if (oldest == uploader)
        fail_upload(loop, oldest);
    else
        close_connection(loop, oldest);
    loop->cache.cramped = false; /* until the cache says so again, in the next turn */
    return loop->now;
}

int64_t shed_any(struct loop *loop) {
    return shed_upload(loop) || shed_pages(loop) ? loop->now : shed_stalled_value(loop);
}
