#include "blocks.h"

#include "base/buffer.h"

static struct blob_encoding encoding_of(const struct blocks *blocks, uint32_t blob) {
    return blobs_get(blocks->blobs, blob)->encoding;
}

static bool is_compressed(const struct blocks *blocks, uint32_t blob) {
    return blob_is_compressed(blobs_get(blocks->blobs, blob));
}

uint8_t blocks_usable_dictionary(const struct blocks *blocks, uint32_t blob) {
    uint8_t current = blocks->compressor->dictionaries.current;
    uint8_t used = encoding_of(blocks, blob).dictionary;
    return used == NO_DICTIONARY || used == current ? current : NO_DICTIONARY;
}

/* ---- Filling ---- */

/* Of the blocks of `front` followed by those of `back`. */
static struct blob_encoding combined(struct blob_encoding front, struct blob_encoding back) {
    assert(!front.dictionary || !back.dictionary || front.dictionary == back.dictionary);
    return (struct blob_encoding){
        .original_length = front.original_length + back.original_length,
        .short_last_block = back.original_length ? back.short_last_block : front.short_last_block,
        .dictionary = front.dictionary ? front.dictionary : back.dictionary,
    };
}

/* Records a block that has just become the blob's last. */
static void note_block(struct blocks *blocks, uint32_t blob, struct block block) {
    uint16_t size = block.length < SHORT_BLOCK ? (uint16_t)block_stored_size(block) : 0;
    struct blob_encoding added = {block.length, size, block.dictionary};
    blob_set_encoding(blocks->blobs, blob, combined(encoding_of(blocks, blob), added));
}

static void make_plain_blob_a_block(struct blocks *blocks, uint32_t blob, enum head head) {
    uint32_t length = blobs_get(blocks->blobs, blob)->length;
    if (length == 0 || is_compressed(blocks, blob))
        return;
    char space[BLOCK_HEADER_MAX];
    struct slice header = block_write_header(block_plain(length), space);
    blob_prepend(blocks->blobs, blob, head, header);
    note_block(blocks, blob, block_header(header));
}

void blocks_append_compressed(struct blocks *blocks, uint32_t blob, enum head head,
                              struct slice block) {
    make_plain_blob_a_block(blocks, blob, head);
    blob_append(blocks->blobs, blob, head, block);
    note_block(blocks, blob, block_header(block));
}

static void append_plain_block(struct blocks *blocks, uint32_t blob, enum head head,
                               struct slice bytes) {
    char space[BLOCK_HEADER_MAX];
    struct slice header = block_write_header(block_plain(bytes.length), space);
    blob_append(blocks->blobs, blob, head, header);
    blob_append(blocks->blobs, blob, head, bytes);
    note_block(blocks, blob, block_header(header));
}

/* `as_blocks` keeps even an empty blob from staying plain. */
static void append(struct blocks *blocks, uint32_t blob, enum head head, struct slice bytes,
                   uint32_t flags, uint8_t dictionary, bool as_blocks) {
    while (bytes.length > 0) {
        struct slice part = slice_first(bytes, BLOCK_MAX);
        struct slice block = compressor_compress(blocks->compressor, part, flags, dictionary);
        if (block.length > 0)
            blocks_append_compressed(blocks, blob, head, block);
        else if (as_blocks || is_compressed(blocks, blob))
            append_plain_block(blocks, blob, head, part);
        else
            blob_append(blocks->blobs, blob, head, part);
        bytes = slice_after(bytes, part.length);
    }
}

void blocks_append(struct blocks *blocks, uint32_t blob, enum head head, struct slice bytes,
                   uint32_t flags, uint8_t dictionary) {
    append(blocks, blob, head, bytes, flags, dictionary, false);
}

/* ---- Joining ---- */

void blocks_join(struct blocks *blocks, uint32_t blob, uint32_t addition, enum blob_end end,
                 enum head head) {
    if (is_compressed(blocks, blob) || is_compressed(blocks, addition)) {
        make_plain_blob_a_block(blocks, blob, head);
        make_plain_blob_a_block(blocks, addition, head);
    }
    struct blob_encoding old = encoding_of(blocks, blob);
    struct blob_encoding added = encoding_of(blocks, addition);
    blob_set_encoding(blocks->blobs, blob,
                      end == BLOB_BACK ? combined(old, added) : combined(added, old));
    blob_set_encoding(blocks->blobs, addition, (struct blob_encoding){0});
    blob_join(blocks->blobs, blob, addition, end, head);
}

/* The header at a cursor, which moves past it. */
static struct block take_header(const struct blocks *blocks, struct blob_cursor *cursor) {
    char space[BLOCK_HEADER_MAX];
    size_t count = min_u64(sizeof space, blob_bytes_after(blocks->blobs, cursor));
    struct block block = block_header(blob_gather(blocks->blobs, cursor, count, space));
    cursor->position += block.header_size;
    return block;
}

static size_t short_first_block(const struct blocks *blocks, uint32_t blob) {
    struct blob_cursor cursor = blob_start(blocks->blobs, blob);
    struct block block = take_header(blocks, &cursor);
    return block.length < SHORT_BLOCK ? block_stored_size(block) : 0;
}

/* Removes the block at one end, if it is short, and returns its original bytes. */
static struct slice take_short_end(struct blocks *blocks, uint32_t blob, enum blob_end end) {
    struct blob_encoding encoding = encoding_of(blocks, blob);
    if (!is_compressed(blocks, blob))
        return (struct slice){0};
    size_t size = end == BLOB_BACK ? encoding.short_last_block : short_first_block(blocks, blob);
    if (size == 0)
        return (struct slice){0};
    blob_cut(blocks->blobs, blob, end, size, blocks->gathered);
    struct slice original = blocks_expand(blocks, (struct slice){blocks->gathered, size});
    encoding.original_length -= (uint32_t)original.length;
    encoding.short_last_block = end == BLOB_BACK ? 0 : encoding.short_last_block;
    blob_set_encoding(blocks->blobs, blob, encoding);
    return original;
}

/* Many small appends would make many blocks that are too short to shrink. So an addition takes over
 * a short block from that end, unless a reader is counting on it. */
uint32_t blocks_prepare_addition(struct blocks *blocks, uint32_t blob, struct slice bytes,
                                 enum blob_end end, uint32_t flags, enum head head) {
    char merged[2 * SHORT_BLOCK];
    if (bytes.length <= SHORT_BLOCK && blobs_get(blocks->blobs, blob)->holders == 1) {
        struct slice taken = take_short_end(blocks, blob, end);
        char *at = put_slice(merged, end == BLOB_BACK ? taken : bytes);
        bytes = slice_between(merged, put_slice(at, end == BLOB_BACK ? bytes : taken));
    }
    uint32_t addition = blob_create(blocks->blobs);
    append(blocks, addition, head, bytes, flags, blocks_usable_dictionary(blocks, blob),
           is_compressed(blocks, blob));
    return addition;
}

/* ---- Checking ---- */

/* Whether there is a whole, good block at a cursor. If so, the cursor moves past it. */
static bool take_good_block(struct blocks *blocks, struct blob_cursor *cursor, uint8_t dictionary,
                            struct block *block) {
    size_t left = blob_bytes_after(blocks->blobs, cursor);
    if (left == 0)
        return false;
    struct slice header =
        blob_gather(blocks->blobs, cursor, min_u64(left, BLOCK_HEADER_MAX), blocks->gathered);
    if (!block_parse_header(header, block) || block_stored_size(*block) > left ||
        (block->dictionary != NO_DICTIONARY && block->dictionary != dictionary))
        return false;
    cursor->position += block->header_size;
    if (!block->is_plain &&
        !codec_check(blocks->compressor->dictionaries.numbered[block->dictionary],
                     blob_gather(blocks->blobs, cursor, block->size, blocks->gathered),
                     block->length))
        return false;
    cursor->position += block->size;
    return true;
}

bool blocks_check(struct blocks *blocks, uint32_t blob, struct blob_encoding claimed,
                  struct blocks_checked *checked) {
    assert(dictionaries_have(&blocks->compressor->dictionaries, claimed.dictionary));
    struct blob_cursor cursor = blob_start(blocks->blobs, blob);
    cursor.position += checked->stored_length;
    struct block block = {0};
    while (take_good_block(blocks, &cursor, claimed.dictionary, &block) &&
           block.length <= claimed.original_length - checked->original_length) {
        checked->stored_length += (uint32_t)block_stored_size(block);
        checked->original_length += block.length;
    }
    return checked->stored_length == blobs_get(blocks->blobs, blob)->length &&
           checked->original_length == claimed.original_length;
}

/* ---- Reading ---- */

struct slice blocks_expand(struct blocks *blocks, struct slice block) {
    struct block header = block_header(block);
    struct slice data = slice_after(block, header.header_size);
    return header.is_plain
               ? data
               : compressor_expand(blocks->compressor, header, data.data, blocks->expanded);
}

/* Moves a reader's cursor to the block that has its next unread byte. */
static void skip_read_blocks(const struct blocks *blocks, struct store_reader *reader) {
    for (;;) {
        blob_seek(blocks->blobs, &reader->cursor);
        struct blob_cursor next = reader->cursor;
        struct block block = take_header(blocks, &next);
        if (reader->offset < block.length)
            return;
        reader->offset -= block.length;
        reader->cursor.position = next.position + block.size;
    }
}

/* Each peek costs a system call, but what the socket does not take has been expanded in vain. So a
 * reader is offered twice what it took last time. */
static size_t bytes_to_expand(const struct store_reader *reader) {
    return reader->offset == 0 ? EXPANDED_MAX / 2
                               : clamp_u64(2 * (uint64_t)reader->offset, BLOCK_MAX, EXPANDED_MAX);
}

/* Plain blocks are copied too, or a value of many short ones would make as many runs. */
size_t blocks_peek(struct blocks *blocks, struct store_reader *reader, struct slice *runs,
                   size_t capacity) {
    if (reader->remaining == 0 || capacity == 0)
        return 0;
    struct buffer out = {blocks->expanded, 0, bytes_to_expand(reader)};
    skip_read_blocks(blocks, reader);
    struct blob_cursor cursor = reader->cursor;
    size_t sent =
        0; /* of the first block, which is expanded whole though the reader has had these */
    for (uint32_t offset = reader->offset; out.length - sent < reader->remaining; offset = 0) {
        struct block block = take_header(blocks, &cursor);
        char *to = out.data + out.length;
        if (block.is_plain) {
            size_t count = min_u64(block.length - offset, buffer_room(&out));
            cursor.position += offset;
            blob_copy(blocks->blobs, &cursor, count, to);
            cursor.position += block.size - offset;
            out.length += count;
        } else if (block.length <= buffer_room(&out)) {
            struct slice data = blob_gather(blocks->blobs, &cursor, block.size, blocks->gathered);
            compressor_expand(blocks->compressor, block, data.data, to);
            cursor.position += block.size;
            out.length += block.length;
            sent += offset;
        } else {
            break;
        }
        if (buffer_room(&out) == 0)
            break;
    }
    runs[0] = slice_first(slice_after(buffer_slice(&out), sent), reader->remaining);
    return 1;
}
