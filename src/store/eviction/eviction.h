/* Finding items to evict, with a bounded search.
 *
 * A step normally takes the oldest segment of the queue that the policy names. Its items are
 * charged or evicted, and what is left joins the young end of the main queue.
 *
 * The oldest segments may free nothing for a long way, because all their items have credit or are
 * within their stay. So a search for half a segment's worth of bytes gives the queues only so many
 * steps. It then samples segments from all over the arena, and evicts the items that the policy
 * ranks lowest, accepting a higher rank as it goes on.
 *
 * Connections may leave the arena too small for all the items within their stay. The oldest of
 * those then lose it, but only once next to nothing else is left. So there is always something to
 * find, and a search ends soon. */
#pragma once

#include "../items.h"

/* Whether there is anything that may be evicted, or spilled in place of that, now. */
bool eviction_is_possible(const struct store *store);

/* Examines one segment, and draws on the turn's allowance. Eviction must be possible. */
void eviction_step(struct store *store);

/* The room that new items need: for a whole stay, and for the uploads in progress. */
uint64_t eviction_recent_bytes(const struct store *store);

/* Evicts one live item from a queue, and counts it. */
void eviction_evict(struct store *store, struct place *place, enum queue queue);
