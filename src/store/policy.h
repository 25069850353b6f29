/* What to forget: two FIFO queues with reinsertion, after S3-FIFO.
 *
 *     new key --> probation --has credit--> main --has credit--> main again
 *                     |                      ^  |
 *                     '------> ghost --------'  '--> ghost
 *
 * A hit earns credit and a trip through a queue costs some, in proportion to the item's size, so
 * of two equally popular items the smaller stays longer. Any credit at all is good for one more
 * trip, and a giant that is hit repeatedly rides cheaply, so large items that are in use stay too.
 *
 * Small items are cheap to bet on, so they may enter the main queue without a hit. The bets are
 * paid for by new keys that did come back; a scan, in which none does, gets no bets.
 *
 * The split between the queues follows the misses: one on a ghost moves it toward the queue that
 * let that key go. A scan makes no such misses and stays confined to probation, while data that is
 * written now and read much later widens probation until it fits. */
#pragma once

#include "ghosts.h"

struct policy {
    struct ghosts ghosts;
    double probation_share; /* of the segments in use */
    double stake;           /* what may be bet on small items, in items of average size */
};

/* The cache as a whole, for scale. */
struct population {
    uint64_t items;
    uint64_t bytes;
};

bool policy_init(struct policy *policy, uint64_t limit, uint64_t ceiling);

/* The queue for a key that is not in the cache. */
enum queue policy_admit(const struct policy *policy, uint64_t hash);

void policy_note_miss(struct policy *policy, uint64_t hash, struct population population);

/* The queue to evict from next. It has a segment if either has. */
enum queue policy_choose_queue(const struct policy *policy, const struct segments *segments);

/* Judges an item that has reached the end of a queue, and charges it if it may stay. */
bool policy_spare(struct policy *policy, struct item *item, uint64_t footprint, enum queue queue,
                  struct population population);

enum { CREDIT_PER_HIT = 8 };

/* Whether it has been hit more than once of late. */
static inline bool policy_is_hot(const struct item *item) {
    return item_credit(item) > CREDIT_PER_HIT;
}

static inline uint8_t policy_reward(uint8_t credit) {
    return (uint8_t)min_u64(credit + (unsigned)CREDIT_PER_HIT, CREDIT_MAX);
}
