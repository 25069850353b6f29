#include "spill_plan.h"

#include "../tiering/spill.h"
#include "../usage.h"

struct spill_plan spill_plan_make(const struct store *store, struct stay_window stay) {
    uint64_t capacity = store_capacity(store);
    uint64_t values = saturating_subtract(store->tiers.spillable_bytes, store->pinned_bytes);
    bool never_evict = store->config.never_evict;
    struct spill_plan plan = {.spills = spill_state(store) == SPILL_READY, .window = stay};

    uint64_t values_min = 0; /* the memory that stubs must leave to values */
    if (plan.spills && (never_evict || spill_outlasts_stay(store))) {
        /* A value is as safe on the disk as here. So as stubs crowd the memory, the older half of
         * the values may go there even within their stay. */
        plan.window = stay_window(&store->stay, capacity, values / 2);
        values_min = capacity / VALUES_DIVISOR;
    } else {
        uint64_t whole_stay = stay_window(&store->stay, capacity, UINT64_MAX).bytes;
        values_min = whole_stay + capacity / EVICTABLE_DIVISOR;
    }
    /* Values that connections hold are part of the values' share, while any others can spill. */
    uint64_t held = plan.spills ? store->blobs.held_bytes : 0;
    plan.keeps_stubs = never_evict || values + held > values_min;

    /* Once the disk is full, a spill loses another value. Small items that were kept even then
     * would in the end push all values out of memory. */
    bool spilling_loses_nothing = plan.spills && usage_disk_room(store) > 0;
    plan.keeps_small_items = never_evict || (plan.keeps_stubs && spilling_loses_nothing);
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
    if (item_is_stub(item) ? plan->keeps_stubs : plan->keeps_small_items)
        return true;
    return stay_covers(&store->stay, stay, items_write_order(item));
}

bool spill_plan_chooses_queue(const struct spill_plan *plan, const struct store *store) {
    return plan->keeps_stubs && store->tiers.stubs > 0 && store->segments.queued[QUEUE_MAIN] > 0;
}

/* Probation needs to hold only the newest values and those in transit, with their gaps and a head.
 */
enum queue spill_plan_queue(const struct spill_plan *plan, const struct store *store) {
    const struct segments *segments = &store->segments;
    uint64_t recent = plan->window.bytes + store->blobs.detached_bytes;
    uint64_t needed = recent + recent / COMPACTION_DIVISOR + segments->size;
    uint64_t probation = (uint64_t)segments->queued[QUEUE_PROBATION] * segments->size;
    return probation > needed ? QUEUE_PROBATION : QUEUE_MAIN;
}
