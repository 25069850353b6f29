/* LZ77 against a fixed dictionary. It does no allocation and keeps no state between calls.
 *
 * Compressed data is a series of steps, each of which adds some literal bytes to the output and
 * then either a match or a run of hexadecimal digits. The last step may stop after its literals.
 *
 *     | token | more literals? | literals | more length? | distance, 2 |     a match
 *     | token | more literals? | literals | count, 1 | packed digits   |     digits
 *
 * The token's top 3 bits are the number of literals. Its low 5 bits are the match's length less 4,
 * or 31 for digits. A literal count of 7, or a length code of 30, is continued: bytes follow that
 * are added to it, up to and including the first that is not 255.
 *
 * A distance is little-endian and counts back from the end of the output, and on into the end of
 * the dictionary. A match may overlap its own output, but may not run off the dictionary's end.
 *
 * Digits are 0-9 and a-f, two to a byte, the first in the high half; the count is one less than the
 * number of bytes. They are there because hashes and identifiers are common in cached values, never
 * repeat, and would otherwise be most of what is left.
 *
 * Snapshots hold such data, so the format is fixed. */
#pragma once

#include "base/slice.h"

enum {
    CODEC_INPUT_MAX = 16 * KIB,
    /* Copies go in whole strides, which may pass the end by up to this much. */
    CODEC_SLACK = 32,
    DICTIONARY_MAX = 64 * KIB - CODEC_SLACK,
};

/* The CODEC_SLACK bytes after its text must be readable. */
struct dictionary {
    char *text;
    size_t length;
};

/* Where in a dictionary each string of 4, 8 and 16 bytes last occurs, by its hash. Only compressing
 * needs it. A wrong entry costs nothing but compression, so it may start with any contents. */
struct match_table {
    uint16_t by_4[1 << 15];
    uint16_t by_8[1 << 14];
    uint16_t by_16[1 << 14];
};

/* Enters the strings that end after the first `known` bytes of a dictionary. */
void match_table_fill(struct match_table *table, struct dictionary dictionary, size_t known);

/* Adds as much as fits of `bytes` to a dictionary that has room for DICTIONARY_MAX. */
void dictionary_extend(struct dictionary *dictionary, struct match_table *table,
                       struct slice bytes);

/* For an input of up to CODEC_INPUT_MAX. Returns the size, or 0 if that would be over `capacity`.
 * The table may be NULL if the dictionary is empty. */
size_t codec_compress(struct dictionary dictionary, const struct match_table *table,
                      struct slice input, char *out, size_t capacity);

/* Whether data keeps to the format and gives exactly `length` bytes. It may be anything. */
bool codec_check(struct dictionary dictionary, struct slice data, size_t length);

/* For data that codec_compress made or codec_check passed, with the same dictionary. `out` has room
 * for its length and CODEC_SLACK. */
void codec_decompress(struct dictionary dictionary, struct slice data, char *out);
