/* Blobs whose bytes are compressed blocks (see compression/block.h): filling, joining and reading.
 *
 * A blob starts out plain, so a value that does not shrink costs nothing extra. When a part of it
 * first shrinks, the bytes that it has by then become one plain block, by having a header put in
 * front of them. That moves none of them, so a reader that has begun is not disturbed.
 *
 * Whatever writes needs room at the head for the original bytes plus blocks_overhead. */
#pragma once

#include "blobs.h"
#include "compression/compressor.h"

enum {
    EXPANDED_MAX = 16 * BLOCK_MAX, /* by one peek */
    /* Blocks shorter than this compress badly, so they are merged with what is joined to them. */
    SHORT_BLOCK = BLOCK_MAX / 2,
};

/* The buffers are shared by all values, and hold nothing from one call to the next. */
struct blocks {
    struct blobs *blobs;
    struct compressor *compressor;
    char gathered[BLOCK_HEADER_MAX + BLOCK_MAX]; /* a block that lies in several pieces */
    char expanded[EXPANDED_MAX + CODEC_SLACK];
};

/* A header for each block, and pieces for those that are put in front of plain blobs. */
static inline size_t blocks_overhead(size_t length) {
    return length / BLOCK_MAX * BLOCK_HEADER_MAX + 512;
}

/* A value can name only one dictionary, and only the current one can compress. Returns the current
 * one if a blob may use it for further blocks, and otherwise NO_DICTIONARY. */
uint8_t blocks_usable_dictionary(const struct blocks *blocks, uint32_t blob);

/* Adds one block that is compressed already. */
void blocks_append_compressed(struct blocks *blocks, uint32_t blob, enum head head,
                              struct slice block);

/* Adds original bytes, as blocks that are compressed if they shrink. */
void blocks_append(struct blocks *blocks, uint32_t blob, enum head head, struct slice bytes,
                   uint32_t flags, uint8_t dictionary);

/* Makes bytes into a blob, which the caller holds and must pass to blocks_join next. The caller
 * holds `blob` too, and together they are longer than BLOCK_MAX. This may write SHORT_BLOCK more
 * bytes than it is given. */
uint32_t blocks_prepare_addition(struct blocks *blocks, uint32_t blob, struct slice bytes,
                                 enum blob_end end, uint32_t flags, enum head head);

/* Moves all of `addition` to one end of a blob. Either may be plain, and if both name a dictionary
 * it is the same one. This may write up to BLOB_MERGE_MAX bytes. */
void blocks_join(struct blocks *blocks, uint32_t blob, uint32_t addition, enum blob_end end,
                 enum head head);

/* How much of a blob has been found to be good blocks. It starts zeroed. */
struct blocks_checked {
    uint32_t stored_length;
    uint32_t original_length;
};

/* Blocks are expanded unchecked, so those that come from a file have to pass this first. It goes on
 * through a blob that is being filled, and stops at a block that is incomplete, breaks the format,
 * or does not agree with `claimed`. Returns whether the blob is now all that is claimed. */
bool blocks_check(struct blocks *blocks, uint32_t blob, struct blob_encoding claimed,
                  struct blocks_checked *checked);

/* The original bytes of one whole block. */
struct slice blocks_expand(struct blocks *blocks, struct slice block);

/* store_reader_peek, for a reader that expands. */
size_t blocks_peek(struct blocks *blocks, struct store_reader *reader, struct slice *runs,
                   size_t capacity);
