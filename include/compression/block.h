/* A compressed value is a series of blocks, each of which can be expanded without the others. So a
 * value of any size is compressed, and later sent, in short steps.
 *
 *     | 128 + dictionary, 1 | length | size | data |     compressed, as in codec.h
 *     | dictionary, 1       | length | size | data |     the same, as in byte_codec.h
 *     | 255                 | length | data |            plain: a stretch that did not shrink
 *
 * `length` counts the original bytes and is never 0, and `size` counts those of the data. Each is
 * written 7 bits to a byte, lowest first, with the top bit set in all but the last byte. Only a
 * plain block may be longer than BLOCK_MAX.
 *
 * Dictionary 0 is empty. The blocks of one value name at most one other. A block holds no address,
 * so it means the same in memory and in a file. Snapshots hold blocks, which fixes their format. */
#pragma once

#include "compression/codec.h"

enum { BLOCK_MAX = CODEC_INPUT_MAX, BLOCK_HEADER_MAX = 7, NO_DICTIONARY = 0, CODED_MARK = 128 };

struct block {
    uint32_t length;
    uint32_t size; /* the same as the length, if it is plain */
    uint8_t header_size;
    uint8_t dictionary;
    bool is_plain;
    bool is_in_bytes; /* the data is the byte codec's */
};

static inline struct block block_plain(size_t length) {
    return (struct block){.length = (uint32_t)length, .size = (uint32_t)length, .is_plain = true};
}

/* Its header and its data. */
static inline size_t block_stored_size(struct block block) {
    return (size_t)block.header_size + block.size;
}

/* Ignores `header_size` and `is_in_bytes`, and returns what it wrote. */
struct slice block_write_header(struct block block, char space[BLOCK_HEADER_MAX]);

/* False unless the bytes begin with a whole header that keeps to the format. */
bool block_parse_header(struct slice bytes, struct block *block);

/* For bytes that are known to begin with a header. */
struct block block_header(struct slice bytes);

/* For bytes that are known to begin with a compressed block. */
static inline uint8_t block_dictionary(struct slice bytes) {
    return (uint8_t)bytes.data[0] % CODED_MARK;
}

/* Whether the data of a compressed block, which may be anything, keeps to the format. That takes as
 * long as expanding it. */
bool block_check(struct block block, struct dictionary dictionary, const char *data);

/* `out` has room for its length and CODEC_SLACK. A block of the byte codec must have passed
 * block_check. Any other that would not pass gives zeros. */
struct slice block_expand(struct block block, struct dictionary dictionary, const char *data,
                          char *out);
