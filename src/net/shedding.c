/* Who has to give up memory when it is short.
 *
 * A slow peer is no fault, and is left alone while nobody lacks what it holds. But a long wait for
 * memory is worse than an error: the client times out, writes the key again, and the old value then
 * lands on top of the new one. So those who keep others waiting lose what they hold. */
#include "net/address.h"
#include "state.h"

static void log_shedding(struct loop *loop, const struct connection *connection, const char *action,
                         int64_t waited) {
    char space[ADDRESS_TEXT_MAX];
    struct buffer peer = BUFFER_OVER(space);
    socket_describe(connection->fd, SOCKET_PEER, &peer);
    log_limited(&loop->shedding.log, loop->now,
                "%s from %.*s: stalled for %lld ms while memory is short", action, (int)peer.length,
                peer.data, (long long)(waited / MILLISECOND));
}

static struct connection *holder_at(const struct list *link) {
    return CONTAINER_OF(link, struct connection, holders);
}

/* Has the session fail the request whose value is arriving. The client gets its error once it has
 * sent the rest, and keeps its connection. False if there is no such request. */
static bool fail_upload(struct loop *loop, struct connection *connection, int64_t waited) {
    size_t held = page_queue_copy(&connection->input, loop->input, REQUEST_WINDOW);
    struct exchange exchange = {.connection = connection,
                                .now = loop->now,
                                .input = {loop->input, held},
                                .output = &BUFFER_OVER(loop->output),
                                .phase = connection->phase};
    if (!loop->config.handlers.abandon_value(connection_session(connection), &exchange))
        return false;
    connection->phase = (uint8_t)exchange.phase;
    page_queue_drop(&loop->pool, &connection->input, exchange.consumed);
    loop_end_upload(loop, connection);
    log_shedding(loop, connection, "failing an upload", waited);
    connection_wait(loop, connection, WAIT_TURN);
    return true;
}

/* ---- Slow uploads ----
 *
 * In a burst of fast uploads the queue moves as quickly as the server can copy, and failing one
 * would help nobody. So only an upload that has kept the server waiting counts as slow. But a large
 * crowd would then take long to be found slow, one roomful at a time. So once the queue has waited
 * half a second, a much shorter delay is enough. */

#define PATIENCE (200 * MILLISECOND)
#define SLOW_PEER_WAIT (100 * MILLISECOND)
#define LAST_SLOW_PEER_WAIT (20 * MILLISECOND)
#define SLOW_SEARCH_INTERVAL (5 * MILLISECOND)

/* An upload that paused earlier may have caught up since, and now waits only for the server: for
 * its turn, or for memory with plenty of input at hand. */
static bool has_caught_up(const struct connection *connection) {
    return connection->wait == WAIT_TURN ||
           (connection->wait == WAIT_MEMORY && !connection->trickles);
}

/* The one with the fewest bytes for the time that it has kept the server waiting, or NULL. */
static struct connection *slowest_upload(const struct loop *loop, int64_t least_wait) {
    struct connection *slowest = NULL;
    double lowest_rate = 0;
    for (const struct list *link = loop->holders.next; link != &loop->holders; link = link->next) {
        struct connection *each = holder_at(link);
        int64_t waited = uploads_peer_wait(loop, each);
        if (each->upload.received == 0 || has_caught_up(each) || waited < least_wait)
            continue;
        double rate = each->upload.received / (double)waited;
        if (!slowest || rate < lowest_rate) {
            slowest = each;
            lowest_rate = rate;
        }
    }
    return slowest;
}

/* New input shows that the peer did not wait for as long as it seems. But one that trickles nearly
 * always has some, so that is no excuse once its earlier waits make it slow. */
static bool server_was_late(const struct connection *connection) {
    bool known_to_be_slow =
        connection->trickles && connection->upload.peer_wait_us * MICROSECOND >= SLOW_PEER_WAIT;
    return connection->wait == WAIT_INPUT && !known_to_be_slow &&
           connection_peer_has_moved(connection);
}

int64_t shed_slow_upload(struct loop *loop) {
    if (list_is_empty(&loop->budget.queues[NEED_UPLOAD]))
        return INT64_MAX;
    int64_t delay = uploads_longest_wait(loop);
    if (delay < PATIENCE)
        return loop->now + PATIENCE - delay;
    struct connection *slowest =
        slowest_upload(loop, delay < LONG_UPLOAD_WAIT ? SLOW_PEER_WAIT : LAST_SLOW_PEER_WAIT);
    if (!slowest)
        return loop->now + SLOW_SEARCH_INTERVAL;
    if (server_was_late(slowest)) {
        /* This wait is not held against the peer. */
        slowest->last_active = loop->now;
        connection_wait(loop, slowest, WAIT_TURN);
    } else {
        fail_upload(loop, slowest, uploads_peer_wait(loop, slowest));
    }
    return loop->now;
}

/* ---- Stalled peers ---- */

/* Reading shows only when the peer opens its window, which at 30 kB/s takes up to 4.5 s. */
#define READER_STALL (5 * SECOND)
#define SENDER_STALL (2 * SECOND)
/* A search looks at every holder, so one that finds nobody is not repeated at once. */
#define STALL_SEARCH_INTERVAL (50 * MILLISECOND)

static bool has_stalled(const struct loop *loop, const struct connection *connection) {
    int64_t waited = loop->now - connection->last_active;
    return (connection->wait == WAIT_INPUT && waited >= SENDER_STALL) ||
           (connection->wait == WAIT_OUTPUT && waited >= READER_STALL);
}

static uint64_t held_of(const struct connection *connection, struct shortage lacking) {
    size_t in_pages = lacking.pages           ? connection->input.length + connection->output.length
                      : lacking.frugal_output ? connection_frugal_output(connection)
                                              : 0;
    return round_up(in_pages, PAGE_BYTES) +
           (lacking.values ? (uint64_t)connection->attached + connection->upload.received : 0);
}

/* The stalled peer that holds the most of what is lacking, or NULL. If those that have stalled hold
 * only a small part of it, it is not they who keep others waiting, and they are spared. */
static struct connection *largest_stalled_holder(const struct loop *loop, struct shortage lacking) {
    enum { SMALL_PART = 8 };
    struct connection *largest = NULL;
    uint64_t most = 0;
    uint64_t held_by_all = 0;
    uint64_t held_by_stalled = 0;
    for (const struct list *link = loop->holders.next; link != &loop->holders; link = link->next) {
        struct connection *each = holder_at(link);
        uint64_t held = held_of(each, lacking);
        held_by_all += held;
        if (!has_stalled(loop, each))
            continue;
        held_by_stalled += held;
        if (held > most) {
            largest = each;
            most = held;
        }
    }
    return held_by_stalled >= held_by_all / SMALL_PART ? largest : NULL;
}

/* Where the kernel does not say how much output it still has, the only sign that the peer has read
 * is that the socket takes more. Returns whether it did, or has failed. */
static bool resume_if_socket_takes_more(struct loop *loop, struct connection *connection) {
    if (connection->kernel_bytes != KERNEL_BYTES_UNKNOWN || !connection_has_output(connection))
        return false;
    uint64_t written = loop->counters.bytes_written;
    enum wait wait = output_send_held(loop, connection, WAIT_TURN);
    if (wait == WAIT_OUTPUT && loop->counters.bytes_written == written)
        return false;
    connection_wait(loop, connection, wait);
    return true;
}

static void shed_unless_it_has_moved(struct loop *loop, struct connection *connection) {
    int64_t waited = loop->now - connection->last_active;
    if (connection_peer_has_moved(connection)) {
        connection_wait(loop, connection, connection->wait); /* which starts the wait afresh */
        return;
    }
    if (connection->wait == WAIT_INPUT && fail_upload(loop, connection, waited))
        return;
    if (connection->wait == WAIT_OUTPUT && resume_if_socket_takes_more(loop, connection))
        return;
    log_shedding(loop, connection, "closing the connection", waited);
    loop->counters.stall_kicks++;
    connection_end(loop, connection, CLOSED_ON_ERROR);
}

int64_t shed_stalled_peer(struct loop *loop) {
    struct shedding *shedding = &loop->shedding;
    if (list_is_empty(&loop->holders))
        return INT64_MAX;
    /* A cache that is being written does not evict in every turn, and so in few that search. */
    if (loop->budget.cache.evicting)
        shedding->evicted_until = loop->now + 2 * STALL_SEARCH_INTERVAL;
    struct shortage lacking = budget_shortage(loop, loop->now < shedding->evicted_until);
    if (!lacking.pages && !lacking.frugal_output && !lacking.values)
        return INT64_MAX;
    if (loop->now < shedding->next_search)
        return shedding->next_search;
    struct connection *largest = largest_stalled_holder(loop, lacking);
    if (!largest)
        return shedding->next_search = loop->now + STALL_SEARCH_INTERVAL;
    shed_unless_it_has_moved(loop, largest);
    return loop->now;
}
