/* Finding, saving and removing items, with the index, the log and the totals kept in step. */
#pragma once

#include "state.h"

/* Where a key is, or would go. It is valid until the next change to the store. */
struct place {
    uint64_t hash;
    struct item *item; /* NULL if there is none */
};

/* From an item's credit to that of a store_entry. */
enum { CREDIT_SCALE = 256 / (CREDIT_MAX + 1) };

/* Stores a draft in place of whatever is there, and updates `place`. The draft's value may be the
 * item's own. OUTCOME_BUSY, with nothing changed, means that room is needed first. */
enum outcome_status items_save(struct store *store, struct place *place, struct draft *draft);

/* Makes an item into a stub, or moves a stub's value. It never needs room. */
void items_save_stub(struct store *store, struct place *place, struct stub stub);

/* The live stub whose value a read is of, given its key's hash. There may be none any more. */
struct place items_find_stub(const struct store *store, uint64_t hash,
                             const struct disk_read *read);

/* Tells a stub's segment which zones of the disk it refers to. */
void items_note_zones(struct store *store, const struct item *item);

/* What an item adds to the totals. It has to leave them with what it entered them with, so whoever
 * changes its blob takes this beforehand. */
struct item_tally {
    uint64_t footprint;
    uint32_t compressed_bytes; /* these two are 0 for a plain value */
    uint32_t original_bytes;
};

/* Zeroed if there is no item. */
struct item_tally items_tally(const struct store *store, const struct item *item);

/* Stores a draft whose value is a blob that the caller holds, and lets go of that. It cannot fail:
 * items_check_slot and items_check_blob_room must have passed. */
void items_save_with_blob(struct store *store, struct place *place, const struct draft *draft,
                          enum head head, struct item_tally old_tally);

/* A stored value as a blob that the caller holds. There must be room. */
uint32_t items_hold_as_blob(struct store *store, struct value value, bool compressed,
                            enum head head);

/* Where new records for a queue are to go, and where those for a draft are. */
enum head items_head(const struct store *store, enum queue queue);
enum head items_head_for(const struct store *store, const struct draft *draft);

/* Whether the index has room for an item at a place now: OUTCOME_OK or _BUSY. */
enum outcome_status items_check_slot(struct store *store, const struct place *place);

/* Whether `bytes` can go into blobs at a head now: OUTCOME_OK, _BUSY or _NO_MEMORY. */
enum outcome_status items_check_blob_room(struct store *store, enum head head, size_t bytes);

/* Holding a blob pins its item, if it has one. So these are used in place of blob_hold and
 * blob_release, and count the item as pinned or not. */
void items_hold_blob(struct store *store, uint32_t blob);
void items_release_blob(struct store *store, uint32_t blob);

void items_remove(struct store *store, struct place *place);

/* Removes an item that has expired or was flushed, and counts it. */
void items_reclaim(struct store *store, struct place *place);

/* Returns the item at an address, unless it had expired or was flushed and is now reclaimed. */
struct item *items_reclaim_if_dead(struct store *store, uint64_t address, uint64_t hash);

struct store_entry items_describe(const struct store *store, const struct item *item);
size_t items_size_class(uint64_t footprint);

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

static inline enum item_liveness items_liveness(const struct store *store,
                                                const struct item *item) {
    const struct segments *segments = &store->segments;
    if (segment_is_flushed(segments, segment_of(segments, items_address(store, item))))
        return ITEM_FLUSHED;
    return expiry_has_come(item_expiry(item), store->tick) ? ITEM_EXPIRED : ITEM_LIVE;
}

/* The bytes in the item, which may be a compressed block or a stub, or else its blob with the
 * length that clients see. */
static inline struct value items_value(const struct store *store, const struct item *item) {
    uint32_t blob = item_field(item, HAS_BLOB);
    if (blob)
        return (struct value){NULL, blob_original_length(blobs_get(&store->blobs, blob)), blob};
    return (struct value){item->key + item->key_length, item_inline_length(item), 0};
}

/* The value with the length that clients see. A compressed block is not expanded, nor a stub's
 * value fetched, so the result then has no data. */
static inline struct value items_value_outline(const struct store *store, const struct item *item) {
    if (item_is_compressed(item))
        return (struct value){.length = block_header(item_inline_value(item)).length};
    if (item_is_stub(item))
        return (struct value){.length = stub_value_length(stub_read(item))};
    return items_value(store, item);
}

/* The one dictionary that an item's value needs, or NO_DICTIONARY. */
static inline uint8_t items_dictionary(const struct store *store, const struct item *item) {
    if (item->marks & HAS_BLOB)
        return blobs_get(&store->blobs, item_field(item, HAS_BLOB))->encoding.dictionary;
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
    if (item_is_stub(item))
        return item_size(item) - item_inline_length(item) + stub_read(item).place.length;
    return items_footprint(store, item);
}

/* Whether the value of an item with this footprint would go to the disk, rather than be evicted. */
static inline bool items_is_spillable(const struct store *store, const struct item *item,
                                      uint64_t footprint) {
    return (item->marks & HAS_BLOB || item_inline_length(item) >= STORE_SPILLED_VALUE_MIN) &&
           footprint <= store->spillable_max;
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
        .padding = store->blob_padding,
    };
}

static inline struct item *items_search_index(const struct store *store, struct slice key,
                                              uint64_t hash) {
    struct probe probe = index_probe(&store->index, hash);
    for (struct slot slot; probe_next(&probe, &slot);) {
        struct item *item = segments_at(&store->segments, slot_address(slot));
        if (slice_equals(item_key(item), key))
            return item;
    }
    return NULL;
}

/* The item that store_prepare came upon, if it is still there and has the operation's key. */
static inline struct item *items_prepared(const struct store *store,
                                          const struct operation *operation) {
    if (operation->revision != store->segments.revision)
        return NULL;
    struct item *item = segments_at(&store->segments, operation->likely_address);
    return slice_equals(item_key(item), operation->key) ? item : NULL;
}

/* Looks an operation's key up. An item that should no longer be seen is reclaimed on the spot, and
 * the result says why. */
static inline enum item_liveness items_find(struct store *store, const struct operation *operation,
                                            struct place *place) {
    struct item *item = items_prepared(store, operation);
    *place = (struct place){
        operation->hash, item ? item : items_search_index(store, operation->key, operation->hash)};
    enum item_liveness liveness = place->item ? items_liveness(store, place->item) : ITEM_LIVE;
    if (liveness != ITEM_LIVE)
        items_reclaim(store, place);
    return liveness;
}
