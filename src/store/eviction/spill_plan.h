/* What eviction does differently in a store with a disk.
 *
 * The policy judges items by their use and size alone. But with a disk there are three kinds, and
 * getting rid of each costs something else:
 *
 *     a spillable value    goes to the disk, which loses nothing
 *     a small item         is lost, since its value is too short to spill
 *     a stub               is lost with its value, and frees only a few dozen bytes
 *
 * So each pass has a plan, which exempts stubs and small items from the policy for as long as
 * values can make room instead. A zeroed plan, as in a store without a disk, spills nothing. */
#pragma once

#include "../item_view.h"

struct spill_plan {
    bool spills;               /* if not, a value that must go is evicted */
    struct stay_window window; /* the newest values, which are not spilled yet */
    bool keeps_stubs;
    bool keeps_small_items;
};

/* Here and below, `stay` has the items that may not be evicted. */
struct spill_plan spill_plan_make(const struct store *store, struct stay_window stay);

/* For when nothing else is left. A store that never evicts still keeps what it would lose. */
void spill_plan_exempt_nothing(struct spill_plan *plan, const struct store *store);

/* Whether an item stays as it is, whatever the policy says. */
bool spill_plan_exempts(const struct spill_plan *plan, const struct store *store,
                        const struct item *item, const struct stay_window *stay);

/* Stubs that are kept pile up in the main queue, where the policy would take them for memory to be
 * had. If there are any, the plan chooses the queue to take from. */
bool spill_plan_chooses_queue(const struct spill_plan *plan, const struct store *store);
enum queue spill_plan_queue(const struct spill_plan *plan, const struct store *store);

/* Whether an item that must go is to be spilled, rather than evicted. */
static inline bool spill_plan_spills(const struct spill_plan *plan, const struct store *store,
                                     const struct item *item) {
    return plan->spills && items_is_spillable(store, item, items_footprint(store, item));
}
