/* Copies: keeping a popular value in memory as well as on the disk.
 *
 * Its item stays a stub, and has the blob that was fetched. Whatever replaces the stub lets go of
 * the blob, as of any other, so a copy cannot go stale. To eviction it is a value like the rest,
 * except that spilling it writes nothing.
 *
 * But room for a copy may be made by spilling a value that has yet to be written, and gets alone
 * are not to wear the disk. So copies replace one another freely, but take more memory only as fast
 * as clients write, or else slowly. */
#pragma once

#include "../items.h"

/* For a get that has fetched a stub's value. Gives the stub that blob if it deserves it, and there
 * is room now. */
void copies_offer(struct store *store, struct place *place, uint32_t blob);

void copies_drop(struct store *store, struct place *place);

/* For the value of each write. */
static inline void copies_note_write(struct store *store, uint32_t length) {
    store->copies.limit += length;
}
