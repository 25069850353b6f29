/* Checking and reading blobs whose bytes are compressed blocks (see compression/block.h).
 *
 * What is appended or prepended to such a blob stays plain, and has no header. So joining is the
 * same as for any blob, and however many the additions, there are only two *plain ends*:
 *
 *     | prepended bytes | block | block | ... | appended bytes |
 *
 * A file has nothing but blocks, so on the way there each end is given a header. */
#pragma once

#include "blobs.h"
#include "compression/compressor.h"

enum { EXPANDED_MAX = 8 * BLOCK_MAX }; /* by one peek */

/* The buffers are shared by all values, and hold nothing from one call to the next. */
struct blocks {
    struct blobs *blobs;
    struct compressor *compressor;
    char gathered[BLOCK_HEADER_MAX + BLOCK_MAX]; /* a block that lies in several pieces */
    char expanded[EXPANDED_MAX + CODEC_SLACK];
};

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

/* The original bytes of one whole block that is compressed. */
struct slice blocks_expand(struct blocks *blocks, struct slice block);

/* store_reader_peek, for a reader that expands. */
size_t blocks_peek(struct blocks *blocks, struct store_reader *reader, struct slice *runs,
                   size_t capacity);

/* The size of a blob in a file. It may be plain. */
uint32_t blocks_size_in_file(const struct blob *blob);

/* Some of the bytes that a blob has in a file, from `offset` on, or none at its end. They may lie
 * in `space`. The cursor starts as blob_start, and the offset must not go back. */
struct slice blocks_peek_for_file(const struct blobs *blobs, struct blob_cursor *cursor,
                                  size_t offset, char space[BLOCK_HEADER_MAX]);
