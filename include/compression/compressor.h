/* Compresses values against a dictionary of earlier ones, and keeps that dictionary up to date.
 *
 *     traffic --sample--> candidate --full--> trial --clearly better--> current --> older --> gone
 *                             ^-------------------'  otherwise
 *
 * A dictionary is sampled values laid end to end. Picking only their frequent substrings compresses
 * less. A sample of mixed traffic serves each kind of value in proportion. Only the
 * current dictionary compresses. An older one is kept until its last value has gone.
 *
 * No call does more than a few times the work of compressing the value that it is given. */
#pragma once

#include "base/region.h"
#include "compression/codec.h"

enum {
    /* A packed value is its dictionary's number, its original length in two bytes, and its data. */
    PACKED_HEADER = 3,
    PACKED_MAX = 4 * KIB - 1,
    DICTIONARIES_MAX = 64,
    BACKOFF_CLASSES = 16,
};

struct compression_totals {
    uint64_t items, bytes, original_bytes;
};

/* Tries fewer and fewer of a class of values while they do not shrink. */
struct backoff {
    uint16_t failures; /* in a row */
    uint16_t skips_left;
};

struct compressor {
    struct region space; /* two match tables, then the texts of the dictionaries */
    /* Number 0 is always empty, and stands for none. An unused one has no text. */
    struct dictionary dictionaries[1 + DICTIONARIES_MAX];
    uint64_t users[1 + DICTIONARIES_MAX];
    unsigned count;
    unsigned current;
    unsigned candidate;
    unsigned current_table; /* the candidate has the other */

    uint64_t limit; /* of the cache; its user keeps this and the next up to date */
    bool may_grow;
    bool has_had_trial;      /* until then every value is sampled, to have a dictionary soon */
    uint8_t useless_samples; /* in a row */
    uint64_t bytes_until_sample;
    struct {
        size_t original, by_current, by_candidate;
    } trial;
    struct backoff backoffs[BACKOFF_CLASSES];

    struct compression_totals totals;
    char packed[PACKED_MAX];
    char unpacked[CODEC_VALUE_MAX + CODEC_SLACK];
};

/* NULL if memory is out. */
struct compressor *compressor_create(void);
void compressor_destroy(struct compressor *compressor);

/* It is a few kilobytes until values come that are worth a dictionary. */
size_t compressor_memory(const struct compressor *compressor);

/* The most that one call of compressor_pack can add to that. */
enum { COMPRESSOR_GROWTH_MAX = 64 * KIB + sizeof(struct match_table) };

/* The packed value, or nothing if it is better kept as it is. It lasts until the next call. The
 * flags are the client's, and only serve to tell kinds of value apart. */
struct slice compressor_pack(struct compressor *compressor, struct slice value, uint32_t flags);

/* The result lasts until the next call. */
struct slice compressor_unpack(struct compressor *compressor, struct slice packed);

static inline uint32_t packed_original_length(struct slice packed) {
    return (uint32_t)(uint8_t)packed.data[1] << 8 | (uint8_t)packed.data[2];
}

/* Each packed value that is kept has to be added, and removed when it goes. */
void compressor_add_user(struct compressor *compressor, struct slice packed);
void compressor_remove_user(struct compressor *compressor, struct slice packed);

/* Discards the older dictionaries that no value uses. */
void compressor_collect(struct compressor *compressor);

/* Discards every dictionary. No value that was packed before may be unpacked or removed after. */
void compressor_reset(struct compressor *compressor);
