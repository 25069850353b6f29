/* Finding, saving and removing items, with the index, the log and the totals kept in step. */
#pragma once

#include "totals.h"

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

/* Leaves the value of a live item as it is, if it was waiting to be compressed. */
void items_end_wait(struct store *store, struct item *item);

/* Makes an item into a stub, or moves a stub's value. It never needs room. */
void items_save_stub(struct store *store, struct place *place, struct stub stub);

/* The live stub whose value a read is of, given its key's hash. There may be none any more. */
struct place items_find_stub(const struct store *store, uint64_t hash,
                             const struct disk_read *read);

/* Tells a stub's segment which zones of the disk it refers to. */
void items_note_zones(struct store *store, const struct item *item);

/* Stores a draft whose value is a blob that the caller holds, and lets go of that. It cannot fail:
 * items_check_slot and items_check_blob_room must have passed. `old_tally` is that of the item that
 * it replaces, from before any change to its blob. */
void items_save_with_blob(struct store *store, struct place *place, const struct draft *draft,
                          enum head head, struct item_tally old_tally);

/* A stored value as a blob that the caller holds. There must be room. */
uint32_t items_hold_as_blob(struct store *store, struct value value, bool compressed,
                            enum head head);

/* The head that takes new records for a queue. */
enum head items_head(const struct store *store, enum queue queue);

/* The head that takes a draft. Only an imported one can skip probation. */
enum head items_head_for(const struct store *store, const struct draft *draft);

/* Whether the index has room for an item at a place now: OUTCOME_OK or _BUSY. */
enum outcome_status items_check_slot(struct store *store, const struct place *place);

/* Whether `bytes` can go into blobs at a head now: OUTCOME_OK, _BUSY or _NO_MEMORY. */
enum outcome_status items_check_blob_room(struct store *store, enum head head, size_t bytes);

/* Evicting an item frees nothing while its blob is held, so the totals count it as *pinned*. These
 * keep that count, and are used in place of blob_hold and blob_release. */
void items_hold_blob(struct store *store, uint32_t blob);
void items_release_blob(struct store *store, uint32_t blob);

void items_remove(struct store *store, struct place *place);

/* Removes an item that has expired or was flushed, and counts it. */
void items_reclaim(struct store *store, struct place *place);

/* Returns the item at an address, unless it had expired or was flushed and is now reclaimed. */
struct item *items_reclaim_if_dead(struct store *store, uint64_t address, uint64_t hash);

struct store_entry items_describe(const struct store *store, const struct item *item);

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

static inline struct place items_place_of(const struct store *store, struct item *item) {
    return (struct place){items_hash(store, item_key(item)), item};
}

/* The item that store_prepare came upon, if it is still there and has the operation's key. */
static inline struct item *items_prepared(const struct store *store,
                                          const struct operation *operation) {
    if (operation->revision != store->segments.revision)
        return NULL;
    struct item *item = segments_at(&store->segments, operation->likely_address);
    return slice_equals(item_key(item), operation->key) ? item : NULL;
}

/* The item that has an operation's key, live or not, or NULL. */
static inline struct item *items_look_up(const struct store *store,
                                         const struct operation *operation) {
    struct item *item = items_prepared(store, operation);
    return item ? item : items_search_index(store, operation->key, operation->hash);
}

/* Looks an operation's key up. An item that should no longer be seen is reclaimed on the spot, and
 * the result says why. */
static inline enum item_liveness items_find(struct store *store, const struct operation *operation,
                                            struct place *place) {
    *place = (struct place){operation->hash, items_look_up(store, operation)};
    enum item_liveness liveness = place->item ? items_liveness(store, place->item) : ITEM_LIVE;
    if (liveness != ITEM_LIVE)
        items_reclaim(store, place);
    return liveness;
}
