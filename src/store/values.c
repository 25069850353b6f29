#include "values.h"

#include "base/buffer.h"

static struct slice bytes_of(struct value value) {
    assert(!value.blob);
    return (struct slice){value.data, value.length};
}

static uint8_t current_dictionary(const struct store *store) {
    return store->compressor->dictionaries.current;
}

void values_learn(struct store *store, struct value value) {
    if (store->config.compress && !value.blob)
        compressor_learn(store->compressor, bytes_of(value));
}

/* ---- Reading ---- */

struct store_reader values_reader(const struct store *store, uint32_t blob) {
    const struct blob *read = blobs_get(&store->blobs, blob);
    return (struct store_reader){.cursor = blob_start(&store->blobs, blob),
                                 .remaining = blob_original_length(read),
                                 .expands = blob_is_compressed(read)};
}

size_t values_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                   size_t capacity) {
    if (reader->expands)
        return blocks_peek(store->blocks, reader, runs, capacity);
    reader->cursor.position += reader->offset;
    reader->offset = 0;
    return blob_peek(&store->blobs, &reader->cursor, reader->remaining, runs, capacity);
}

char *values_copy(const struct store *store, const struct item *item, char *to) {
    struct value value = values_original(store, item);
    if (!value.blob)
        return put_slice(to, bytes_of(value));
    struct store_reader reader = values_reader(store, value.blob);
    for (struct slice run; values_peek(store, &reader, &run, 1) > 0;) {
        to = put_slice(to, run);
        store_reader_advance(&reader, run.length);
    }
    return to;
}

/* ---- Saving ---- */

static struct first_block find_first_block(const struct store *store, struct slice bytes,
                                           uint32_t flags) {
    for (uint32_t start = 0; start < bytes.length; start += BLOCK_MAX) {
        struct slice part = slice_first(slice_after(bytes, start), BLOCK_MAX);
        struct slice block =
            compressor_compress(store->compressor, part, flags, current_dictionary(store));
        if (block.length > 0)
            return (struct first_block){true, start, block};
    }
    return (struct first_block){.is_known = true};
}

static enum outcome_status save_as_blocks(struct store *store, struct place *place,
                                          struct draft *draft, const struct first_block *first) {
    struct slice bytes = bytes_of(draft->value);
    enum head head = items_head_for(store, draft);
    enum outcome_status status = items_check_slot(store, place);
    if (status == OUTCOME_OK)
        status = items_check_blob_room(store, head, bytes.length + blocks_overhead(bytes.length));
    if (status != OUTCOME_OK)
        return status;
    uint32_t blob = blob_create(&store->blobs);
    struct slice rest = slice_after(bytes, first->start + block_header(first->block).length);
    blob_append(&store->blobs, blob, head, slice_first(bytes, first->start));
    blocks_append_compressed(store->blocks, blob, head, first->block);
    blocks_append(store->blocks, blob, head, rest, draft->flags, current_dictionary(store));
    draft->value = (struct value){NULL, draft->value.length, blob};
    items_save_with_blob(store, place, draft, head, items_tally(store, place->item));
    return OUTCOME_OK;
}

enum outcome_status values_save(struct store *store, struct place *place, struct draft *draft,
                                struct first_block *first) {
    assert(!draft->compressed);
    if (!store->config.compress || draft->value.blob)
        return items_save(store, place, draft);
    if (!first->is_known)
        *first = find_first_block(store, bytes_of(draft->value), draft->flags);
    if (first->block.length == 0)
        return items_save(store, place, draft);
    if (draft->value.length > BLOCK_MAX)
        return save_as_blocks(store, place, draft, first);
    draft->value = (struct value){first->block.data, (uint32_t)first->block.length, 0};
    draft->compressed = true;
    return items_save(store, place, draft);
}

enum outcome_status values_upload(struct store *store, struct value *upload, struct slice bytes,
                                  const struct operation *operation) {
    bool compresses = store->config.compress && operation;
    enum head head = items_head(store, QUEUE_PROBATION);
    size_t room = bytes.length + (compresses ? blocks_overhead(bytes.length) : 0);
    enum outcome_status status = items_check_blob_room(store, head, room);
    if (status != OUTCOME_OK)
        return status;
    if (!upload->blob)
        upload->blob = blob_create(&store->blobs);
    upload->length += (uint32_t)bytes.length;
    if (!compresses) {
        blob_append(&store->blobs, upload->blob, head, bytes);
        return OUTCOME_OK;
    }
    /* Nobody knows yet which dictionary the value that it will be joined to has. */
    bool joins = operation->kind == OPERATION_APPEND || operation->kind == OPERATION_PREPEND;
    uint8_t dictionary =
        joins ? NO_DICTIONARY : blocks_usable_dictionary(store->blocks, upload->blob);
    blocks_append(store->blocks, upload->blob, head, bytes, operation->flags, dictionary);
    return OUTCOME_OK;
}

/* ---- Joining ----
 *
 * A short result is written afresh. A long one is made by linking the pieces of two blobs, so that
 * an append costs the same however long the value is. */

static bool joins_as_blocks(const struct store *store, const struct item *item) {
    return store->config.compress || items_tally(store, item).original_bytes > 0;
}

static enum outcome_status save_rewritten(struct store *store, struct place *place,
                                          struct draft *draft, struct slice addition,
                                          enum blob_end end) {
    char joined[BLOCK_MAX];
    char *at = end == BLOB_FRONT ? put_slice(joined, addition) : joined;
    at = values_copy(store, place->item, at);
    at = end == BLOB_BACK ? put_slice(at, addition) : at;
    struct draft whole = *draft;
    whole.value = (struct value){joined, (uint32_t)(at - joined), 0};
    return values_save(store, place, &whole, &(struct first_block){0});
}

static enum outcome_status save_linked(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end) {
    struct value old = items_value(store, place->item);
    enum head head = items_head_for(store, draft);
    bool as_blocks = joins_as_blocks(store, place->item);
    size_t written = (old.blob ? 0 : old.length) + (addition.blob ? 0 : addition.length);
    written += BLOB_MERGE_MAX + (as_blocks ? SHORT_BLOCK + blocks_overhead(written) : 0);
    enum outcome_status status = items_check_blob_room(store, head, written);
    if (status != OUTCOME_OK)
        return status;

    struct item_tally before = items_tally(store, place->item);
    uint32_t whole = items_hold_as_blob(store, old, item_is_compressed(place->item), head);
    uint32_t added = as_blocks && !addition.blob
                         ? blocks_prepare_addition(store->blocks, whole, bytes_of(addition), end,
                                                   draft->flags, head)
                         : items_hold_as_blob(store, addition, false, head);
    if (as_blocks)
        blocks_join(store->blocks, whole, added, end, head);
    else
        blob_join(&store->blobs, whole, added, end, head);
    items_release_blob(store, added);
    draft->value =
        (struct value){NULL, blob_original_length(blobs_get(&store->blobs, whole)), whole};
    items_save_with_blob(store, place, draft, head, before);
    return OUTCOME_OK;
}

enum outcome_status values_save_joined(struct store *store, struct place *place,
                                       struct draft *draft, struct value addition,
                                       enum blob_end end) {
    struct value old = items_value_outline(store, place->item);
    size_t length = (size_t)old.length + addition.length;
    bool is_short = joins_as_blocks(store, place->item) ? length <= BLOCK_MAX
                                                        : !old.blob && length <= INLINE_VALUE_MAX;
    return is_short && !addition.blob ? save_rewritten(store, place, draft, bytes_of(addition), end)
                                      : save_linked(store, place, draft, addition, end);
}
