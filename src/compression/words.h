/* Reading, hashing and copying bytes several at a time. All of it may pass the end of the bytes, by
 * up to CODEC_SLACK. */
#pragma once

#include "base/number.h"
#include "compression/codec.h"

static inline uint64_t load_word(const char *from) {
    return number_load_little_endian(from);
}

/* A place in a table whose size is a power of two. The factor is 2^64 over the golden ratio. */
static inline size_t hash_word(uint64_t word, size_t table_size) {
    return (size_t)(word * UINT64_C(0x9e3779b97f4a7c15) >> (64 - floor_log2(table_size)));
}

/* Reads all before it writes any, since the excess of `from` may reach into `to`. */
static inline void copy_stride(char *to, const char *from) {
    struct {
        char bytes[CODEC_SLACK / 2];
    } first, second;
    memcpy(&first, from, sizeof first);
    memcpy(&second, from + sizeof first, sizeof second);
    memcpy(to, &first, sizeof first);
    memcpy(to + sizeof first, &second, sizeof second);
}

/* Most copies are short, so a fixed amount is quickest. The next copy writes over the excess.
 * Returns the end of the bytes that were asked for. */
static inline char *copy_generously(char *to, const char *from, size_t length) {
    copy_stride(to, from);
    if (__builtin_expect(length > CODEC_SLACK, 0))
        for (size_t copied = CODEC_SLACK; copied < length; copied += CODEC_SLACK)
            copy_stride(to + copied, from + copied);
    return to + length;
}

/* `distance` counts back from `to`, and on into the end of the dictionary. `origins` has what that
 * is relative to: the end of the dictionary, and the start of the output. Indexing them is the way
 * to choose that compilers do not turn into a branch. */
static inline char *copy_match(char *to, const char *const origins[2], size_t distance,
                               size_t length) {
    ptrdiff_t offset = to - origins[1] - (ptrdiff_t)distance;
    const char *from = origins[offset >= 0] + offset;
    if (__builtin_expect(distance >= length, 1))
        return copy_generously(to, from, length);
    /* It overlaps its own output. Each copy doubles what the next can take. */
    for (const char *end = to + length; to < end;) {
        size_t count = min_u64((size_t)(to - from), (size_t)(end - to));
        memcpy(to, from, count);
        to += count;
    }
    return to;
}

static inline const char *end_of_text(struct dictionary dictionary) {
    return dictionary.text ? dictionary.text + dictionary.length : "";
}

/* Whether copy_match may be given these, after `done` bytes of output. */
static inline bool is_within_reach(struct dictionary dictionary, size_t done, size_t distance,
                                   size_t length) {
    /* For a distance within the output, this wraps around to a huge number. */
    size_t beyond_first = distance - done - 1;
    return distance - 1 < done + dictionary.length && beyond_first >= length - 1;
}
