/* Between values as clients see them and as items hold them. In a store that compresses, a value
 * takes one of three forms:
 *
 *     plain                        in the item or in a blob, as without compression
 *     one compressed block         in the item, if it is short enough
 *     a series of blocks           in a blob (see blocks.h)
 *
 * A store that does not compress writes new values plain. But if it has a disk, it keeps those that
 * it has imported in the form in which they came.
 *
 * Each function that writes returns OUTCOME_BUSY, with nothing changed, if room is needed first. */
#pragma once

#include "items.h"

/* The first part of a value that shrinks. A write that starts over for lack of room keeps this, so
 * as not to compress again. It starts zeroed, and lasts until something else is compressed. */
struct first_block {
    bool is_known;
    uint32_t start;     /* the bytes before it stay plain */
    struct slice block; /* empty if no part shrinks */
};

/* In a store that compresses, learns from bytes that a client has written. */
void values_learn(struct store *store, struct value value);

/* Like items_save, but first compresses the draft's value if the store does so and it shrinks. A
 * blob is taken as it is. */
enum outcome_status values_save(struct store *store, struct place *place, struct draft *draft,
                                struct first_block *first);

/* Saves a draft, whose value is ignored, with the item's value and `addition` joined to one end. */
enum outcome_status values_save_joined(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end);

/* store_upload, but it makes no room and does not learn. */
enum outcome_status values_upload(struct store *store, struct value *upload, struct slice bytes,
                                  const struct operation *operation);

/* store_reader_open, but it does not hold the blob. */
struct store_reader values_reader(const struct store *store, uint32_t blob);

size_t values_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                   size_t capacity);

/* Writes all of an item's original value, and returns the end of what it wrote. */
char *values_copy(const struct store *store, const struct item *item, char *to);

/* The value as a get returns it: its original bytes, which last until the next call, or a blob. */
static inline struct value values_original(const struct store *store, const struct item *item) {
    if (!item_is_compressed(item))
        return items_value(store, item);
    struct slice original = blocks_expand(store->blocks, item_inline_value(item));
    return (struct value){original.data, (uint32_t)original.length, 0};
}
