/* From steps to symbols, which are either written or counted. */
#include <assert.h>

#include "steps.h"

struct output {
    struct symbol_counts *counts; /* if it is not NULL, nothing is written */
    const struct codes *codes;
    char *at;
    char *end;
    uint64_t bits; /* that are yet to be written */
    unsigned bit_count;
};

/* Leaves at most 7 bits. An output that is too long stays one byte past its end. */
static inline void flush(struct output *output) {
    if (output->counts)
        return;
    number_store_big_endian(output->at, __builtin_bswap64(output->bits), 8);
    output->at += min_u64(output->bit_count / 8, (size_t)(output->end + 1 - output->at));
    output->bits >>= output->bit_count / 8 * 8;
    output->bit_count %= 8;
}

static inline void put_symbol(struct output *output, enum code code, unsigned symbol,
                              uint64_t low_bits, unsigned low_bit_count) {
    if (output->counts) {
        output->counts->of[code][symbol]++;
        return;
    }
    struct codeword word = output->codes->codewords[code][symbol];
    output->bits |= (word.bits | low_bits << word.length) << output->bit_count;
    output->bit_count += word.length + low_bit_count;
}

static inline void put_number(struct output *output, enum code code, size_t number) {
    unsigned count = number_low_bits((uint32_t)number);
    put_symbol(output, code, number_symbol((uint32_t)number), number & ((1U << count) - 1), count);
}

/* These two are inlined for both callers, so that neither tests for `counts`. */
__attribute__((always_inline)) static inline void put_literals(struct output *output,
                                                               const struct steps *steps) {
    put_number(output, CODE_RUN, steps->literal_count);
    enum code code = CODE_AFTER_OTHER;
    for (size_t i = 0; i < steps->literal_count; i++) {
        uint8_t byte = (uint8_t)steps->literals[i];
        put_symbol(output, code, byte, 0, 0);
        flush(output);
        code = output->codes->codewords[code][byte].next_code;
    }
}

__attribute__((always_inline)) static inline void
put_steps(struct output *output, const struct steps *steps, size_t dictionary_length) {
    size_t done = 0;
    size_t last_distance = 0;
    for (const struct step *next = steps->each; next < steps->each + steps->count; next++) {
        struct step step = *next;
        done += step.run;
        const size_t sources[] = {step.distance,
                                  IN_DICTIONARY + dictionary_length + done - step.distance};
        size_t source = sources[step.distance > done] * (step.distance != last_distance);
        put_number(output, CODE_RUN, step.run);
        flush(output);
        put_number(output, CODE_SOURCE, source);
        put_number(output, CODE_LENGTH, step.length - (size_t)MATCH_MIN);
        flush(output);
        last_distance = step.distance;
        done += step.length;
    }
}

size_t codec_compress(struct encoder encoder, struct slice input, char *out, size_t capacity) {
    struct steps steps;
    matcher_find_steps(encoder, input, &steps);
    struct output output = {.codes = encoder.dictionary.codes, .end = out + capacity};
    output.at = out;
    put_literals(&output, &steps);
    put_steps(&output, &steps, encoder.dictionary.length);
    size_t size = (size_t)(output.at - out) + (output.bit_count > 0);
    return size <= capacity ? size : 0;
}

void codec_count(struct encoder encoder, struct slice input, struct symbol_counts *counts) {
    assert(counts);
    struct steps steps;
    matcher_find_steps(encoder, input, &steps);
    struct output output = {.counts = counts, .codes = encoder.dictionary.codes};
    put_literals(&output, &steps);
    put_steps(&output, &steps, encoder.dictionary.length);
}
