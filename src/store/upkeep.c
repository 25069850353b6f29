/* The store's share of a turn: which background work it does, and when it next has any.
 *
 * Work is paid for from `allowance`, which is renewed here. Upkeep spends it first, and writers
 * that need room have what is left. */
#include "backlog.h"
#include "recoding.h"
#include "retirement.h"
#include "room.h"
#include "tiering/disk_tasks.h"
#include "tiering/fetch.h"
#include "tiering/spill.h"

enum { TURN_ALLOWANCE = 200000 }; /* roughly in nanoseconds */

/* Returns whether it did anything. */
static bool upkeep_step(struct store *store) {
    return room_tend(store) || spill_continue(store) || disk_tasks_step(store) ||
           room_refill_reserve(store);
}

static void tend_compression(struct store *store) {
    struct compressor *compressor = store->compressor;
    compressor->trainer.limit = store_capacity(store);
    compressor->trainer.may_grow = room_can_afford_dictionary(store, TRAINER_GROWTH_MAX);
    /* A dictionary that has been imported has no users until its items follow. */
    if (store->importing)
        return;
    recoding_tend(store);
    dictionaries_discard_unused(&compressor->dictionaries);
    backlog_tend(store);
    retirement_review(store);
}

/* Most compressing waits for idle time, but there may never be any. A block takes a whole
 * allowance, so retirement leaves the writers their turns. */
static void compress_what_cannot_wait(struct store *store, bool writers_first) {
    if (store->backlog.is_in_the_way) {
        backlog_hurry(store);
        store->upkeep_pending = true; /* for whatever has been waiting to spill */
    } else if (!writers_first && retirement_is_urgent(store)) {
        retirement_step(store);
    }
}

int64_t store_next_idle_work(const struct store *store) {
    if (!store->compressor || store->importing)
        return INT64_MAX;
    return retirement_has_work(store) ? store->now.steady : backlog_next_work(store);
}

/* A step is about as long as a block takes, which cannot be split. */
void store_use_idle_time(struct store *store) {
    if (store_next_idle_work(store) > store->now.steady)
        return;
    store->allowance = 3 * TURN_ALLOWANCE / 2;
    store->upkeep_pending = true; /* a dictionary may have come or gone */
    /* Older values get a new dictionary while it is still the current one, if writers allow. */
    if (backlog_next_work(store) <= store->now.steady &&
        (backlog_is_growing(store) || !retirement_has_work(store)))
        backlog_step(store);
    else
        retirement_step(store);
}

/* Clients wait for these, so they get an allowance of their own, and the first of any room. Returns
 * whether some are left for the next turn. */
static bool take_in_reads(struct store *store) {
    store->allowance = TURN_ALLOWANCE;
    fetch_tend(store);
    enum outcome_status status = OUTCOME_OK;
    while (store->allowance > 0 && (status = fetch_step(store)) != OUTCOME_NOT_FOUND) {
        if (status == OUTCOME_OK || room_make(store, &status))
            continue;
        if (status != OUTCOME_NO_MEMORY)
            return status == OUTCOME_BUSY;
        fetch_give_up(store);
    }
    return status != OUTCOME_NOT_FOUND;
}

/* Upkeep that used up every allowance would keep writers waiting until it was done, so then the two
 * take alternate turns. Writers keep theirs until one has got space, or a shrinking arena would
 * take each segment just as they had freed it. A busy connection is not served in every turn, so
 * its writer may miss a few. */
static bool do_writers_go_first(struct store *store) {
    enum { TURNS_MISSED_MAX = 8 };
    bool may_return = store->turns_kept > 0 && !store->writer_served && store->segments.withheld;
    store->turns_kept = store->writer_waited ? TURNS_MISSED_MAX
                        : may_return         ? store->turns_kept - 1
                                             : 0;
    return store->turns_kept > 0 && (store->upkeep_went_first || !store->writer_served);
}

void store_begin_turn(struct store *store) {
    store->reads_pending = store->disk && take_in_reads(store);
    if (store->compressor)
        tend_compression(store);
    bool writers_first = do_writers_go_first(store);
    store->writer_waited = store->writer_served = false;
    store->upkeep_went_first = !writers_first;
    store->upkeep_pending = true;
    store->allowance = TURN_ALLOWANCE;
    while (!writers_first && store->upkeep_pending && store->allowance > 0)
        store->upkeep_pending = upkeep_step(store);
    if (store->compressor && !store->importing)
        compress_what_cannot_wait(store, writers_first);
}

int64_t store_next_work(const struct store *store) {
    bool is_retiring = retirement_has_work(store) && retirement_is_urgent(store);
    if (store->upkeep_pending || store->reads_pending || is_retiring ||
        store->backlog.is_in_the_way || store->blobs.first_dead || room_is_reserve_low(store))
        return store->now.steady;
    const struct heap_node *sweep = heap_least(&store->segments.by_due);
    uint64_t tick = sweep ? sweep->key : NOT_DUE;
    if (store->flush_tick != NEVER)
        tick = min_u64(tick, store->flush_tick);
    int64_t next = tick == NOT_DUE ? INT64_MAX : time_to_steady(store, tick);
    return store->disk ? earlier(next, fetch_next_work(store)) : next;
}
