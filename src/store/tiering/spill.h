/* Spilling: moving a value to the disk, where it would otherwise have been evicted.
 *
 * The item becomes a stub as soon as its bytes are in the disk's write buffers. A large value does
 * not fit there at once, so it is copied over several turns, and nothing else is spilled meanwhile.
 * This is no write: an item keeps its cas, its stay and its standing with the eviction policy. */
#pragma once

#include "../items.h"

enum spill_state {
    SPILL_READY,     /* the disk can take a segment's worth of values now */
    SPILL_WAITING,   /* it soon will */
    SPILL_IMPOSSIBLE /* there is no disk or nothing to spill, or the disk is not to be waited for */
};

enum spill_state spill_state(const struct store *store);

/* Spills a live item, or begins to. It must be spillable, and its blob not held. False if the disk
 * cannot take it now. */
bool spill_item(struct store *store, struct place *place);

/* Copies more of the value that is under way, and draws on the turn's allowance. Returns whether it
 * did anything. */
bool spill_continue(struct store *store);

/* Leaves the value that is under way, if any, in memory. */
void spill_cancel(struct store *store);

/* Whether the disk is so large that a value reaches the end of its time there long after its stay.
 * Only then may a value be spilled within its stay. */
bool spill_outlasts_stay(const struct store *store);
