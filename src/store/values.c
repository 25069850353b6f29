#include "values.h"

#include "base/buffer.h"

static struct slice bytes_of(struct value value) {
    assert(!value.blob);
    return (struct slice){value.data, value.length};
}

/* ---- Reading ---- */

struct store_reader values_reader(const struct store *store, uint32_t blob) {
    const struct blob *read = blobs_get(&store->blobs, blob);
    return (struct store_reader){.cursor = blob_start(&store->blobs, blob),
                                 .remaining = blob_original_length(read),
                                 .form =
                                     blob_is_compressed(read) ? READER_EXPANDING : READER_PLAIN};
}

size_t values_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                   size_t capacity) {
    if (reader->form == READER_FOR_FILE) {
        runs[0] = blocks_peek_for_file(&store->blobs, &reader->cursor, reader->offset,
                                       store->blocks->gathered);
        return runs[0].length > 0;
    }
    if (reader->form == READER_EXPANDING)
        return blocks_peek(store->blocks, reader, runs, capacity);
    reader->cursor.position += reader->offset;
    reader->offset = 0;
    return blob_peek(&store->blobs, &reader->cursor, reader->remaining, runs, capacity);
}

struct slice values_take(const struct store *store, struct store_reader *reader, size_t count,
                         char *space) {
    struct buffer gathered = {.capacity = count};
    gathered.data = space;
    for (struct slice run; buffer_room(&gathered) > 0 && values_peek(store, reader, &run, 1) > 0;) {
        run = slice_first(run, buffer_room(&gathered));
        store_reader_advance(reader, run.length);
        if (run.length == count)
            return run;
        buffer_append(&gathered, run);
    }
    return buffer_slice(&gathered);
}

/* ---- Joining ----
 *
 * A short result is written afresh. A long one is made by linking the pieces of two blobs, so that
 * an append costs the same however long the value is. */

static enum outcome_status save_rewritten(struct store *store, struct place *place,
                                          struct draft *draft, struct slice addition,
                                          enum blob_end end) {
    char joined[INLINE_VALUE_MAX];
    struct slice old = bytes_of(values_original(store, place->item));
    char *at = put_slice(joined, end == BLOB_FRONT ? addition : old);
    at = put_slice(at, end == BLOB_FRONT ? old : addition);
    struct draft whole = *draft;
    whole.value = (struct value){joined, (uint32_t)(at - joined), 0};
    return items_save(store, place, &whole);
}

static enum outcome_status save_linked(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end) {
    struct value old = items_value(store, place->item);
    enum head head = items_head_for(store, draft);
    size_t written = (old.blob ? 0 : old.length) + (addition.blob ? 0 : addition.length);
    enum outcome_status status = items_check_blob_room(store, head, written + BLOB_MERGE_MAX);
    if (status != OUTCOME_OK)
        return status;

    struct item_tally before = items_tally(store, place->item);
    uint32_t whole = items_hold_as_blob(store, old, item_is_compressed(place->item), head);
    uint32_t added = items_hold_as_blob(store, addition, false, head);
    blob_join(&store->blobs, whole, added, end, head);
    items_release_blob(store, added);
    draft->value =
        (struct value){NULL, blob_original_length(blobs_get(&store->blobs, whole)), whole};
    items_save_with_blob(store, place, draft, head, before);
    return OUTCOME_OK;
}

/* All of a value is compressed again when it has grown, which would be far too much work after
 * each small step. So that waits until the length passes one of eight marks to each doubling. */
static bool has_grown_enough(size_t old_length, size_t length) {
    enum { MARKS_LOG2 = 3 };
    return length >= COMPRESSOR_INPUT_MIN &&
           (old_length ^ length) >> (floor_log2(length) - MARKS_LOG2) > 0;
}

enum outcome_status values_save_joined(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end) {
    const struct item *item = place->item;
    struct value old = items_value_outline(store, item);
    size_t length = (size_t)old.length + addition.length;
    size_t short_max = item_is_compressed(item) ? BLOB_LENGTH_MIN - 1 : INLINE_VALUE_MAX;
    bool is_short = !old.blob && !addition.blob && length <= short_max;
    draft->is_waiting =
        store->config.compress && (item_is_waiting(item) || has_grown_enough(old.length, length) ||
                                   (is_short && item_is_compressed(item)));
    return is_short ? save_rewritten(store, place, draft, bytes_of(addition), end)
                    : save_linked(store, place, draft, addition, end);
}
