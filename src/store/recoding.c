#include "recoding.h"

#include "room.h"
#include "tiering/spill.h"
#include "values.h"

/* ---- Any value ---- */

/* RECODING_DONE if there is room for a block and an item, or can be none. */
static enum recoding_result make_room(struct store *store, size_t length, bool *has_room) {
    enum outcome_status status =
        items_check_blob_room(store, items_head(store, QUEUE_PROBATION), length + BLOCK_HEADER_MAX);
    *has_room = status == OUTCOME_OK;
    if (status != OUTCOME_BUSY)
        return RECODING_DONE;
    if (room_make_space(store))
        return RECODING_GOES_ON;
    return spill_state(store) == SPILL_WAITING ? RECODING_BLOCKED : RECODING_DONE;
}

/* Returns a block, or nothing if the bytes are to be plain. Only what a client has just written is
 * learned from, or dictionaries could take turns at superseding one another for ever. */
static struct slice compress(struct store *store, const struct item *item, struct slice bytes,
                             enum codec_effort effort) {
    struct compressor *compressor = store->compressor;
    store->allowance -= COST_PER_RECORD;
    if (!store->config.compress)
        return (struct slice){0};
    uint64_t began = compressor->codec_time;
    bool is_careless =
        effort == EFFORT_QUICK || compressor_is_passing_over(compressor, bytes.length);
    struct slice block =
        compressor_compress(compressor, bytes, item_field(item, HAS_FLAGS), effort);
    /* Others like it may have been compressed as hastily, or not at all. */
    store->retirement.is_survey_due |= is_careless && block.length > 0;
    if (item_is_waiting(item)) {
        compressor_learn(compressor, bytes, block.length > 0 ? block.length : bytes.length);
        store->backlog.bytes_done +=
            items_footprint(store, item) * bytes.length / items_value_outline(store, item).length;
    }
    store->allowance -= (int64_t)(compressor->codec_time - began);
    return block;
}

/* Gives an item its value in a new form, which takes `size` bytes, if that is any better. */
static void replace_if_better(struct store *store, struct item *item, struct value value,
                              bool is_block, uint32_t size) {
    struct dictionaries *dictionaries = &store->compressor->dictionaries;
    uint8_t old_dictionary = items_dictionary(store, item);
    struct item_tally old = items_tally(store, item);
    uint32_t length = items_value_outline(store, item).length;
    uint32_t old_size = old.original_bytes > 0 ? old.compressed_bytes : length;
    if (!item_is_waiting(item) && store->retirement.stage == SEARCH_SURVEYING)
        dictionaries_note_survey(dictionaries, old_dictionary, length, old_size, size);
    items_end_wait(store, item);
    bool must_change = dictionaries_is_leaving(dictionaries, old_dictionary);
    if (size >= old_size && !must_change)
        return;
    struct place place = items_place_of(store, item);
    struct draft draft = items_draft(store, item);
    draft.value = value;
    draft.compressed = is_block;
    if (items_save(store, &place, &draft) == OUTCOME_OK) {
        store->counters.recoded++;
        store->retirement.has_found |= must_change;
    }
}

/* All blocks of a value need the same dictionary, so a new one has to wait until now. */
static void end_value(struct store *store) {
    store->retirement.is_survey_due |= compressor_adopt(store->compressor);
}

/* ---- Values of one block ---- */

static enum recoding_result recode_short(struct store *store, struct item *item, size_t length,
                                         enum codec_effort effort) {
    bool has_room = !(item->marks & HAS_BLOB) && !item_is_compressed(item); /* where it lies */
    enum recoding_result result = has_room ? RECODING_DONE : make_room(store, length, &has_room);
    if (!has_room) {
        if (result == RECODING_DONE)
            items_end_wait(store, item);
        return result;
    }
    char space[BLOCK_MAX];
    struct value original = values_original(store, item);
    struct slice bytes = {original.data, length};
    if (original.blob) {
        struct store_reader reader = values_reader(store, original.blob);
        bytes = values_take(store, &reader, length, space);
    }
    struct slice block = compress(store, item, bytes, effort);
    bytes = block.length > 0 ? block : bytes;
    replace_if_better(store, item, (struct value){bytes.data, (uint32_t)bytes.length, 0},
                      block.length > 0, (uint32_t)bytes.length);
    end_value(store);
    return RECODING_DONE;
}

/* ---- Long values ---- */

static const struct blob *source_blob(const struct store *store) {
    return blobs_get(&store->blobs, store->recoding.source.cursor.blob);
}

/* The item that still has the value, or NULL. A blob that is held can change only by growing, and
 * what is appended to it can be copied too. */
static struct item *source_item(const struct store *store) {
    const struct blob *blob = source_blob(store);
    if (blob->item == NO_ADDRESS || blob->prepended != store->recoding.prepended)
        return NULL;
    struct item *item = segments_at(&store->segments, blob->item);
    return items_liveness(store, item) == ITEM_LIVE && !item_is_stub(item) ? item : NULL;
}

/* Neither a value nor its copy can be evicted while they are held, and that must cut nobody's stay
 * short. `others` is what else is held. */
static bool is_affordable(const struct store *store, const struct item *item, uint64_t others) {
    struct stay_window window = stay_window(&store->stay, store_capacity(store), UINT64_MAX);
    bool is_protected =
        store->config.never_evict || stay_covers(&store->stay, &window, items_write_order(item));
    return others + (is_protected ? 0 : items_footprint(store, item)) + BLOCK_MAX <=
           store_unprotected_bytes(store);
}

static uint64_t copy_size(const struct store *store) {
    return store->recoding.copy ? blobs_get(&store->blobs, store->recoding.copy)->length : 0;
}

static void end_copy(struct store *store) {
    struct recoding *recoding = &store->recoding;
    items_release_blob(store, recoding->source.cursor.blob);
    if (recoding->copy)
        items_release_blob(store, recoding->copy);
    *recoding = (struct recoding){0};
    end_value(store);
}

/* A value that others have left no room for is tried again in a while. One that has changed may
 * never stop changing, so its segment, which is the first, lets the others pass. */
void recoding_tend(struct store *store) {
    if (!recoding_is_under_way(store))
        return;
    struct item *item = source_item(store);
    uint64_t held = store->blobs.held_bytes - source_blob(store)->length + store->lent;
    if (item && is_affordable(store, item, held))
        return;
    if (item && !is_affordable(store, item, copy_size(store)))
        items_end_wait(store, item);
    else if (item && item_is_waiting(item))
        list_move_last(&store->segments.deferred,
                       &segment_of(&store->segments, items_address(store, item))->waiting);
    else if (!item && !list_is_empty(&store->segments.waiting))
        list_move_last(&store->segments.waiting, store->segments.waiting.next);
    end_copy(store);
}

static void append_part(struct store *store, struct slice bytes, struct slice block) {
    struct recoding *recoding = &store->recoding;
    enum head head = items_head(store, QUEUE_PROBATION);
    char space[BLOCK_HEADER_MAX];
    if (!recoding->copy)
        recoding->copy = blob_create(&store->blobs);
    if (block.length == 0 && store->config.compress)
        blob_append(&store->blobs, recoding->copy, head,
                    block_write_header(block_plain(bytes.length), space));
    blob_append(&store->blobs, recoding->copy, head, block.length > 0 ? block : bytes);
}

static void finish_copy(struct store *store, struct item *item) {
    struct recoding *recoding = &store->recoding;
    struct blob_encoding encoding = {recoding->done, store->compressor->dictionaries.current};
    if (recoding->copy && store->config.compress)
        blob_set_encoding(&store->blobs, recoding->copy, encoding);
    replace_if_better(store, item, (struct value){NULL, recoding->done, recoding->copy}, false,
                      recoding->copy ? (uint32_t)copy_size(store) : recoding->done);
    end_copy(store);
}

/* A plain value is only read until a part of it shrinks, so that one which does not costs no
 * memory. If that is not its first part, the copy has to start over. */
enum recoding_result recoding_continue(struct store *store, enum codec_effort effort) {
    struct recoding *recoding = &store->recoding;
    recoding_tend(store);
    if (!recoding_is_under_way(store))
        return RECODING_GOES_ON;
    bool has_room = false;
    enum recoding_result result = make_room(store, BLOCK_MAX, &has_room);
    if (result != RECODING_DONE)
        return result;
    struct item *item = source_item(store);
    if (!has_room) {
        items_end_wait(store, item);
        end_copy(store);
        return RECODING_GOES_ON;
    }
    char space[BLOCK_MAX];
    uint32_t left = blob_original_length(source_blob(store)) - recoding->done;
    recoding->source.remaining = left;
    struct slice bytes = values_take(store, &recoding->source, min_u64(left, BLOCK_MAX), space);
    struct slice block = compress(store, item, bytes, effort);
    if (block.length > 0 && !recoding->is_copying && recoding->done > 0) {
        *recoding = (struct recoding){values_reader(store, recoding->source.cursor.blob),
                                      .prepended = recoding->prepended, .is_copying = true};
        return RECODING_GOES_ON;
    }
    recoding->is_copying |= block.length > 0;
    if (recoding->is_copying)
        append_part(store, bytes, block);
    recoding->done += (uint32_t)bytes.length;
    if (bytes.length == left)
        finish_copy(store, item);
    return RECODING_GOES_ON;
}

enum recoding_result recoding_begin(struct store *store, struct item *item,
                                    enum codec_effort effort) {
    assert(!recoding_is_under_way(store) && !item_is_stub(item));
    struct value value = items_value_outline(store, item);
    if (value.length <= BLOCK_MAX)
        return recode_short(store, item, value.length, effort);
    const struct blob *blob = blobs_get(&store->blobs, value.blob);
    if (!is_affordable(store, item, 0)) {
        items_end_wait(store, item);
        return RECODING_DONE;
    }
    uint64_t held = store->blobs.held_bytes - (blob->holders > 0 ? blob->length : 0);
    if (!is_affordable(store, item, held + store->lent))
        return RECODING_DEFERRED;
    items_hold_blob(store, value.blob);
    store->recoding =
        (struct recoding){values_reader(store, value.blob), .prepended = blob->prepended,
                          .is_copying = blob_is_compressed(blob)};
    return RECODING_GOES_ON;
}
