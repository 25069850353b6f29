/* Numbers to and from decimal text and bytes in a given order. */
#pragma once

#include "base/slice.h"

enum { NUMBER_DIGITS_MAX = 20 };

/* Digits with an optional plus sign and nothing else. False if malformed or out of range. */
bool number_parse(struct slice text, uint64_t *value);

/* The same, with a minus sign allowed. */
bool number_parse_signed(struct slice text, int64_t *value);

/* A byte count with an optional k, m, g or t suffix. A bare number counts in `unit`. */
bool number_parse_size(struct slice text, uint64_t unit, uint64_t *bytes);

/* Writes at most NUMBER_DIGITS_MAX bytes, with no terminator, and returns their end. */
static inline char *number_format(char *to, uint64_t value) {
    if (value < 10) { /* as flags nearly always are */
        *to = (char)('0' + value);
        return to + 1;
    }
    size_t digits = 1;
    for (uint64_t bound = 10; digits < NUMBER_DIGITS_MAX && value >= bound; bound *= 10)
        digits++;
    for (size_t i = digits; i > 0; i--, value /= 10)
        to[i - 1] = (char)('0' + value % 10);
    return to + digits;
}

/* `size` is 1 to 8. */
static inline uint64_t number_load_big_endian(const char *from, size_t size) {
    uint64_t value = 0;
    memcpy((char *)&value + sizeof value - size, from, size);
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? value : __builtin_bswap64(value);
}

static inline uint64_t number_load_little_endian(const char *from) {
    return __builtin_bswap64(number_load_big_endian(from, 8));
}

/* `size` is 1 to 8. Returns the end of what it wrote. */
static inline char *number_store_big_endian(char *to, uint64_t value, size_t size) {
    value = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? value : __builtin_bswap64(value);
    memcpy(to, (char *)&value + sizeof value - size, size);
    return to + size;
}
