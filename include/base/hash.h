/* A keyed hash for tables that clients fill.
 *
 * Each 16 bytes go through one 64 x 64 -> 128-bit multiplication whose halves are folded together.
 * Hashes of this family can be made to collide by an input that zeroes a factor, so here every
 * factor is masked by a secret. There are no public constants. */
#pragma once

#include "base/slice.h"

struct hash_seed {
    uint64_t words[4];
};

static inline uint64_t hash_fold(uint64_t a, uint64_t b) {
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline uint64_t hash_load(const char *from, size_t size) {
    uint64_t word = 0;
    memcpy(&word, from, size);
    return word;
}

static inline uint64_t hash_bytes(const struct hash_seed *seed, struct slice bytes) {
    const char *at = bytes.data;
    const char *end = slice_end(bytes);
    uint64_t state = seed->words[1];
    uint64_t first = 0;
    uint64_t last = 0;
    if (bytes.length > 16) {
        for (; end - at > 16; at += 16)
            state = hash_fold(hash_load(at, 8) ^ seed->words[0], hash_load(at + 8, 8) ^ state);
        first = hash_load(end - 16, 8);
        last = hash_load(end - 8, 8);
    } else if (bytes.length >= 8) {
        first = hash_load(at, 8);
        last = hash_load(end - 8, 8);
    } else if (bytes.length >= 4) {
        first = hash_load(at, 4);
        last = hash_load(end - 4, 4);
    } else if (bytes.length > 0) {
        first = (uint64_t)(uint8_t)at[0] << 8 | (uint8_t)at[bytes.length / 2];
        last = (uint8_t)end[-1];
    }
    state = hash_fold(first ^ seed->words[0], last ^ state);
    return hash_fold(state ^ seed->words[2], bytes.length ^ seed->words[3]);
}
