/* Chooses the text of a dictionary: the excerpts of samples whose strings most other samples have
 * too. This is COVER (Liao and others, WWW 2016), made to work on a stream so that no samples need
 * be kept. It counts in how many samples each string has occurred, remembers the best excerpt since
 * the last one that was taken, and ceases to count the strings of those that are taken. */
#pragma once

#include "compression/codec.h"

enum { SELECTOR_SAMPLE_MAX = 4 * KIB, EXCERPT_MAX = 512 };

/* By the hash of a string. A zeroed table has counted nothing. */
struct string_counts {
    struct string_count {
        uint8_t samples;
        uint8_t last_sample; /* the low bits of its number */
    } of[1 << 17];
};

/* It starts zeroed. */
struct selector {
    uint8_t sample_number;
    uint32_t best_score;
    size_t best_length;
    char best[EXCERPT_MAX];
};

void selector_add_sample(struct selector *selector, struct string_counts *counts,
                         struct slice sample);

/* Adds as much as fits of the best excerpt to a dictionary that has room for DICTIONARY_MAX. */
void selector_take_best(struct selector *selector, struct string_counts *counts,
                        struct dictionary *dictionary);
