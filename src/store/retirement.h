/* Frees the dictionaries that are retiring (see compression/dictionaries.h), by compressing their
 * values again with the current one.
 *
 * Nothing leads from a dictionary to its values, and those that keep it alive are popular ones,
 * which eviction and the cleaner may never come to. So the whole log is searched, one segment a
 * turn. It misses values that the cleaner moves behind it, and its own work gives the cleaner
 * cause to. So while a dictionary is left, it starts over for as long as it finds any.
 *
 * This is no write: an item keeps its cas, its stay and its standing with the eviction policy. */
#pragma once

#include "state.h"

/* Begins a search, if none is going on and one is due. */
void retirement_review(struct store *store);

/* Does a little of the search, and draws on the turn's allowance. OUTCOME_BUSY means that a value
 * needs room: make some, or else call retirement_skip. OUTCOME_READING means that one is on its way
 * from the disk. */
enum outcome_status retirement_step(struct store *store);

/* Leaves the value that needed room as it is. */
void retirement_skip(struct store *store);
