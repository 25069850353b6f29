/* Work on one segment at a time, which is the store's unit of bounded effort. Each function draws
 * on the turn's allowance. */
#pragma once

#include "state.h"

/* Removes the expired and flushed items, moves nothing, and works out when to come back. */
void cleaner_sweep(struct store *store, struct segment *segment);

enum cleaning {
    CLEAN_COMPACT,   /* every live record survives */
    CLEAN_VACATE,    /* the same, and the segment ends up free; another must be free already */
    CLEAN_EVICT,     /* the policy picks the survivors, which go to the main queue */
    CLEAN_KEEP_HOT,  /* the same, but an item that is not hot cannot survive */
    CLEAN_KEEP_HELD, /* only values that are being sent or received survive */
};

/* Moves the survivors to a head. If that fills up, the segment itself becomes the head and the rest
 * slide to its start, so cleaning needs no memory in reserve. Otherwise the segment is freed.
 * Returns how many bytes survived. */
size_t cleaner_clean(struct store *store, struct segment *segment, enum cleaning cleaning);
