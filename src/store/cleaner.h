/* Work on one segment at a time, which is the store's unit of bounded effort. Each function draws
 * on the turn's allowance. */
#pragma once

#include "state.h"

/* Removes the expired and flushed items, moves nothing, and works out when to come back. */
void cleaner_sweep(struct store *store, struct segment *segment);

/* Where the live records go. */
enum cleaning {
    CLEAN_COMPACT, /* to about the same place in their queue */
    CLEAN_VACATE,  /* the same, and the segment ends up free; another must be free already */
    CLEAN_REQUEUE, /* to the young end of the main queue */
};

/* Moves the live records of a segment to a head, and frees the segment.
 *
 * If the head fills up, a new one is needed just when memory is short. So the segment that is being
 * cleaned becomes the head itself, and is not freed: its `used` is reset to 0 while the walk goes
 * on to the old end, and the remaining records slide toward its start. That is safe because the
 * write position never passes the read position: every record that is written was read first, from
 * the same place or a later one. Meanwhile `live` counts both the records that have been written
 * and those still to be read, so it may exceed `used`, and the segment is kept out of the ranking
 * by garbage until the walk is over. */
void cleaner_clean(struct store *store, struct segment *segment, enum cleaning cleaning);
