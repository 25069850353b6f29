#include "items.h"

#include <assert.h>

/* ---- Pinning ---- */

/* The item that has a blob, or NULL if there is none in the totals. */
static const struct item *counted_owner(const struct store *store, const struct blob *blob) {
    if (blob->item == NO_ADDRESS)
        return NULL;
    const struct item *item = segments_at(&store->segments, blob->item);
    return items_liveness(store, item) == ITEM_FLUSHED ? NULL : item;
}

void items_hold_blob(struct store *store, uint32_t blob) {
    const struct blob *held = blobs_get(&store->blobs, blob);
    const struct item *owner = counted_owner(store, held);
    if (owner && held->holders == 0)
        totals_pin(store, owner);
    blob_hold(&store->blobs, blob);
}

void items_release_blob(struct store *store, uint32_t blob) {
    const struct blob *held = blobs_get(&store->blobs, blob);
    const struct item *owner = counted_owner(store, held);
    assert(held->holders > 0);
    if (owner && held->holders == 1)
        totals_unpin(store, owner);
    blob_release(&store->blobs, blob);
}

/* ---- Removing ---- */

void items_remove(struct store *store, struct place *place) {
    const struct item *item = place->item;
    assert(item);
    if (items_liveness(store, item) == ITEM_FLUSHED)
        totals_leave_flushed(store, item);
    else
        totals_leave(store, item, items_tally(store, item));
    if (item->marks & HAS_BLOB)
        blob_set_item(&store->blobs, item_field(item, HAS_BLOB), NO_ADDRESS);
    index_remove(&store->index, place->hash,
                 index_slot_of(&store->index, place->hash, items_address(store, item)));
    segments_kill(&store->segments, items_address(store, item), item_size(item));
    place->item = NULL;
}

void items_reclaim(struct store *store, struct place *place) {
    store->counters.reclaimed++;
    store->counters.expired_unfetched += !(place->item->marks & ITEM_FETCHED);
    items_remove(store, place);
}

struct item *items_reclaim_if_dead(struct store *store, uint64_t address, uint64_t hash) {
    struct item *item = segments_at(&store->segments, address);
    if (items_liveness(store, item) == ITEM_LIVE)
        return item;
    items_reclaim(store, &(struct place){hash, item});
    return NULL;
}

/* ---- Saving ---- */

/* Notes for room_make what a write lacks. */
static enum outcome_status short_of(struct store *store, enum shortage shortage) {
    store->shortage = shortage;
    return OUTCOME_BUSY;
}

enum outcome_status items_check_slot(struct store *store, const struct place *place) {
    bool has_slot = place->item || index_has_room(&store->index, place->hash);
    return has_slot ? OUTCOME_OK : short_of(store, SHORT_OF_SLOT);
}

enum outcome_status items_check_blob_room(struct store *store, enum head head, size_t bytes) {
    if (!blobs_fit(&store->blobs, head, bytes))
        return short_of(store, SHORT_OF_SPACE);
    store->writer_served |= bytes > segments_room(&store->segments, head);
    return blobs_reserve_numbers(&store->blobs) ? OUTCOME_OK : OUTCOME_NO_MEMORY;
}

enum head items_head(const struct store *store, enum queue queue) {
    /* A store that may not evict would refuse the write while other heads still had room. */
    if (!store_may_evict(store) && segments_spare(&store->segments) == 0)
        return segments_roomiest_head(&store->segments);
    return head_for_new(queue);
}

enum head items_head_for(const struct store *store, const struct draft *draft) {
    return items_head(store, store->importing && draft->credit > 0 ? QUEUE_MAIN : QUEUE_PROBATION);
}

/* Finishes an item whose record is in place and whose key is written. */
static void fill(struct store *store, struct place *place, const struct draft *draft,
                 uint32_t old_blob) {
    uint64_t address = items_address(store, place->item);
    item_write(place->item, draft);
    if (draft->value.blob)
        blob_set_item(&store->blobs, draft->value.blob, address);
    if (old_blob && old_blob != draft->value.blob)
        blob_set_item(&store->blobs, old_blob, NO_ADDRESS);
    if (draft->is_waiting)
        segments_note_waiting(&store->segments, address);
    if (draft->is_stub)
        items_note_zones(store, place->item);
    totals_enter(store, place->item, (struct write_order){draft->cas, draft->stamp});
}

/* False, with nothing changed, if the draft does not fit where the item is. */
static bool save_in_place(struct store *store, struct place *place, const struct draft *draft,
                          struct item_tally old_tally) {
    uint32_t old_blob = item_field(place->item, HAS_BLOB);
    size_t size = item_size(place->item);
    size_t new_size = draft_size(draft);
    uint64_t address = items_address(store, place->item);
    if (new_size > size && new_size > segments_space_at(&store->segments, address, size))
        return false;
    totals_leave(store, place->item, old_tally);
    /* Telling the segment costs a cache miss, and it is due for a sweep by the old expiry anyway.
     */
    bool expires_no_sooner = expiry_has_come(item_expiry(place->item), draft->expiry);
    if (!expires_no_sooner)
        segments_note_expiry(&store->segments, address, draft->expiry);
    if (new_size != size)
        segments_refit(&store->segments, address, size, new_size);
    fill(store, place, draft, old_blob);
    return true;
}

/* A full cache that may not evict has only the space of deleted items. Compaction would copy a
 * whole segment to gain each one's, so a record that fits goes straight into the gap. */
static uint64_t claim_gap(struct store *store, size_t size) {
    struct segments *segments = &store->segments;
    if (!store->config.never_evict || store->allowance <= 0)
        return NO_ADDRESS;
    struct segment *segment = segments_most_garbage(segments, size);
    if (!segment || segment_is_flushed(segments, segment))
        return NO_ADDRESS;
    size_t read = 0;
    uint64_t address = segments_claim_gap(segments, segment, size, &read);
    store->allowance -= (int64_t)read * COST_PER_RECORD_READ;
    return address;
}

/* NO_ADDRESS if room has to be made first. */
static uint64_t claim_space(struct store *store, enum head head, size_t size) {
    struct segments *segments = &store->segments;
    if (segments_room(segments, head) < size) {
        if (segments_spare(segments) == 0)
            return claim_gap(store, size);
        segments_open_next(segments, head);
        store->writer_served = true;
    }
    return segments_append(segments, head, size);
}

static enum outcome_status save_at_head(struct store *store, struct place *place,
                                        const struct draft *draft, enum head head,
                                        struct item_tally old_tally) {
    struct segments *segments = &store->segments;
    uint64_t address = claim_space(store, head, draft_size(draft));
    if (address == NO_ADDRESS)
        return short_of(store, SHORT_OF_SPACE);
    segments_note_expiry(segments, address, draft->expiry);
    const struct item *old = place->item;
    place->item = segments_at(segments, address);
    memcpy(place->item->key, draft->key.data, draft->key.length);
    fill(store, place, draft, old ? item_field(old, HAS_BLOB) : 0);
    if (old) {
        totals_leave(store, old, old_tally);
        segments_kill(segments, items_address(store, old), item_size(old));
        slot_set_address(index_slot_of(&store->index, place->hash, items_address(store, old)),
                         address);
    } else {
        index_insert(&store->index, place->hash, address);
    }
    return OUTCOME_OK;
}

void items_save_with_blob(struct store *store, struct place *place, const struct draft *draft,
                          enum head head, struct item_tally old_tally) {
    bool saved = (place->item && save_in_place(store, place, draft, old_tally)) ||
                 save_at_head(store, place, draft, head, old_tally) == OUTCOME_OK;
    assert(saved);
    (void)saved;
    items_release_blob(store, draft->value.blob);
}

uint32_t items_hold_as_blob(struct store *store, struct value value, bool compressed,
                            enum head head) {
    if (value.blob) {
        items_hold_blob(store, value.blob);
        return value.blob;
    }
    uint32_t blob = blob_create(&store->blobs);
    struct slice bytes = {value.data, value.length};
    blob_append(&store->blobs, blob, head, bytes);
    if (compressed)
        blob_set_encoding(
            &store->blobs, blob,
            (struct blob_encoding){block_header(bytes).length, block_dictionary(bytes)});
    return blob;
}

__attribute__((noinline)) static enum outcome_status
save_as_blob(struct store *store, struct place *place, struct draft *draft, enum head head,
             struct item_tally old_tally) {
    enum outcome_status status = items_check_blob_room(store, head, draft->value.length);
    if (status != OUTCOME_OK)
        return status;
    draft->value.blob = items_hold_as_blob(store, draft->value, draft->compressed, head);
    draft->compressed = false;
    items_save_with_blob(store, place, draft, head, old_tally);
    return OUTCOME_OK;
}

/* Writes a long value over the item's own blob, if both are plain and as long as each other, and
 * nobody is reading it. That cannot be undone, so the item must then be sure to fit in place. */
static bool reuse_blob(struct store *store, const struct item *item, struct draft *draft) {
    struct value old = items_value(store, item);
    if (old.length != draft->value.length || draft->compressed)
        return false;
    const struct blob *blob = blobs_get(&store->blobs, old.blob);
    struct draft reusing = *draft;
    reusing.value = old;
    if (blob_is_compressed(blob) || blob->holders > 0 || draft_size(&reusing) > item_size(item))
        return false;
    blob_overwrite(&store->blobs, old.blob, draft->value.data);
    draft->value = old;
    return true;
}

/* Whether to cut a value in two, rather than leave a long tail of the head unused. Not in a full
 * store that never evicts, where a whole record may yet fit a gap. */
static bool is_worth_splitting(const struct store *store, const struct draft *draft,
                               enum head head) {
    size_t room = segments_room(&store->segments, head);
    return !draft->value.blob && draft->value.length >= BLOB_LENGTH_MIN &&
           room >= BLOB_LENGTH_MIN / 2 && room < draft_size(draft) &&
           (!store->config.never_evict || segments_spare(&store->segments) > 0);
}

enum outcome_status items_save(struct store *store, struct place *place, struct draft *draft) {
    enum outcome_status status = items_check_slot(store, place);
    if (status != OUTCOME_OK)
        return status;
    struct item_tally old_tally = items_tally(store, place->item);
    bool fits_a_record = draft->value.blob || draft->value.length <= INLINE_VALUE_MAX ||
                         (place->item && reuse_blob(store, place->item, draft));
    if (place->item && fits_a_record && save_in_place(store, place, draft, old_tally))
        return OUTCOME_OK;
    enum head head = items_head_for(store, draft);
    if (fits_a_record && !is_worth_splitting(store, draft, head))
        return save_at_head(store, place, draft, head, old_tally);
    return save_as_blob(store, place, draft, head, old_tally);
}

void items_end_wait(struct store *store, struct item *item) {
    if (!item_is_waiting(item))
        return;
    store->backlog.bytes -= items_footprint(store, item);
    item->cas_and_access &= ~((uint64_t)HOLDS_WAITING << HOLDING_SHIFT);
}

/* ---- Stubs ---- */

void items_note_zones(struct store *store, const struct item *item) {
    segment_of(&store->segments, items_address(store, item))->zone_bits |=
        disk_zone_bits(store->disk, stub_read(item).place);
}

void items_save_stub(struct store *store, struct place *place, struct stub stub) {
    char space[STUB_LONG_COMPRESSED];
    struct draft draft = items_draft(store, place->item);
    stub_write(&draft, stub, space);
    bool saved = save_in_place(store, place, &draft, items_tally(store, place->item));
    assert(saved);
    (void)saved;
}

/* A cas would not do to tell that it is still the same value, since clients can choose one. */
struct place items_find_stub(const struct store *store, uint64_t hash,
                             const struct disk_read *read) {
    struct probe probe = index_probe(&store->index, hash);
    for (struct slot slot; disk_read_is_current(store->disk, read) && probe_next(&probe, &slot);) {
        struct item *item = segments_at(&store->segments, slot_address(slot));
        if (item_is_stub(item) && stub_read(item).place.address == read->place.address &&
            items_liveness(store, item) != ITEM_FLUSHED)
            return (struct place){hash, item};
    }
    return (struct place){hash, NULL};
}

/* ---- Describing ---- */

struct store_entry items_describe(const struct store *store, const struct item *item) {
    struct draft draft = items_draft(store, item);
    return (struct store_entry){
        .key = draft.key,
        .value = items_value_outline(store, item),
        .flags = draft.flags,
        .cas = items_visible_cas(store, item),
        .cas_is_ahead = item_cas(item) > store->last_cas,
        .expires_ms = time_to_wall_ms(store, draft.expiry),
        .idle_seconds = time_since(store, draft.accessed),
        .state = draft.state,
        .credit = (uint8_t)(draft.credit * CREDIT_SCALE),
        .footprint = items_full_footprint(store, item),
    };
}
