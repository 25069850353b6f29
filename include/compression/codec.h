/* LZ77 against a fixed dictionary, with fixed Huffman codes that belong to the dictionary. So the
 * data has no tables, and a value of 200 bytes gains as much from them as a long one. Nothing here
 * allocates, or keeps state between calls.
 *
 * The output is made in *steps*. Each adds a run of literal bytes, which may be empty, and then
 * copies a match from earlier output or from the dictionary. Once the matches and all literals add
 * up to the output's length, the literals that are left end it. The data is one stream of bits,
 * lowest first, and zeros fill its last byte:
 *
 *     | count | all literals | run | source | length | run | source | length | ...
 *
 * codes.h says how each of those is written. Snapshots and the disk hold such data, so the format
 * is fixed. */
#pragma once

#include "compression/codes.h"

enum {
    CODEC_INPUT_MAX = 32 * KIB,
    /* Copies go in whole strides, which may pass the end by up to this much. */
    CODEC_SLACK = 32,
    DICTIONARY_MAX = 64 * KIB - CODEC_SLACK,
};

/* The CODEC_SLACK bytes after its text must be readable. */
struct dictionary {
    char *text;
    size_t length;
    struct codes *codes;
};

enum { MATCH_TABLE_SIZE = 1 << 15 };

/* Where in a text each string of 4 and of 8 bytes last occurs, by its hash, and for each place the
 * one before it with the same hash of 8. Only compressing needs it. */
struct match_table {
    uint16_t by_4[MATCH_TABLE_SIZE];
    uint16_t by_8[MATCH_TABLE_SIZE];
    uint16_t earlier[DICTIONARY_MAX + CODEC_SLACK];
};

void match_table_fill(struct match_table *table, struct dictionary dictionary);

enum codec_effort { EFFORT_QUICK, EFFORT_THOROUGH };

/* What compressing needs beside its input. The table may be NULL if the dictionary is empty. */
struct encoder {
    struct dictionary dictionary;
    const struct match_table *table;
    enum codec_effort effort;
};

/* For an input of 1 to CODEC_INPUT_MAX bytes. Returns the size, or 0 if that would be over
 * `capacity`. `out` has room for that and CODEC_SLACK. */
size_t codec_compress(struct encoder encoder, struct slice input, char *out, size_t capacity);

/* Adds the symbols that codec_compress would write. */
void codec_count(struct encoder encoder, struct slice input, struct symbol_counts *counts);

/* `out` has room for `length` and CODEC_SLACK. The data may be anything. Returns whether it keeps
 * to the format and gives exactly `length` bytes. */
bool codec_decompress(struct dictionary dictionary, struct slice data, char *out, size_t length);
