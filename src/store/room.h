/* Where memory comes from and where it goes.
 *
 * One limit covers the arena, the index, the side tables and what is lent to connections. The arena
 * has whatever the others leave. A writer that needs space gets it from the cheapest source that
 * loses nothing: flushed segments, nearly dead ones, fresh memory, dead blobs, expired items,
 * compaction. Eviction comes last. In a full cache, upkeep does the same ahead of the writers.
 *
 * When the index or the connections need memory that the arena has, it changes hands like this:
 *
 *   1. The need is recorded: in `lent`, or in `wanted_width` for an index that is filling up or has
 *      a `crowded` shard. That makes the headroom negative, and must_shrink true.
 *   2. While it is true, one free segment is `withheld` from writers. The arena can only shrink at
 *      its end, and that segment receives the records of the last one, which is then unmapped.
 *      Otherwise a stream of writers would take each segment as soon as it was freed.
 *   3. Once it is false, the memory is there. The index starts to grow, which ends `wanted_width`
 *      and, when it is done, `crowded`. Until then a crowded shard still has 5% of its slots.
 *
 * A lowered limit is met in the same way. That can take seconds, so a writer that needs space
 * leaves the shrinking to upkeep, and goes on with a segment that it frees for itself. */
#pragma once

#include "state.h"

/* Takes one step toward relieving store->shortage. Returns true if the write should be tried again
 * now; otherwise `status` is what to tell the writer. */
bool room_make(struct store *store, enum outcome_status *status);

/* One step toward a free segment, whatever is left of the allowance. False if there is no way. */
bool room_make_space(struct store *store);

/* One step of the work that is due without any writer: resizing, and freeing what is dead. Returns
 * whether there was any. */
bool room_tend(struct store *store);

/* A full cache keeps a *reserve* of free segments, so that writers seldom wait for eviction. */
bool room_is_reserve_low(const struct store *store);

/* One step toward that, if it is low. Returns whether it did anything. */
bool room_refill_reserve(struct store *store);

/* Whether there are so many bytes for another dictionary, or they can be had without harm. */
bool room_can_afford_dictionary(const struct store *store, uint64_t bytes);

/* In between, nothing is busy and nothing is evicted. `items` is how many are expected, or 0. */
void room_begin_import(struct store *store, uint64_t items);
void room_end_import(struct store *store);
