#include "retirement.h"

#include <assert.h>

#include "tiering/fetch.h"
#include "usage.h"
#include "values.h"

void retirement_review(struct store *store) {
    if (!store->retirement.is_searching && compressor_review(store->compressor))
        store->retirement = (struct retirement){.is_searching = true};
}

/* Gives an item its own value in another form. */
static enum outcome_status replace_value(struct store *store, uint64_t address,
                                         struct value value) {
    struct place place = items_place_of(store, segments_at(&store->segments, address));
    struct draft draft = items_draft(store, place.item);
    draft.value = value;
    draft.compressed = false;
    enum outcome_status status = values_save(store, &place, &draft, &(struct first_block){0});
    store->counters.recompressed += status == OUTCOME_OK;
    store->retirement.has_found |= status == OUTCOME_OK;
    return status;
}

/* ---- Long values ----
 *
 * These would take too long in one go. They are copied a block at a time, as if a client read them
 * and uploaded them again, and the copy takes the value's place unless that has changed. */

static void end_copy(struct store *store) {
    struct retirement *retirement = &store->retirement;
    items_release_blob(store, retirement->source.cursor.blob);
    if (retirement->copy.blob)
        items_release_blob(store, retirement->copy.blob);
    retirement->source = (struct store_reader){0};
    retirement->copy = (struct value){0};
}

/* A blob that is held can change only by growing. */
static bool is_copy_wanted(const struct store *store) {
    const struct retirement *retirement = &store->retirement;
    const struct blob *blob = blobs_get(&store->blobs, retirement->source.cursor.blob);
    return blob->item != NO_ADDRESS &&
           items_liveness(store, segments_at(&store->segments, blob->item)) == ITEM_LIVE &&
           blob_original_length(blob) == retirement->copy.length + retirement->source.remaining;
}

/* Neither the value nor its copy can be evicted while they are held. If they do not both fit beside
 * the items within their stay, the value keeps its dictionary. */
static bool is_copy_affordable(const struct store *store) {
    return store->blobs.held_bytes + store->lent + BLOCK_MAX <= store_unprotected_bytes(store);
}

static enum outcome_status continue_copy(struct store *store) {
    struct retirement *retirement = &store->retirement;
    if (!is_copy_wanted(store) || !is_copy_affordable(store)) {
        end_copy(store);
        return OUTCOME_OK;
    }
    uint64_t address = blobs_get(&store->blobs, retirement->source.cursor.blob)->item;
    struct slice run;
    if (values_peek(store, &retirement->source, &run, 1) == 0) {
        enum outcome_status status = replace_value(store, address, retirement->copy);
        if (status == OUTCOME_OK)
            end_copy(store);
        return status;
    }
    run = slice_first(run, BLOCK_MAX);
    struct operation set = {.kind = OPERATION_SET,
                            .flags = item_field(segments_at(&store->segments, address), HAS_FLAGS)};
    enum outcome_status status = values_upload(store, &retirement->copy, run, &set);
    if (status == OUTCOME_OK)
        store_reader_advance(&retirement->source, run.length);
    return status;
}

/* ---- Searching ---- */

static bool needs_recompressing(const struct store *store, const void *record) {
    return record_kind(record) == RECORD_ITEM &&
           store->compressor->dictionaries.is_retiring[items_dictionary(store, record)] &&
           items_liveness(store, record) == ITEM_LIVE;
}

/* A value on the disk has to come back to memory first. That is not worth queueing behind clients,
 * so if the read cannot begin now, the answer is OUTCOME_NOT_FOUND and the value is left. */
static enum outcome_status restore(struct store *store, struct place *place) {
    if (!fetch_ahead(store, place->item, place->hash) || disk_reads_are_stuck(store->disk))
        return OUTCOME_NOT_FOUND;
    enum outcome_status status = fetch_value(store, place, &(struct value){0});
    return status == OUTCOME_OK ? fetch_restore(store, place) : status;
}

static enum outcome_status recompress(struct store *store, uint64_t address) {
    struct place place = items_place_of(store, segments_at(&store->segments, address));
    if (item_is_stub(place.item)) {
        enum outcome_status status = restore(store, &place);
        if (status != OUTCOME_OK)
            return status == OUTCOME_NOT_FOUND ? OUTCOME_OK : status;
        address = items_address(store, place.item);
    }
    const struct item *item = place.item;
    struct value value = items_value_outline(store, item);
    if (value.length > BLOCK_MAX) {
        items_hold_blob(store, value.blob);
        store->retirement.source = values_reader(store, value.blob);
        return OUTCOME_OK;
    }
    char original[BLOCK_MAX];
    uint64_t began = store->compressor->codec_time;
    values_copy(store, item, original);
    enum outcome_status status =
        replace_value(store, address, (struct value){original, value.length, 0});
    store->allowance -= (int64_t)(store->compressor->codec_time - began);
    return status;
}

/* The segment may have been cleaned since the last step, so the place to go on from need not be
 * the start of a record any more. That is why the walk always begins at the segment's start. */
static enum outcome_status search_segment(struct store *store) {
    struct retirement *retirement = &store->retirement;
    const struct segments *segments = &store->segments;
    const struct segment *segment = segment_of(segments, retirement->next_address);
    uint64_t start = segment_start(segments, segment);
    for (uint64_t address = start; address < start + segment->used;
         address += record_size(segments_at(segments, address))) {
        store->allowance -= COST_PER_RECORD_READ;
        if (address < retirement->next_address ||
            !needs_recompressing(store, segments_at(segments, address)))
            continue;
        enum outcome_status status = recompress(store, address);
        retirement->next_address = status == OUTCOME_OK ? address + 1 : address;
        if (status != OUTCOME_OK || retirement->source.cursor.blob || store->allowance <= 0)
            return status;
    }
    retirement->next_address = start + segments->size;
    return OUTCOME_OK;
}

enum outcome_status retirement_step(struct store *store) {
    struct retirement *retirement = &store->retirement;
    assert(retirement->is_searching);
    if (retirement->source.cursor.blob)
        return continue_copy(store);
    if (retirement->next_address >= store->segments.arena.size && retirement->has_found)
        *retirement = (struct retirement){0};
    retirement->is_searching = store->compressor->dictionaries.retiring_count > 0 &&
                               retirement->next_address < store->segments.arena.size;
    return retirement->is_searching ? search_segment(store) : OUTCOME_OK;
}

void retirement_skip(struct store *store) {
    if (store->retirement.source.cursor.blob)
        end_copy(store);
    else
        store->retirement.next_address++;
}
