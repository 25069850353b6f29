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
 * A lowered limit is met in the same way. That can take seconds, so only upkeep shrinks the arena.
 * Writers go on meanwhile, with segments that they free for themselves. */
#pragma once

#include "state.h"

/* Takes one step toward relieving store->shortage. Returns true if the write should be tried again
 * now; otherwise `status` is what to tell the writer. */
bool room_make(struct store *store, enum outcome_status *status);

/* Whether there is memory for another dictionary, or it can be had without harm. */
bool room_can_afford_dictionary(const struct store *store);

/* In between, nothing is busy and nothing is evicted. `items` is how many are expected, or 0. */
void room_begin_import(struct store *store, uint64_t items);
void room_end_import(struct store *store);
