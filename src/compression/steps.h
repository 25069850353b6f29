/* An input as the steps that compression/codec.h describes, which matcher.c finds and compress.c
 * writes. */
#pragma once

#include "compression/codec.h"
#include "words.h"

/* The distance counts back from the end of the output, and on into the end of the dictionary. A
 * match may overlap its own output, but may not run off the dictionary's end. */
struct step {
    uint16_t run;
    uint16_t length;
    uint32_t distance;
};

struct steps {
    size_t count;
    size_t literal_count;
    char literals[CODEC_INPUT_MAX + CODEC_SLACK]; /* the runs, and then those after the last step */
    struct step each[CODEC_INPUT_MAX / MATCH_MIN];
};

void matcher_find_steps(struct encoder encoder, struct slice input, struct steps *steps);
