/* What the items add up to: in all, by size, in each epoch of the stay, and by what they use of the
 * dictionaries and the disk.
 *
 * Nothing ever recounts them. So whoever changes an item's record takes it out of the totals first,
 * and enters it again afterwards. For the stay, that is a write only if it changes the cas or the
 * stamp. A flush clears the totals at once, though its items' records go only later. */
#pragma once

#include "item_view.h"

/* The sizes with which an item is counted. It has to leave the totals with those that it entered
 * with, so whoever is about to change its blob takes them beforehand. */
struct item_tally {
    uint64_t footprint;
    uint32_t compressed_bytes; /* these two are 0 for a plain value, and for a stub */
    uint32_t original_bytes;
};

/* Zeroed if there is no item. */
static inline struct item_tally items_tally(const struct store *store, const struct item *item) {
    if (!item)
        return (struct item_tally){0};
    struct item_tally tally = {.footprint = items_footprint(store, item)};
    if (item_is_compressed(item)) {
        tally.compressed_bytes = item_inline_length(item);
        tally.original_bytes = block_header(item_inline_value(item)).length;
    } else if (item->marks & HAS_BLOB) {
        const struct blob *blob = blobs_get(&store->blobs, item_field(item, HAS_BLOB));
        tally.compressed_bytes = blob_is_compressed(blob) ? blob->length : 0;
        tally.original_bytes = blob_is_compressed(blob) ? blob_original_length(blob) : 0;
    }
    return tally;
}

/* For a flush. */
void totals_clear(struct store *store);

/* In place of totals_leave, for an item that was flushed. */
void totals_leave_flushed(struct store *store, const struct item *item);

/* For an item whose blob gets its first holder, or loses its last. */
void totals_pin(struct store *store, const struct item *item);
void totals_unpin(struct store *store, const struct item *item);

/* ---- Entering and leaving ----
 *
 * Every set comes here. The counts that all items are in are kept inline, and the *extras*, which
 * concern only blobs, compression and the disk, behind one test. */

void totals_enter_extras(struct store *store, const struct item *item, struct epoch *epoch);
void totals_leave_extras(struct store *store, const struct item *item, struct epoch *epoch,
                         struct item_tally tally);

static inline bool totals_has_extras(const struct store *store, const struct item *item) {
    return store->disk || item->marks & HAS_BLOB || item_holding(item) != HOLDS_VALUE;
}

enum { FINE_SIZE_STEP = 32, FINE_SIZE_CLASSES = 1024, FINE_SIZE_BITS = 15 };

/* See STORE_SIZE_CLASSES. */
static inline size_t totals_size_class(uint64_t footprint) {
    if (footprint <= FINE_SIZE_STEP * FINE_SIZE_CLASSES)
        return (footprint - 1) / FINE_SIZE_STEP;
    return FINE_SIZE_CLASSES + floor_log2(footprint - 1) - FINE_SIZE_BITS;
}

/* `order` is the item's own, which its writer has at hand. */
__attribute__((always_inline)) static inline void
totals_enter(struct store *store, const struct item *item, struct write_order order) {
    uint64_t footprint = items_footprint(store, item);
    struct epoch *epoch = stay_epoch_of(&store->stay, order);
    epoch->bytes += footprint;
    store->totals.items++;
    store->totals.bytes += footprint;
    store->sizes[totals_size_class(footprint)]++;
    if (totals_has_extras(store, item))
        totals_enter_extras(store, item, epoch);
}

__attribute__((always_inline)) static inline void
totals_leave(struct store *store, const struct item *item, struct item_tally tally) {
    struct epoch *epoch = stay_epoch_of(&store->stay, items_write_order(item));
    epoch->bytes = saturating_subtract(epoch->bytes, tally.footprint);
    store->totals.items--;
    store->totals.bytes -= tally.footprint;
    store->sizes[totals_size_class(tally.footprint)]--;
    if (totals_has_extras(store, item))
        totals_leave_extras(store, item, epoch, tally);
}
