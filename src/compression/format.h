/* The numbers of the format that compression/codec.h describes. */
#pragma once

#include "compression/codec.h"

enum {
    LITERALS_SHIFT = 5,
    LITERALS_CONTINUED = 7,
    CODE_MASK = 31,
    CODE_CONTINUED = 30,
    CODE_DIGITS = 31,
    MATCH_MIN = 4,
    DISTANCE_MAX = UINT16_MAX,
    DIGIT_BYTES_MAX = 256,
};

/* 2^64 over the golden ratio. The high bits of a product with it make a good, cheap hash. */
#define HASH_MULTIPLIER UINT64_C(0x9e3779b97f4a7c15)
