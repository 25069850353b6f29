/* A compressed value is a series of blocks, each of which can be expanded without the others. So a
 * value of any size is compressed as it arrives and expanded as it is sent, in short steps, and two
 * values are joined by laying them end to end.
 *
 *     | dictionary, 1 | length | size | data |     compressed: the data is the codec's
 *     | 255           | length | data |            plain: a stretch that did not shrink
 *
 * `length` counts the original bytes and is never 0, and `size` counts those of the data. Each is
 * written 7 bits to a byte, lowest first, with the top bit set in all but the last byte. Only a
 * plain block may be longer than BLOCK_MAX.
 *
 * Dictionary 0 is empty. The blocks of one value name at most one other. A block holds no address,
 * so it means the same in memory and in a file. Snapshots hold blocks, which fixes their format. */
#pragma once

#include "compression/codec.h"

enum { BLOCK_MAX = CODEC_INPUT_MAX, BLOCK_HEADER_MAX = 6, NO_DICTIONARY = 0 };

struct block {
    uint32_t length;
    uint32_t size; /* the same as the length, if it is plain */
    uint8_t header_size;
    uint8_t dictionary;
    bool is_plain;
};

static inline struct block block_plain(size_t length) {
    return (struct block){.length = (uint32_t)length, .size = (uint32_t)length, .is_plain = true};
}

/* Its header and its data. */
static inline size_t block_stored_size(struct block block) {
    return (size_t)block.header_size + block.size;
}

/* Ignores `header_size`, and returns what it wrote. */
struct slice block_write_header(struct block block, char space[BLOCK_HEADER_MAX]);

/* False unless the bytes begin with a whole header that keeps to the format. */
bool block_parse_header(struct slice bytes, struct block *block);

/* For bytes that are known to begin with a header. */
struct block block_header(struct slice bytes);

/* For bytes that are known to begin with a compressed block. */
static inline uint8_t block_dictionary(struct slice bytes) {
    return (uint8_t)bytes.data[0];
}
