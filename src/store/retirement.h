/* Compresses values again with the current dictionary, if theirs has a mark that asks for it (see
 * compression/dictionaries.h). After a change of dictionary, or if values
 * have been compressed in haste, it first makes a survey for those
 * marks.
 *
 * Nothing leads from a dictionary to its values, and those that keep it alive are popular ones,
 * which eviction and the cleaner may never come to. So the whole log is searched, one segment a
 * step. It misses values that the cleaner moves behind it, and its own work gives the cleaner
 * cause to. So it starts over for as long as it finds any whose dictionary is to go. */
#pragma once

#include "state.h"

/* Begins a search, if one is due. */
void retirement_review(struct store *store);

/* False while it waits for the disk. */
bool retirement_has_work(const struct store *store);

/* Whether it has to go on even if there is no idle time. */
static inline bool retirement_is_urgent(const struct store *store) {
    return store->retirement.stage == SEARCH_RECODING &&
           store->compressor->dictionaries.retiring_count > 0;
}

/* Does a little of the search, and draws on the turn's allowance. */
void retirement_step(struct store *store);
