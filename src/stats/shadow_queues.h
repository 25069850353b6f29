/* The eviction policy of one shadow cache: that of src/store/eviction/policy.h in outline, on
 * single items.
 *
 * Plain LRU would be simpler, but its curve has another shape. It gets no hit from a loop that is a
 * little too long for it, where the store gets many. Scaled to the real miss ratio, it was 13
 * points off at half the size on a trace of a database's objects. */
#pragma once

#include "stats/shadow.h"

static inline bool shadow_holds(const struct shadow_key *key, size_t cache) {
    return key->standings[cache].presence == SHADOW_HELD;
}

void shadow_queues_clear(struct shadow *shadow, size_t cache);

/* Puts a key that the cache does not hold at the young end of probation. */
void shadow_queues_add(struct shadow *shadow, size_t cache, struct shadow_key *key);

/* The same for a key that it holds. */
void shadow_queues_rewrite(struct shadow *shadow, size_t cache, struct shadow_key *key);

/* Takes out a key that it holds, without leaving a ghost. */
void shadow_queues_remove(struct shadow *shadow, size_t cache, struct shadow_key *key);

void shadow_queues_note_hit(struct shadow_key *key, size_t cache);
void shadow_queues_note_miss(struct shadow *shadow, size_t cache, struct shadow_key *key);

/* Evicts a key and returns it, or NULL if the cache is within its capacity. */
struct shadow_key *shadow_queues_evict(struct shadow *shadow, size_t cache);
