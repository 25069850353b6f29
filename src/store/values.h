/* Between values as clients see them and as items hold them. A value is written plain, and a store
 * that compresses later gives it one of two other forms (see backlog.h):
 *
 *     one compressed block         in the item, if it is short enough
 *     a series of blocks           in a blob (see blocks.h)
 *
 * A store that does not compress has those forms too if it has a disk, for values that it has
 * imported. */
#pragma once

#include "items.h"

/* Whether a plain value of this length that is being written is to wait to be compressed. */
static inline bool values_will_wait(const struct store *store, size_t length) {
    return store->config.compress && !compressor_passes_over(store->compressor, length);
}

/* Saves a draft, whose value is ignored, with the item's value and `addition` joined to one end.
 * OUTCOME_BUSY, with nothing changed, means that room is needed first. */
enum outcome_status values_save_joined(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end);

/* store_reader_open, but it does not hold the blob. */
struct store_reader values_reader(const struct store *store, uint32_t blob);

size_t values_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                   size_t capacity);

/* The next `count` bytes of a reader as one run: where they are, or else copied to `space`. */
struct slice values_take(const struct store *store, struct store_reader *reader, size_t count,
                         char *space);

/* The value as a get returns it: its original bytes, which last until the next call, or a blob. */
static inline struct value values_original(const struct store *store, const struct item *item) {
    if (!item_is_compressed(item))
        return items_value(store, item);
    struct slice original = blocks_expand(store->blocks, item_inline_value(item));
    return (struct value){original.data, (uint32_t)original.length, 0};
}
