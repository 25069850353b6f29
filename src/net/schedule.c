/* Who is served next, and for how long.
 *
 * A client with one small request should not wait for a hundred deep pipelines. So connections wait
 * for their turn in classes: *light* ones, whose last round did little, and *bulk* ones. Light ones
 * go first, in batches, but bulk ones that are waiting get half of each turn.
 *
 * A new connection has had no round to judge it by. While the loop keeps up it counts as light, so
 * that requests are served in the order of their arrival. But a crowd of new connections that ask
 * for large values would then hold up every light one. So while the loop is behind, they wait in a
 * third class, the *unknown*, which gets half of the light ones' time. */
#include "state.h"

/* A batch that has been read is served a little past the end of the turn, rather than put off. */
#define BATCH_OVERTIME (200 * MICROSECOND)
#define LONG_QUEUE (20 * MILLISECOND)

/* Serves at least one, and more until the deadline. A crowd can take seconds to work off, and a
 * single client would wait for all of it. So in a long queue the latest arrival goes first. */
static void serve_light(struct loop *loop, struct list *due, int64_t deadline) {
    if (!list_is_empty(due) && loop->now - first_in_queue(due)->last_active > LONG_QUEUE)
        list_move_first(due, due->previous);
    for (bool in_time = true; in_time && !list_is_empty(due); in_time = loop->now < deadline) {
        if (batch_serve_first(loop, due, deadline + BATCH_OVERTIME))
            continue;
        struct connection *connection = first_in_queue(due);
        list_remove(&connection->queue);
        round_serve_alone(loop, connection);
    }
}

/* ---- Bulk connections ----
 *
 * A round may answer a thousand small gets, or send a single large value. With one round each,
 * clients with large values would get a small part of the time that others do. So they take turns
 * by time (deficit round robin): a connection has round after round until it has used a quantum,
 * and what it uses beyond that comes off its next. The time is measured, so it includes the system
 * calls and the expanding of an attachment.
 *
 * But a client that asks for one large batch now and then would wait twenty times as long beside
 * twenty that never stop, though it uses far less than its share. So a connection earns a *bonus*
 * while it waits for its peer, which pays for most of its rounds until it is spent. */

enum {
    QUANTUM = 80 * MICROSECOND,
    /* A coarse clock may show no time for a round, so each counts as at least this. */
    ROUND_COST_MIN = QUANTUM / 16,
    /* And as at most this. One that took longer was interrupted, through no fault of its own. */
    ROUND_COST_MAX = 6 * QUANTUM,

    WAIT_PER_BONUS = 16,
    BONUS_MAX = 32 * MILLISECOND,
    /* With a bonus, a connection gets this many times the share of one without. */
    BONUS_WEIGHT = 4,
};

void schedule_wake(struct loop *loop, struct connection *connection) {
    assert(connection_waits_for_peer(connection));
    uint64_t earned = (uint64_t)(loop->now - connection->last_active) / WAIT_PER_BONUS;
    connection->bonus = (uint32_t)min_u64(connection->bonus + earned, BONUS_MAX);
    connection_wait(loop, connection, WAIT_TURN);
}

static void charge(struct connection *connection, int64_t elapsed) {
    uint32_t cost = (uint32_t)clamp_u64((uint64_t)elapsed, ROUND_COST_MIN, ROUND_COST_MAX);
    uint32_t paid = (uint32_t)min_u64(connection->bonus, cost - cost / BONUS_WEIGHT);
    connection->bonus -= paid;
    connection->time_used += cost - paid;
}

/* Gives a round to the first connection, which keeps its place if it can go on. */
static void serve_first_bulk(struct loop *loop, struct list *due) {
    struct connection *connection = first_in_queue(due);
    if (connection->time_used >= QUANTUM) {
        connection->time_used -= QUANTUM;
        list_move_last(&loop->bulk, &connection->queue);
        return;
    }
    list_remove(&connection->queue);
    int64_t began = loop->now;
    bool can_go_on = round_serve_alone(loop, connection);
    charge(connection, loop->now - began);
    if (can_go_on && connection->time_used < QUANTUM)
        list_move_first(due, &connection->queue);
    else
        connection->time_used = (uint32_t)saturating_subtract(connection->time_used, QUANTUM);
}

static void serve_bulk(struct loop *loop, struct list *due, int64_t deadline) {
    for (bool in_time = true; in_time && !list_is_empty(due); in_time = loop->now < deadline)
        serve_first_bulk(loop, due);
}

/* ---- A turn ---- */

/* The classes are taken as they are at the start, so that nobody is served twice over. Those that
 * the turn does not reach go first in the next. */
void schedule_serve(struct loop *loop, int64_t began) {
    struct list light = EMPTY_LIST(light);
    struct list unknown = EMPTY_LIST(unknown);
    struct list bulk = EMPTY_LIST(bulk);
    list_move_all(&light, &loop->light);
    list_move_all(&unknown, &loop->unknown);
    list_move_all(&bulk, &loop->bulk);

    int64_t before_bulk = list_is_empty(&bulk) ? TURN_LENGTH : TURN_LENGTH / 2;
    int64_t before_unknown = list_is_empty(&unknown) ? before_bulk : before_bulk / 2;
    serve_light(loop, &light, began + before_unknown);
    serve_light(loop, &unknown, began + before_bulk);
    serve_bulk(loop, &bulk, began + TURN_LENGTH);

    loop->behind = !list_is_empty(&light) || !list_is_empty(&unknown);
    put_in_front(&loop->light, &light);
    put_in_front(&loop->unknown, &unknown);
    put_in_front(&loop->bulk, &bulk);
}
