/* Every hit on a compressed value runs codec_decompress, and a step yields only about 20 bytes. So
 * it tests nothing that codec_check can test once, and the usual step has no branch that depends on
 * its lengths or on where its match lies. */
#include "words.h"

/* ---- Reading ---- */

struct input {
    const struct codes *codes;
    const char *next; /* in a copy with zeros after it, so that it can be read in whole words */
    const char *end;
    uint64_t bits; /* that have been read, and not yet taken */
    unsigned bit_count;
};

enum { REFILLED_BITS = 56, CODEWORD_MASK = (1 << CODEWORD_MAX) - 1 };

/* Reads as many whole bytes as fit. Some bits of the next come too, and again the next time. */
static inline void refill(struct input *input) {
    input->bits |= load_word(input->next) << input->bit_count;
    input->next += (63 - input->bit_count) / 8;
    input->bit_count |= REFILLED_BITS;
}

static inline struct input input_open(const struct codes *codes, struct slice data,
                                      char space[CODEC_INPUT_MAX + CODEC_SLACK]) {
    memcpy(space, data.data, data.length);
    memset(space + data.length, 0, CODEC_SLACK);
    struct input input = {codes, space, space + data.length, 0, 0};
    refill(&input);
    return input;
}

/* It is negative once more have been taken than the data has. */
static inline ptrdiff_t bits_left(const struct input *input) {
    return 8 * (input->end - input->next) + input->bit_count;
}

static inline void skip(struct input *input, unsigned count) {
    input->bits >>= count;
    input->bit_count -= count;
}

/* It has at most 23 bits, so two need one refill. */
static inline size_t take_number(struct input *input, enum code code) {
    uint32_t entry = input->codes->numbers[code - LITERAL_CODES][input->bits & CODEWORD_MASK];
    uint32_t word_and_low_bits = (uint32_t)input->bits & ((1U << (entry & 31)) - 1);
    skip(input, entry & 63);
    return (entry >> 15) + (word_and_low_bits >> (entry >> 8 & 31));
}

/* It stops early once it is past the end of the data. */
static inline void take_literals(struct input *input, char *to, size_t count) {
    enum code code = CODE_AFTER_OTHER;
    for (size_t i = 0; i < count && bits_left(input) >= 0;) {
        refill(input);
        for (size_t last = min_u64(i + REFILLED_BITS / CODEWORD_MAX, count); i < last; i++) {
            unsigned entry = input->codes->literals[code][input->bits & CODEWORD_MASK];
            to[i] = (char)(entry >> 8);
            code = entry >> 4 & 15;
            skip(input, entry & 15);
        }
    }
}

struct decoded_step {
    size_t run, length, distance;
};

static inline size_t only_if(bool condition, size_t number) {
    return number & -(size_t)condition;
}

/* `done` is how much output precedes it. */
static inline struct decoded_step take_step(struct input *input, size_t dictionary_length,
                                            size_t done, size_t last_distance) {
    refill(input);
    size_t run = take_number(input, CODE_RUN);
    size_t source = take_number(input, CODE_SOURCE);
    refill(input);
    size_t length = MATCH_MIN + take_number(input, CODE_LENGTH);
    size_t into_dictionary = done + run + dictionary_length - (source - IN_DICTIONARY);
    size_t distance = source + only_if(source == 0, last_distance) +
                      only_if(source >= IN_DICTIONARY, into_dictionary - source);
    return (struct decoded_step){run, length, distance};
}

/* ---- Checking ---- */

bool codec_check(struct dictionary dictionary, struct slice data, size_t length) {
    if (data.length > CODEC_INPUT_MAX || length > CODEC_INPUT_MAX)
        return false;
    char space[CODEC_INPUT_MAX + CODEC_SLACK];
    char literals[CODEC_INPUT_MAX];
    struct input input = input_open(dictionary.codes, data, space);
    size_t literals_left = take_number(&input, CODE_RUN);
    if (literals_left > length)
        return false;
    take_literals(&input, literals, literals_left);
    struct decoded_step step = {0};
    size_t done = 0;
    while (done + literals_left < length && bits_left(&input) > 0) {
        step = take_step(&input, dictionary.length, done, step.distance);
        if (step.run > literals_left ||
            !is_within_reach(dictionary, done + step.run, step.distance, step.length))
            return false;
        literals_left -= step.run;
        done += step.run + step.length;
    }
    return done + literals_left == length && bits_left(&input) >= 0 && bits_left(&input) < 8;
}

/* ---- Expanding ---- */

void codec_decompress(struct dictionary dictionary, struct slice data, char *out, size_t length) {
    char space[CODEC_INPUT_MAX + CODEC_SLACK];
    char literals[CODEC_INPUT_MAX + CODEC_SLACK];
    struct input input = input_open(dictionary.codes, data, space);
    size_t literal_count = take_number(&input, CODE_RUN);
    take_literals(&input, literals, literal_count);

    const char *const origins[] = {end_of_text(dictionary), out};
    const char *literal = literals;
    char *to = out;
    struct decoded_step step = {0};
    for (size_t unmatched = length - literal_count; unmatched > 0; unmatched -= step.length) {
        step = take_step(&input, dictionary.length, (size_t)(to - out), step.distance);
        to = copy_generously(to, literal, step.run);
        literal += step.run;
        to = copy_match(to, origins, step.distance, step.length);
    }
    memcpy(to, literal, (size_t)(out + length - to));
}
