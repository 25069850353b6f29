/* What eviction does differently in a store with a disk.
 *
 * The policy judges items by their use and size alone. But with a disk, what it costs to get rid of
 * an item differs. So they give up their memory in this order:
 *
 *     1. Values that are seldom read go to the disk, which loses nothing.
 *     2. Stubs, and items too small to spill, are lost: the oldest first, unless they are read.
 *     3. *Hot* values, which are read again and again, go to the disk.
 *
 * A miss costs far more than a read of the disk. So hot values rank above stubs only up to a share
 * of the memory, which shrinks as stubs turn out to be wanted after all. And a small item does not
 * outrank values for ever, but only until the disk forgets items that were used as long ago.
 *
 * Each pass has a plan, which says where it stands in that order. A zeroed plan, as in a store
 * without a disk, spills nothing. */
#pragma once

#include "../item_view.h"

struct spill_plan {
    bool spills;               /* if not, a value that must go is evicted */
    struct stay_window window; /* the newest values, which are not spilled yet */
    bool keeps_stubs;
    bool keeps_small_items;
    bool is_crowded;  /* so little is left to values that only hot ones get another trip */
    enum queue queue; /* to take from, or QUEUE_COUNT to leave that to the policy */
};

/* Here and below, `stay` has the items that may not be evicted. */
struct spill_plan spill_plan_make(const struct store *store, struct stay_window stay);

/* For when nothing else is left. A store that never evicts still keeps what it would lose. */
void spill_plan_exempt_nothing(struct spill_plan *plan, const struct store *store);

/* Whether an item stays as it is, whatever the policy says. */
bool spill_plan_exempts(const struct spill_plan *plan, const struct store *store,
                        const struct item *item, const struct stay_window *stay);

/* Whether an item that must go is to be spilled, rather than evicted. */
static inline bool spill_plan_spills(const struct spill_plan *plan, const struct store *store,
                                     const struct item *item) {
    return plan->spills && items_is_spillable(store, item, items_footprint(store, item));
}

/* For such an item, at the end of a queue: counts it and returns true if it is hot and there is
 * room for it in the share. */
bool spill_plan_count_if_hot(struct store *store, const struct item *item, enum queue queue);

/* How much of the memory that stubs and small items can have they do have, in hundredths of a
 * percent. Once that is all of it, they are evicted. */
uint64_t spill_plan_pressure(const struct store *store);

/* For after each pass over the oldest segment of the main queue. */
void spill_plan_note_main_pass(struct store *store);

/* For a get that has read a stub's value from the disk, before it counts as a hit. */
void spill_plan_note_read(struct store *store, const struct item *stub);

/* For a stub that the disk is about to evict. */
void spill_plan_note_forgotten(struct store *store, const struct item *stub);
