#include "compression/block.h"

#include <stdlib.h>

#include "byte_codec.h"

enum { PLAIN_MARK = 255, DIGIT_BITS = 7, CONTINUED = 1 << DIGIT_BITS };

static char *put_number(char *to, uint32_t number) {
    for (; number >= CONTINUED; number >>= DIGIT_BITS)
        *to++ = (char)(number | CONTINUED);
    *to = (char)number;
    return to + 1;
}

struct slice block_write_header(struct block block, char space[BLOCK_HEADER_MAX]) {
    space[0] = (char)(block.is_plain ? PLAIN_MARK : CODED_MARK + block.dictionary);
    char *end = put_number(space + 1, block.length);
    return slice_between(space, block.is_plain ? end : put_number(end, block.size));
}

/* Reads the number at `*at`, and moves past it. It is 0 if the bytes end first. */
static inline uint64_t take_number(struct slice bytes, size_t *at) {
    uint64_t number = 0;
    for (unsigned shift = 0; *at < bytes.length; shift += DIGIT_BITS) {
        uint8_t byte = (uint8_t)bytes.data[(*at)++];
        number |= (uint64_t)(byte % CONTINUED) << shift;
        if (byte < CONTINUED)
            return number;
    }
    return 0;
}

bool block_parse_header(struct slice bytes, struct block *block) {
    bytes = slice_first(bytes, BLOCK_HEADER_MAX);
    if (bytes.length == 0)
        return false;
    uint8_t mark = (uint8_t)bytes.data[0];
    bool is_plain = mark == PLAIN_MARK;
    size_t at = 1;
    uint64_t length = take_number(bytes, &at);
    uint64_t size = is_plain ? length : take_number(bytes, &at);
    *block = (struct block){(uint32_t)length, (uint32_t)size,
                            (uint8_t)at,      is_plain ? NO_DICTIONARY : mark % CODED_MARK,
                            is_plain,         mark < CODED_MARK};
    return size > 0 && size <= length && length <= (is_plain ? UINT32_MAX : BLOCK_MAX);
}

struct block block_header(struct slice bytes) {
    struct block block;
    if (!block_parse_header(bytes, &block))
        abort();
    return block;
}

bool block_check(struct block block, struct dictionary dictionary, const char *data) {
    struct slice bytes = {data, block.size};
    char out[BLOCK_MAX + CODEC_SLACK];
    return block.is_in_bytes ? byte_codec_check(dictionary, bytes, block.length)
                             : codec_decompress(dictionary, bytes, out, block.length);
}

struct slice block_expand(struct block block, struct dictionary dictionary, const char *data,
                          char *out) {
    struct slice bytes = {data, block.size};
    if (block.is_in_bytes)
        byte_codec_decompress(dictionary, bytes, out);
    else if (!codec_decompress(dictionary, bytes, out, block.length))
        memset(out, 0, block.length); /* it has bytes of other values */
    return (struct slice){out, block.length};
}
