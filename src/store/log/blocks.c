#include "blocks.h"

#include "base/buffer.h"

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
        !block_check(*block, blocks->compressor->dictionaries.numbered[block->dictionary],
                     blob_gather(blocks->blobs, cursor, block->size, blocks->gathered).data))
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
    return compressor_expand(blocks->compressor, header, block.data + header.header_size,
                             blocks->expanded);
}

/* The block at a cursor, which moves past its header. What is left of a plain end counts as one. */
static struct block take_header(const struct blocks *blocks, struct blob_cursor *cursor) {
    size_t left = blob_bytes_after(blocks->blobs, cursor);
    if (cursor->position > INT32_MAX)
        return block_plain(0 - cursor->position);
    if (cursor->position >= blobs_get(blocks->blobs, cursor->blob)->blocks_size)
        return block_plain(left);
    char space[BLOCK_HEADER_MAX];
    struct block block =
        block_header(blob_gather(blocks->blobs, cursor, min_u64(sizeof space, left), space));
    cursor->position += block.header_size;
    return block;
}

/* Moves a reader's cursor to the block that has its next unread byte, or to that very byte if it is
 * in a plain end. */
static void skip_read_blocks(const struct blocks *blocks, struct store_reader *reader) {
    while (reader->offset > 0) {
        blob_seek(blocks->blobs, &reader->cursor);
        struct blob_cursor next = reader->cursor;
        struct block block = take_header(blocks, &next);
        if (block.header_size == 0 && reader->offset < block.length)
            block = block_plain(reader->offset);
        if (reader->offset < block.length)
            return;
        reader->offset -= block.length;
        reader->cursor.position = next.position + block.size;
    }
    blob_seek(blocks->blobs, &reader->cursor);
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

/* ---- For a file ---- */

enum { PART_FRONT, PART_MIDDLE, PART_BACK, PARTS };

static uint32_t part_size(const struct blob *blob, size_t part) {
    if (!blob_is_compressed(blob))
        return part == PART_MIDDLE ? blob->length : 0;
    const uint32_t sizes[] = {blob->prepended, blob->blocks_size,
                              blob->length - blob->prepended - blob->blocks_size};
    return sizes[part];
}

static struct slice part_header(const struct blob *blob, size_t part,
                                char space[BLOCK_HEADER_MAX]) {
    if (part == PART_MIDDLE || part_size(blob, part) == 0)
        return (struct slice){0};
    return block_write_header(block_plain(part_size(blob, part)), space);
}

uint32_t blocks_size_in_file(const struct blob *blob) {
    char space[BLOCK_HEADER_MAX];
    return blob->length + (uint32_t)(part_header(blob, PART_FRONT, space).length +
                                     part_header(blob, PART_BACK, space).length);
}

struct slice blocks_peek_for_file(const struct blobs *blobs, struct blob_cursor *cursor,
                                  size_t offset, char space[BLOCK_HEADER_MAX]) {
    const struct blob *blob = blobs_get(blobs, cursor->blob);
    struct slice run = {0};
    cursor->position = 0 - blob->prepended;
    for (size_t part = 0; part < PARTS && run.length == 0; part++) {
        struct slice header = part_header(blob, part, space);
        if (offset < header.length)
            return slice_after(header, offset);
        size_t passed = min_u64(offset - header.length, part_size(blob, part));
        offset -= header.length + passed;
        cursor->position += (uint32_t)passed;
        blob_peek(blobs, cursor, part_size(blob, part) - passed, &run, 1);
    }
    return run;
}
