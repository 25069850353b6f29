/* What to forget, beyond the guaranteed stay: two FIFO queues with reinsertion, after S3-FIFO.
 *
 *     write --> probation --has credit--> main --has credit--> main again
 *                   |                       |
 *                   '--------> ghost <------'
 *
 * A hit earns credit, as does coming back while a ghost. A trip through a queue costs credit in
 * proportion to the item's size, so of two equally popular items the smaller stays longer. Any
 * credit at all is good for one more trip.
 *
 * That alone would let small items that were read once push out large ones that are read all the
 * time. So an item that is hit repeatedly pays the least, if it is above the favoured size. That
 * size starts low and follows the misses on the main queue's ghosts: it falls while nearly all of
 * them are for large items, and rises otherwise.
 *
 * Small items are cheap to keep, so they may enter the main queue without a hit. The quota for
 * that is earned by new keys that were asked for again; a scan, in which none is, earns nothing.
 *
 * Probation is never too short for the guaranteed stay. Beyond that, the split follows the misses:
 * one on a ghost gives memory, in proportion to that item's size, to the queue that evicted it. A
 * scan makes no such misses and stays confined to probation, while data that is written now and
 * read much later widens probation until it fits. */
#pragma once

#include "ghosts.h"

struct policy {
    struct ghosts ghosts;
    uint64_t probation_extra; /* bytes, beyond what the guaranteed stay needs */
    double favoured_size;     /* in average sizes */
    double small_item_quota;  /* in items of average size */
};

/* The cache as a whole, for scale. */
struct item_totals {
    uint64_t items;
    uint64_t bytes;
};

bool policy_init(struct policy *policy, uint64_t limit, uint64_t ceiling);

void policy_note_miss(struct policy *policy, uint64_t hash, const struct segments *segments,
                      struct item_totals totals);

/* How many bytes of segments probation may fill before it is evicted from. `recent` is how many
 * are within the guaranteed stay. */
uint64_t policy_probation_bytes(const struct policy *policy, const struct segments *segments,
                                uint64_t recent);

/* The queue to evict from next. It has a segment if either has. */
enum queue policy_choose_queue(const struct policy *policy, const struct segments *segments,
                               uint64_t recent);

/* Judges an item that has reached the end of a queue, and charges it if it may stay. */
bool policy_spare(struct policy *policy, struct item *item, uint64_t footprint, enum queue queue,
                  struct item_totals totals);

enum { RANK_MAX = CREDIT_MAX + 1 };

/* How much an item deserves to stay, for when some must go before their turn. */
unsigned policy_rank(const struct policy *policy, const struct item *item, uint64_t footprint,
                     enum queue queue, struct item_totals totals);

static inline uint8_t policy_reward(uint8_t credit) {
    return (uint8_t)min_u64(credit + (unsigned)CREDIT_PER_HIT, CREDIT_MAX);
}

/* The credit that a key starts with when it is not in the cache. */
static inline uint8_t policy_first_credit(const struct policy *policy, uint64_t hash) {
    return ghosts_find(&policy->ghosts, hash) ? CREDIT_PER_HIT : 0;
}
