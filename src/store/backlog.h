/* The backlog: the values that have been written plain, and wait to be compressed.
 *
 * A waiting item has a mark, and its segment is in a list (see segments.h). The backlog is worked
 * off in idle time, about the oldest first. Items that are in use are put off from second to
 * second, since a value that keeps changing would be compressed in vain.
 *
 * A server that is never idle would in the end have nothing but plain values. So once the backlog
 * has its share of the memory, the store is *behind*: what a writer adds to it is a debt, and the
 * next writer has to work that off before it is served. */
#pragma once

#include "state.h"

/* For the start of a turn. */
void backlog_tend(struct store *store);

/* The steady time at which backlog_step next has work, or INT64_MAX. */
int64_t backlog_next_work(const struct store *store);

static inline bool backlog_is_growing(const struct store *store) {
    return store->backlog.bytes > store->backlog.bytes_after_step;
}

/* Compresses for as long as the allowance lasts. */
void backlog_step(struct store *store);

/* The same, for when waiting values are in the way of spilling. It spares none that are in use. */
void backlog_hurry(struct store *store);

/* These two are for a store that is behind, and a writer whose value has this length. The first
 * returns false if the writer has to come back in the next turn. */
bool backlog_take_payment(struct store *store, size_t length);
void backlog_charge(struct store *store, size_t length, uint64_t bytes);
