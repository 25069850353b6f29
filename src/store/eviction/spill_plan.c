#include "spill_plan.h"

#include "../tiering/spill.h"
#include "../usage.h"

enum {
    HOT_SHARE_DIVISOR = 2, /* of the limit, at most */
    /* Values that are not hot are crowded when they have less than this fraction of the limit. */
    CROWDED_DIVISOR = 8,
    /* A read of the disk for a hot value adds this to the share. One for an item without credit,
     * which a larger share might have made a miss, takes away MISS_WEIGHT times as much. */
    SHARE_STEP = 256,
    MISS_WEIGHT = 32,
};

/* ---- Hot values ---- */

static uint64_t hot_share(const struct store *store) {
    uint64_t most = store_capacity(store) / HOT_SHARE_DIVISOR;
    return max_u64(saturating_subtract(most, store->ranking.share_yielded),
                   usage_values_min(store));
}

void spill_plan_note_read(struct store *store, const struct item *stub) {
    uint64_t *yielded = &store->ranking.share_yielded;
    if (item_is_hot(store, stub))
        *yielded = saturating_subtract(*yielded, SHARE_STEP);
    else if (item_credit(stub) == 0)
        *yielded =
            min_u64(*yielded + MISS_WEIGHT * SHARE_STEP, store_capacity(store) / HOT_SHARE_DIVISOR);
}

/* A hit cannot afford to keep a total. So hot values are counted as they enter the main queue, and
 * afresh in each lap of it. */
bool spill_plan_count_if_hot(struct store *store, const struct item *item, enum queue queue) {
    struct ranking *ranking = &store->ranking;
    uint64_t footprint = items_footprint(store, item);
    uint64_t counted = queue == QUEUE_MAIN ? ranking->hot_bytes_in_lap : ranking->hot_bytes;
    if (!item_is_hot(store, item) || counted + footprint > hot_share(store))
        return false;
    ranking->hot_bytes_in_lap += footprint;
    ranking->hot_bytes = max_u64(ranking->hot_bytes + (queue == QUEUE_MAIN ? 0 : footprint),
                                 ranking->hot_bytes_in_lap);
    return true;
}

void spill_plan_note_main_pass(struct store *store) {
    struct ranking *ranking = &store->ranking;
    if (++ranking->passes_in_lap < ranking->lap_length)
        return;
    ranking->hot_bytes = ranking->hot_bytes_in_lap;
    ranking->hot_bytes_in_lap = ranking->passes_in_lap = 0;
    ranking->lap_length = store->segments.queued[QUEUE_MAIN];
}

/* ---- Small items ---- */

void spill_plan_note_forgotten(struct store *store, const struct item *stub) {
    store->ranking.has_forgotten = true;
    store->ranking.forgotten_access = item_accessed(stub);
}

static bool is_before_the_forgotten(const struct store *store, uint32_t second) {
    const struct ranking *ranking = &store->ranking;
    return ranking->has_forgotten &&
           time_since(store, second) > time_since(store, ranking->forgotten_access);
}

/* ---- The plan ---- */

static uint64_t bytes_in(const struct store *store, enum queue queue) {
    return (uint64_t)store->segments.queued[queue] * store->segments.size;
}

/* How many of the values' bytes outrank stubs. Some that were counted may have gone since.
 * And while connections have much of the limit, the share is only of what is left to items. */
static uint64_t hot_above_stubs(const struct store *store, uint64_t values) {
    uint64_t in_main = saturating_subtract(values, bytes_in(store, QUEUE_PROBATION));
    uint64_t hot = min_u64(min_u64(store->ranking.hot_bytes, hot_share(store)), in_main);
    uint64_t all = store->totals.bytes + index_memory(&store->index);
    return store->config.never_evict ? 0 : min_u64(hot, all / HOT_SHARE_DIVISOR);
}

uint64_t spill_plan_pressure(const struct store *store) {
    uint64_t values = store->tiers.spillable_bytes;
    uint64_t fixed = store->totals.bytes - values + index_memory(&store->index);
    uint64_t open = saturating_subtract(values + usage_free_bytes(store),
                                        hot_above_stubs(store, values) + usage_values_min(store));
    return fixed * 10000 / max_u64(fixed + open, 1);
}

/* Stubs pile up in the main queue, where the policy would take them for memory to be had, or else
 * leave them for ever. Probation needs to hold only `recent` bytes and the values in transit, with
 * their gaps and a head. */
static enum queue choose_queue(const struct store *store, uint64_t recent) {
    const struct segment *oldest = segments_first(&store->segments.queues[QUEUE_MAIN]);
    if (store->tiers.stubs == 0 || !oldest)
        return QUEUE_COUNT;
    recent += store->blobs.detached_bytes;
    uint64_t needed = recent + recent / COMPACTION_DIVISOR + store->segments.size;
    return bytes_in(store, QUEUE_PROBATION) > needed &&
                   !is_before_the_forgotten(store, oldest->opened)
               ? QUEUE_PROBATION
               : QUEUE_MAIN;
}

struct spill_plan spill_plan_make(const struct store *store, struct stay_window stay) {
    uint64_t capacity = store_capacity(store);
    uint64_t values = saturating_subtract(store->tiers.spillable_bytes, store->pinned_bytes);
    bool never_evict = store->config.never_evict;
    struct spill_plan plan = {.spills = spill_state(store) == SPILL_READY, .window = stay};
    /* Values that connections hold are part of the values' share, while any others can spill. */
    uint64_t held = plan.spills ? store->blobs.held_bytes : 0;

    uint64_t values_min = 0; /* the memory that stubs must leave to values that are not hot */
    if (plan.spills && (never_evict || spill_outlasts_stay(store))) {
        values -= hot_above_stubs(store, values);
        /* A value is as safe on the disk as here. So as stubs crowd the memory, the older half of
         * the values may go there even within their stay. */
        plan.window = stay_window(&store->stay, capacity, values / 2);
        plan.is_crowded = values < capacity / CROWDED_DIVISOR;
        values_min = usage_values_min(store);
    } else {
        uint64_t whole_stay = stay_window(&store->stay, capacity, UINT64_MAX).bytes;
        values_min = whole_stay + capacity / EVICTABLE_DIVISOR;
    }
    plan.keeps_stubs = never_evict || values + held > values_min;
    plan.queue = plan.keeps_stubs ? choose_queue(store, plan.window.bytes)
                 : plan.spills    ? choose_queue(store, values_min)
                                  : QUEUE_COUNT;
    plan.keeps_small_items = never_evict || (plan.spills && plan.keeps_stubs);
    return plan;
}

void spill_plan_exempt_nothing(struct spill_plan *plan, const struct store *store) {
    plan->window = stay_no_window(&store->stay);
    plan->keeps_stubs = plan->keeps_small_items = store->config.never_evict;
}

bool spill_plan_exempts(const struct spill_plan *plan, const struct store *store,
                        const struct item *item, const struct stay_window *stay) {
    if (spill_plan_spills(plan, store, item))
        return stay_covers(&store->stay, &plan->window, items_write_order(item));
    if (item_has_copy(item))
        return false;
    if (item_is_stub(item)
            ? plan->keeps_stubs
            : plan->keeps_small_items && !is_before_the_forgotten(store, item_accessed(item)))
        return true;
    return stay_covers(&store->stay, stay, items_write_order(item));
}
