/* What can be read off an item, wherever its value is: in the record, in a blob or on the disk.
 * Nothing here changes the store. */
#pragma once

#include "state.h"

static inline uint64_t items_hash(const struct store *store, struct slice key) {
    return hash_bytes(&store->config.seed, key);
}

static inline uint64_t items_address(const struct store *store, const struct item *item) {
    return (uint64_t)((const char *)item - store->segments.arena.data);
}

/* The cas that clients see. Under -C an item has one all the same, which times its stay. */
static inline uint64_t items_visible_cas(const struct store *store, const struct item *item) {
    return store->config.without_cas ? 0 : item_cas(item);
}

static inline struct write_order items_write_order(const struct item *item) {
    return (struct write_order){item_cas(item), item_stamp(item)};
}

__attribute__((always_inline)) static inline enum item_liveness
items_liveness(const struct store *store, const struct item *item) {
    const struct segments *segments = &store->segments;
    if (segment_is_flushed(segments, segment_of(segments, items_address(store, item))))
        return ITEM_FLUSHED;
    return expiry_has_come(item_expiry(item), store->tick) ? ITEM_EXPIRED : ITEM_LIVE;
}

/* The bytes in the item, which may be a compressed block or a stub, or else its blob with the
 * length that clients see. A stub gives its own bytes, and its blob if it has a copy. */
static inline struct value items_value(const struct store *store, const struct item *item) {
    uint32_t blob = item_field(item, HAS_BLOB);
    if (blob && !item_is_stub(item))
        return (struct value){NULL, blob_original_length(blobs_get(&store->blobs, blob)), blob};
    return (struct value){item->key + item->key_length, item_inline_length(item), blob};
}

/* The value with the length that clients see. A compressed block is not expanded, nor a stub's
 * value fetched, so the result then has no data. */
__attribute__((always_inline)) static inline struct value
items_value_outline(const struct store *store, const struct item *item) {
    if (item_is_compressed(item))
        return (struct value){.length = block_header(item_inline_value(item)).length};
    if (item_is_stub(item))
        return (struct value){NULL, stub_value_length(stub_read(item)), item_field(item, HAS_BLOB)};
    return items_value(store, item);
}

/* The one dictionary that an item's value needs, or NO_DICTIONARY. */
static inline uint8_t items_dictionary(const struct store *store, const struct item *item) {
    if (item->marks & HAS_BLOB)
        return blobs_get(&store->blobs, item_field(item, HAS_BLOB))->dictionary;
    if (item_is_stub(item))
        return stub_read(item).dictionary;
    return item_is_compressed(item) ? block_dictionary(item_inline_value(item)) : NO_DICTIONARY;
}

/* The memory that it takes. */
static inline uint64_t items_footprint(const struct store *store, const struct item *item) {
    uint32_t blob = item_field(item, HAS_BLOB);
    return item_size(item) + (blob ? blobs_get(&store->blobs, blob)->length : 0);
}

/* The same, with a value that is on the disk counted as if it were in memory. */
static inline uint64_t items_full_footprint(const struct store *store, const struct item *item) {
    if (item_is_stub(item) && !item_has_copy(item))
        return item_size(item) - item_inline_length(item) + stub_read(item).place.length;
    return items_footprint(store, item);
}

/* Whether the value of an item with this footprint would go to the disk, rather than be evicted. */
static inline bool items_is_spillable(const struct store *store, const struct item *item,
                                      uint64_t footprint) {
    return (item->marks & HAS_BLOB || item_inline_length(item) >= STORE_SPILLED_VALUE_MIN) &&
           footprint <= store->spillable_max;
}

/* Whether it has been read more than once of late. */
static inline bool item_is_hot(const struct store *store, const struct item *item) {
    enum { RECENT_SECONDS = 60 };
    return item_credit(item) > CREDIT_PER_HIT &&
           time_since(store, item_accessed(item)) < RECENT_SECONDS;
}

static inline struct draft items_draft(const struct store *store, const struct item *item) {
    return (struct draft){
        .key = item_key(item),
        .value = items_value(store, item),
        .cas = item_cas(item),
        .expiry = item_expiry(item),
        .flags = item_field(item, HAS_FLAGS),
        .accessed = item_accessed(item),
        .stamp = item_stamp(item),
        .state = item->marks & (uint8_t)~FIELD_MARKS,
        .credit = item_credit(item),
        .compressed = item_is_compressed(item),
        .is_stub = item_is_stub(item),
        .is_waiting = item_is_waiting(item),
        .padding = store->blob_padding,
    };
}
