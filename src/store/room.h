/* Where memory comes from and where it goes.
 *
 * One limit covers the arena, the index, the side tables and what is lent to connections. The arena
 * has whatever the others leave. A writer that needs space gets it from the cheapest source that
 * loses nothing: flushed segments, nearly dead ones, fresh memory, expired items, compaction.
 * Eviction comes last. */
#pragma once

#include "state.h"

/* All that the store has taken from the system. */
uint64_t room_memory(const struct store *store);

/* Takes one step toward relieving store->shortage. Returns true if the write should be tried again
 * now; otherwise `status` is what to tell the writer. */
bool room_make(struct store *store, enum outcome_status *status);
