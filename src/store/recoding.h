/* Recoding: compressing a stored value with the current dictionary, whatever form it has now.
 *
 * A value of one block is done at once. A longer one is copied a block at a time, one value at a
 * time, and the copy takes its place unless it has changed meanwhile. Readers keep the old blob.
 *
 * This is no write: an item keeps its cas, its expiry, its stay and its standing with the eviction
 * policy. The work draws on the turn's allowance, and makes its own room. */
#pragma once

#include "state.h"

enum recoding_result {
    RECODING_DONE,     /* the value is as good as it will get, and no record has moved */
    RECODING_GOES_ON,  /* something was done, after which any record may have moved */
    RECODING_BLOCKED,  /* nothing can be done until the disk has taken some values */
    RECODING_DEFERRED, /* connections hold the memory that a copy of this value needs */
};

/* For a live item whose value is in memory, when no copy is under way. */
enum recoding_result recoding_begin(struct store *store, struct item *item,
                                    enum codec_effort effort);

static inline bool recoding_is_under_way(const struct store *store) {
    return store->recoding.source.cursor.blob != 0;
}

/* Takes a step with the copy that is under way. The result is RECODING_GOES_ON or _BLOCKED. */
enum recoding_result recoding_continue(struct store *store, enum codec_effort effort);

/* Ends the copy if its value has gone or its memory is wanted, as it may be long before the next
 * step. */
void recoding_tend(struct store *store);
