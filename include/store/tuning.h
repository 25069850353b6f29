/* The store's numbers that `stats sizing` needs too, to model stores of other sizes.
 * src/store/eviction/policy.h explains the policy, and policy.c how its numbers were chosen. */
#pragma once

#include <stdbool.h>

enum {
    INDEX_BYTES_PER_ITEM = 10, /* in a full cache: 1.2 slots of 8 bytes, rounded */
    BYTES_PER_GHOST = 512,     /* of the limit. A ghost has 4, so they take a 128th of it */
    CREDIT_PER_HIT = 8,
    CREDIT_MAX = (1 << 4) - 1, /* an item's header has four bits for it */
};

/* The credit that a trip costs an item of average size. Probation costs more, because many items
 * are hit in a burst when they are new, and never again. */
static inline double trip_cost(bool through_probation) {
    return through_probation ? 7 : 2.5;
}

static const double SMALL_ITEM = 0.875;              /* of the average size */
static const double SMALL_ITEM_QUOTA_MAX = 1.0 / 64; /* of all items */

/* With the third that the stay needs, this leaves the main queue a few percent of the arena. */
static const double PROBATION_EXTRA_MAX = 0.6;

/* How far a miss on a ghost moves the split, in multiples of the item's size. A key that was only
 * just evicted is the better evidence. A miss is near in this first part of the ghost's life. */
static const double NEAR_MISS_STEP = 2;
static const double FAR_MISS_STEP = 0.25;
static const double NEAR_MISS_AGE = 0.25;
