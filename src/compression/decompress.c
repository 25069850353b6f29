/* Every hit on a compressed value runs this, and a step yields only about 20 bytes. So the usual
 * step has no branch that depends on its lengths or on where its match lies. */
#include "words.h"

/* ---- Reading ---- */

struct input {
    const struct codes *codes;
    const char *next; /* in a copy with zeros after it, so that it can be read in whole words */
    const char *end;
    uint64_t bits;      /* that have been read, and not yet taken */
    unsigned bit_count; /* modulo 64, as bad data may take a bit more than there is */
};

enum { REFILLED_BITS = 56, CODEWORD_MASK = (1 << CODEWORD_MAX) - 1 };

/* Reads as many whole bytes as fit. Some bits of the next come too, and again the next time. */
static inline void refill(struct input *input) {
    input->bits |= load_word(input->next) << input->bit_count % 64;
    input->next += ~input->bit_count % 64 / 8;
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
    return 8 * (input->end - input->next) + input->bit_count % 64;
}

static inline void skip(struct input *input, unsigned count) {
    input->bits >>= count;
    input->bit_count -= count;
}

static inline size_t take_number(struct input *input, enum code code) {
    uint32_t entry = input->codes->numbers[code - LITERAL_CODES][input->bits & CODEWORD_MASK];
    uint32_t word_and_low_bits = (uint32_t)input->bits & ((1U << (entry & 31)) - 1);
    skip(input, entry & 63);
    return (entry >> 15) + (word_and_low_bits >> (entry >> 8 & 31));
}

/* False if the data ends first. */
static inline bool take_literals(struct input *input, char *to, size_t count) {
    enum code code = CODE_AFTER_OTHER;
    for (size_t i = 0; i < count;) {
        if (bits_left(input) <= 0)
            return false;
        refill(input);
        for (size_t last = min_u64(i + REFILLED_BITS / CODEWORD_MAX, count); i < last; i++) {
            unsigned entry = input->codes->literals[code][input->bits & CODEWORD_MASK];
            to[i] = (char)(entry >> 8);
            code = entry >> 4 & 15;
            skip(input, entry & 15);
        }
    }
    return true;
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
    enum { LONG_RUN = 32 }; /* after any other, one refill has the bits of the whole step */
    refill(input);
    size_t run = take_number(input, CODE_RUN);
    if (__builtin_expect(run >= LONG_RUN, 0))
        refill(input);
    size_t source = take_number(input, CODE_SOURCE);
    size_t length = MATCH_MIN + take_number(input, CODE_LENGTH);
    size_t into_dictionary = done + run + dictionary_length - (source - IN_DICTIONARY);
    size_t distance = source + only_if(source == 0, last_distance) +
                      only_if(source >= IN_DICTIONARY, into_dictionary - source);
    return (struct decoded_step){run, length, distance};
}

/* ---- Expanding ---- */

bool codec_decompress(struct dictionary dictionary, struct slice data, char *out, size_t length) {
    if (data.length > CODEC_INPUT_MAX || length > CODEC_INPUT_MAX)
        return false;
    char space[CODEC_INPUT_MAX + CODEC_SLACK];
    char literals[CODEC_INPUT_MAX + CODEC_SLACK];
    struct input input = input_open(dictionary.codes, data, space);
    size_t literal_count = take_number(&input, CODE_RUN);
    if (literal_count > length || !take_literals(&input, literals, literal_count))
        return false;

    const char *const origins[] = {end_of_text(dictionary), out};
    const char *literal = literals;
    const char *literals_end = literals + literal_count;
    char *to = out;
    struct decoded_step step = {0};
    for (size_t unmatched = length - literal_count; unmatched > 0; unmatched -= step.length) {
        size_t done = (size_t)(to - out);
        step = take_step(&input, dictionary.length, done, step.distance);
        if (input.next - input.end > (ptrdiff_t)sizeof input.bits ||
            step.run > (size_t)(literals_end - literal) || step.length > unmatched ||
            !is_within_reach(dictionary, done + step.run, step.distance, step.length))
            return false;
        to = copy_generously(to, literal, step.run);
        literal += step.run;
        to = copy_match(to, origins, step.distance, step.length);
    }
    memcpy(to, literal, (size_t)(literals_end - literal));
    return bits_left(&input) >= 0 && bits_left(&input) < 8;
}
