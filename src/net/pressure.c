/* What connections may hold, and what happens when that runs out.
 *
 * Pages and uploads each have an eighth of the memory limit. When pages run short, rounds turn
 * frugal (see connection.c) and go on without them. When uploads do, new ones queue. Either way,
 * a connection that holds what is short, and whose peer has done nothing for a while, is closed. */
#include <sys/ioctl.h>

#include "base/log.h"
#include "state.h"

#define STALL_GRACE (2 * SECOND)

enum {
    SHARE_DIVISOR = 8,
    LEFTOVER_MAX = INPUT_WINDOW + OUTPUT_LIMIT + OUTPUT_SLACK,

    /* So much is covered by the allowance beyond the memory limit, and costs the cache nothing. */
    FREE_PAGE_BYTES = MIB,
    FREE_SLOT_BYTES = 2 * MIB,
    EMERGENCY_BYTES = 256 * KIB,

    /* 100,000 keys of the greatest length, and some. */
    LONG_LINE_MAX = 32 * MIB,
};

#define SHARE_MAX (UINT64_C(1024) * MIB)

bool pressure_init(struct loop *loop) {
    struct pressure *pressure = &loop->pressure;
    list_init(&pressure->reservation_queue);
    for (size_t holding = 0; holding < HOLDING_COUNT; holding++)
        list_init(&pressure->stalls[holding]);
    loop_set_memory_limit(loop, loop->config.memory_limit);
    /* Address space for a limit that is raised eightfold. */
    return page_pool_init(&pressure->pool,
                          min_u64(8 * pressure->share, SHARE_MAX) + 2 * LONG_LINE_MAX);
}

void loop_set_memory_limit(struct loop *loop, uint64_t limit) {
    struct pressure *pressure = &loop->pressure;
    uint64_t capacity = pressure->pool.pages.capacity;
    pressure->share = min_u64(limit / SHARE_DIVISOR, SHARE_MAX);
    if (capacity > 0)
        pressure->share = min_u64(pressure->share, capacity - 2 * LONG_LINE_MAX);
}

/* ---- Pages ---- */

static uint64_t long_line_max(const struct pressure *pressure) {
    return min_u64(2 * pressure->share, LONG_LINE_MAX);
}

static uint64_t page_limit(const struct pressure *pressure) {
    uint64_t line = pressure->long_reader ? pressure->long_reader->input.length : 0;
    return FREE_PAGE_BYTES + pressure->share + min_u64(line, long_line_max(pressure));
}

static uint64_t slot_bytes(const struct loop *loop) {
    return saturating_subtract(loop->slots.size + loop->pressure.pool.links.size, FREE_SLOT_BYTES);
}

/* It asks ahead of need, so that the store has made room by the time the pages are taken. */
uint64_t loop_memory_wanted(const struct loop *loop) {
    const struct pressure *pressure = &loop->pressure;
    uint64_t ahead = round_up(pressure->pool.used_bytes + 2 * LEFTOVER_MAX, 256 * KIB);
    uint64_t pages = max_u64(min_u64(ahead, page_limit(pressure)), pressure->pool.used_bytes);
    return slot_bytes(loop) + saturating_subtract(pages, FREE_PAGE_BYTES);
}

void loop_grant_memory(struct loop *loop, uint64_t bytes) {
    loop->pressure.granted = bytes;
}

static uint64_t pages_allowed(const struct loop *loop) {
    const struct pressure *pressure = &loop->pressure;
    return min_u64(FREE_PAGE_BYTES + saturating_subtract(pressure->granted, slot_bytes(loop)),
                   page_limit(pressure));
}

bool pressure_allows(const struct loop *loop, size_t bytes) {
    return loop->pressure.pool.used_bytes + bytes <= pages_allowed(loop);
}

bool pressure_is_high(const struct loop *loop) {
    return !pressure_allows(loop, LEFTOVER_MAX);
}

static bool share_is_used_up(const struct pressure *pressure) {
    return pressure->pool.used_bytes + LEFTOVER_MAX > page_limit(pressure);
}

bool pressure_allows_reading_ahead(struct loop *loop, struct connection *connection) {
    struct pressure *pressure = &loop->pressure;
    if (!pressure->long_reader)
        pressure->long_reader = connection;
    return pressure_allows(loop, pressure->long_reader == connection ? INPUT_WINDOW : LEFTOVER_MAX);
}

/* ---- Uploads ---- */

/* One upload may be larger than the whole share, if it is alone. */
static bool reservation_fits(const struct pressure *pressure, uint64_t bytes) {
    uint64_t reserved = pressure->reserved[LANE_QUEUED];
    return reserved == 0 || reserved + bytes <= pressure->share;
}

static void leave_queue(struct pressure *pressure, struct connection *connection) {
    list_remove(&connection->reservation_queue);
    pressure->queued--;
}

/* The queue is served from both ends in turn. From the front, so that nobody waits for ever; from
 * the back, so that a crowd of stalled uploads does not keep a newcomer waiting for all of them. */
static void admit_queued(struct loop *loop) {
    struct pressure *pressure = &loop->pressure;
    struct list *queue = &pressure->reservation_queue;
    while (!list_is_empty(queue)) {
        struct connection *next =
            CONTAINER_OF(pressure->newest_next ? queue->previous : queue->next, struct connection,
                         reservation_queue);
        if (!reservation_fits(pressure, next->reservation))
            return;
        leave_queue(pressure, next);
        pressure->reserved[LANE_QUEUED] += next->reservation;
        pressure->newest_next = !pressure->newest_next;
        loop_make_ready(loop, next);
    }
}

bool loop_reserve(struct loop *loop, struct connection *connection, uint64_t bytes) {
    struct pressure *pressure = &loop->pressure;
    if (connection->reservation > 0)
        return !list_is_linked(&connection->reservation_queue);
    connection->reservation = (uint32_t)bytes;
    /* Nothing moves from the queue to the express lane, so a crowd in the queue leaves it free. */
    bool must_queue = pressure->queued > 0 || !reservation_fits(pressure, bytes);
    bool express = must_queue && pressure->reserved[LANE_EXPRESS] + bytes <= pressure->share / 4;
    connection->lane = express ? LANE_EXPRESS : LANE_QUEUED;
    if (express || !must_queue) {
        pressure->reserved[connection->lane] += bytes;
        return true;
    }
    list_move_last(&pressure->reservation_queue, &connection->reservation_queue);
    pressure->queued++;
    admit_queued(loop);
    return !list_is_linked(&connection->reservation_queue);
}

void loop_unreserve(struct loop *loop, struct connection *connection) {
    if (connection->reservation == 0)
        return;
    if (list_is_linked(&connection->reservation_queue))
        leave_queue(&loop->pressure, connection);
    else
        loop->pressure.reserved[connection->lane] -= connection->reservation;
    connection->reservation = 0;
    admit_queued(loop);
}

void loop_note_pinned(struct loop *loop, uint64_t bytes) {
    loop->pressure.pinned = bytes;
}

/* ---- Stalls ---- */

static int unsent_bytes(const struct connection *connection) {
    int count = 0;
    if (connection->blocked)
        ioctl(connection->fd, TIOCOUTQ, &count);
    return count;
}

/* Only a connection that is waiting for its peer can be stalled. */
static bool holds(const struct connection *connection, enum holding holding) {
    bool queued = list_is_linked(&connection->reservation_queue);
    if (connection_awaits_server(connection))
        return false;
    if (holding == HOLDING_PAGES)
        return connection->input.length > 0 || connection->output.length > 0;
    return holding == HOLDING_ATTACHMENT ? connection->attached
                                         : connection->reservation > 0 && !queued;
}

static void restart_stall(struct loop *loop, struct connection *connection) {
    connection->stalled_since = loop->now;
    connection->unsent = unsent_bytes(connection);
    for (enum holding holding = 0; holding < HOLDING_COUNT; holding++) {
        if (holds(connection, holding))
            list_move_last(&loop->pressure.stalls[holding], &connection->stalls[holding]);
        else if (list_is_linked(&connection->stalls[holding]))
            list_remove(&connection->stalls[holding]);
    }
}

void pressure_track(struct loop *loop, struct connection *connection) {
    if (loop->pressure.long_reader == connection && connection->input.length == 0)
        loop->pressure.long_reader = NULL;
    bool changed = connection->progressed;
    for (enum holding holding = 0; holding < HOLDING_COUNT && !changed; holding++)
        changed = holds(connection, holding) != list_is_linked(&connection->stalls[holding]);
    if (changed)
        restart_stall(loop, connection);
}

void pressure_forget(struct loop *loop, struct connection *connection) {
    struct pressure *pressure = &loop->pressure;
    for (enum holding holding = 0; holding < HOLDING_COUNT; holding++)
        list_remove(&connection->stalls[holding]);
    if (pressure->long_reader == connection)
        pressure->long_reader = NULL;
    page_queue_drop(&pressure->pool, &connection->input, connection->input.length);
    page_queue_drop(&pressure->pool, &connection->output, connection->output.length);
    loop_unreserve(loop, connection);
}

static struct connection *longest_stalled(const struct pressure *pressure, enum holding holding) {
    const struct list *stalls = &pressure->stalls[holding];
    return list_is_empty(stalls) ? NULL
                                 : CONTAINER_OF(stalls->next - holding, struct connection, stalls);
}

static void report_kick(struct loop *loop, const struct connection *connection) {
    char space[ADDRESS_TEXT_MAX];
    struct buffer peer = BUFFER_OVER(space);
    socket_describe(connection->fd, SOCKET_PEER, &peer);
    log_line("closing the connection from %.*s: stalled for %lld ms while memory is short",
             (int)peer.length, peer.data,
             (long long)((loop->now - connection->stalled_since) / MILLISECOND));
    loop->counters.stall_kicks++;
}

bool pressure_force_room(struct loop *loop, struct connection *connection, size_t bytes) {
    struct pressure *pressure = &loop->pressure;
    /* It is no candidate itself, and pressure_track is to list it afresh. */
    list_remove(&connection->stalls[HOLDING_PAGES]);
    connection->stalled_since = loop->now;
    connection->progressed = true;
    while (pressure->pool.used_bytes + bytes > pages_allowed(loop) + EMERGENCY_BYTES) {
        struct connection *stalled = longest_stalled(pressure, HOLDING_PAGES);
        report_kick(loop, stalled ? stalled : connection);
        if (!stalled)
            return false;
        admission_close(loop, stalled);
    }
    return true;
}

static bool is_short(const struct loop *loop, enum holding holding) {
    const struct pressure *pressure = &loop->pressure;
    if (holding == HOLDING_PAGES)
        return share_is_used_up(pressure) || loop->resting_for[REST_FOR_PAGES] > 0;
    if (loop->resting_for[REST_FOR_STORE] > 0 ||
        pressure->pinned > pressure_reserved(pressure) + pressure->share)
        return true;
    return holding == HOLDING_RESERVATION && pressure->queued > 0;
}

int64_t pressure_relieve(struct loop *loop) {
    struct connection *longest = NULL;
    for (enum holding holding = 0; holding < HOLDING_COUNT; holding++) {
        struct connection *stalled = longest_stalled(&loop->pressure, holding);
        if (stalled && is_short(loop, holding) &&
            (!longest || stalled->stalled_since < longest->stalled_since))
            longest = stalled;
    }
    if (!longest)
        return INT64_MAX;
    if (loop->now < longest->stalled_since + STALL_GRACE)
        return longest->stalled_since + STALL_GRACE;
    /* A slow reader can make progress for a long time before its socket polls as writable. */
    if (connection_awaits_server(longest) || unsent_bytes(longest) < longest->unsent) {
        restart_stall(loop, longest);
    } else {
        report_kick(loop, longest);
        admission_close(loop, longest);
    }
    return loop->now;
}
