#include "spill.h"

#include "../usage.h"

static bool can_take_now(const struct disk *disk, uint32_t length) {
    return disk_can_append(disk, length) && disk_append_room(disk) >= length;
}

/* A value is compressed before it goes, unless that needs the very room that it would free. */
static bool waits_for_compression(const struct store *store) {
    enum { HURRIES_MAX = 16 };
    return store->backlog.is_in_the_way && store->backlog.fruitless_hurries < HURRIES_MAX;
}

enum spill_state spill_state(const struct store *store) {
    const struct disk *disk = store->disk;
    if (!disk || store->importing || store->out_of_patience || disk_is_failing(disk))
        return SPILL_IMPOSSIBLE;
    if (store->spill.cursor.blob || waits_for_compression(store))
        return SPILL_WAITING;
    if (store->tiers.spillable_bytes <= store->pinned_bytes ||
        (store->config.never_evict && usage_disk_room(store) == 0))
        return SPILL_IMPOSSIBLE;
    return can_take_now(disk, store->segments.size) ? SPILL_READY : SPILL_WAITING;
}

bool spill_outlasts_stay(const struct store *store) {
    return disk_capacity(store->disk) >= 2 * stay_length(store_capacity(store));
}

/* The stub always fits where the item is, so this needs no memory just when there is none. */
static void become_stub(struct store *store, struct place *place, struct disk_place where) {
    struct stub stub = {where, items_tally(store, place->item).original_bytes,
                        items_dictionary(store, place->item)};
    items_save_stub(store, place, stub);
    store->spill.count++;
}

/* ---- Large values ---- */

void spill_cancel(struct store *store) {
    struct spill *spill = &store->spill;
    if (!spill->cursor.blob)
        return;
    if (spill->appending)
        disk_append_end(store->disk, &(struct disk_place){0});
    items_release_blob(store, spill->cursor.blob);
    *spill = (struct spill){.is_awaited = spill->is_awaited, .count = spill->count + 1};
}

/* The item whose value is under way, or NULL if it has since gone or got another. A blob that is
 * held can change only by growing. */
static struct item *item_under_way(const struct store *store) {
    const struct blob *blob = blobs_get(&store->blobs, store->spill.cursor.blob);
    if (blob->item == NO_ADDRESS || blocks_size_in_file(blob) != store->spill.length)
        return NULL;
    struct item *item = segments_at(&store->segments, blob->item);
    return items_liveness(store, item) == ITEM_LIVE ? item : NULL;
}

static bool begin_append(struct store *store, const struct item *item) {
    struct spill *spill = &store->spill;
    spill->appending = disk_can_append(store->disk, spill->length);
    if (spill->appending)
        disk_append_begin(store->disk, item_key(item), spill->length);
    return spill->appending;
}

/* Returns whether the buffers took anything. */
static bool copy_piece(struct store *store) {
    struct spill *spill = &store->spill;
    char header[BLOCK_HEADER_MAX];
    size_t count = disk_append(
        store->disk, blocks_peek_for_file(&store->blobs, &spill->cursor, spill->copied, header));
    spill->copied += (uint32_t)count;
    store->allowance -= (int64_t)(count / DISK_BYTES_PER_COST);
    return count > 0;
}

bool spill_continue(struct store *store) {
    struct spill *spill = &store->spill;
    if (!spill->cursor.blob)
        return false;
    struct item *item = item_under_way(store);
    bool waits_in_vain =
        !spill->appending && store->config.never_evict && disk_room(store->disk) == 0;
    if (!item || waits_in_vain || disk_is_failing(store->disk)) {
        spill_cancel(store);
        return true;
    }
    if ((!spill->appending && !begin_append(store, item)) || !copy_piece(store))
        return false;
    if (spill->copied < spill->length)
        return true;
    struct disk_place where;
    spill->appending = false;
    struct place place = items_place_of(store, item);
    if (disk_append_end(store->disk, &where))
        become_stub(store, &place, where);
    spill_cancel(store);
    return true;
}

static void spill_blob(struct store *store, uint32_t blob) {
    items_hold_blob(store, blob);
    store->spill.cursor = blob_start(&store->blobs, blob);
    store->spill.length = blocks_size_in_file(blobs_get(&store->blobs, blob));
    /* One that fits is finished here, so that the pass can go on to spill the items after it. */
    bool fits = store->spill.length <= disk_append_room(store->disk);
    while (spill_continue(store) && fits)
        continue;
}

/* ---- Any value ---- */

bool spill_item(struct store *store, struct place *place) {
    struct disk *disk = store->disk;
    store->backlog.is_in_the_way |= item_is_waiting(place->item);
    if (store->spill.cursor.blob || (item_is_waiting(place->item) && waits_for_compression(store)))
        return false;
    if (place->item->marks & HAS_BLOB) {
        spill_blob(store, item_field(place->item, HAS_BLOB));
        return true;
    }
    struct slice value = item_inline_value(place->item);
    if (!can_take_now(disk, (uint32_t)value.length))
        return false;
    struct disk_place where;
    disk_append_begin(disk, item_key(place->item), (uint32_t)value.length);
    disk_append(disk, value);
    store->allowance -= (int64_t)(value.length / DISK_BYTES_PER_COST);
    bool appended = disk_append_end(disk, &where);
    assert(appended);
    become_stub(store, place, where);
    return appended;
}
