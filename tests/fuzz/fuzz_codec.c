#include <stdlib.h>

#include "base/random.h"
#include "compression/block.h"
#include "support/fuzzing.h"

/* Each buffer has exactly the size that the contract asks for, so the sanitizer sees any slip. */
static char *expand_if_good(struct block block, struct dictionary dictionary, const char *bytes) {
    char *data = malloc(block.size);
    memcpy(data, bytes, block.size);
    bool is_good = block_check(block, dictionary, data);
    char *out = malloc(block.length + CODEC_SLACK);
    if (is_good || !block.is_in_bytes)
        block_expand(block, dictionary, data, out);
    if (!is_good) {
        free(out);
        out = NULL;
    }
    free(data);
    return out;
}

/* Few inputs would get far into the checker, so good data is damaged too, and in many ways,
 * since making the tables for each input takes far longer. */
static void check_round_trip(struct encoder encoder, struct slice value, uint64_t seed) {
    char *data = malloc(CODEC_INPUT_MAX + CODEC_SLACK);
    struct block block = {.length = (uint32_t)value.length,
                          .size = (uint32_t)codec_compress(encoder, value, data, CODEC_INPUT_MAX)};
    if (block.size > 0) {
        char *out = expand_if_good(block, encoder.dictionary, data);
        if (!out || !slice_equals((struct slice){out, value.length}, value))
            abort();
        free(out);
        struct random random = {seed};
        for (int i = 0; i < 64; i++) {
            char *byte = &data[random_below(&random, block.size)];
            char good = *byte;
            *byte = (char)(good ^ 1 << i % 8);
            free(expand_if_good(block, encoder.dictionary, data));
            *byte = good;
        }
    }
    free(data);
}

/* The codes are fitted to the dictionary's text, which is how the input chooses them. */
static void choose_codes(struct dictionary dictionary) {
    struct symbol_counts counts = {0};
    for (size_t i = 0; i + 1 < dictionary.length; i += 2)
        counts.of[(uint8_t)dictionary.text[i] % CODE_COUNT][(uint8_t)dictionary.text[i + 1]] +=
            1U << (uint8_t)dictionary.text[i] / 16;
    struct code_lengths lengths;
    code_lengths_fit(&lengths, &counts);
    if (!code_lengths_are_good(&lengths))
        abort();
    codes_build(dictionary.codes, &lengths);
}

/* The input's first byte says how much of the rest is the dictionary, and its second has the effort
 * and picks bits to damage. What is left has to survive a round trip as a value, and be either
 * refused or harmless as a block of either codec. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2)
        return 0;
    struct slice input = slice_first((struct slice){(const char *)data + 2, size - 2}, BLOCK_MAX);
    struct slice text = slice_first(input, input.length * data[0] / UINT8_MAX);
    struct slice rest = slice_after(input, text.length);
    struct dictionary dictionary = {calloc(1, text.length + CODEC_SLACK), text.length,
                                    malloc(sizeof(struct codes))};
    struct match_table *table = malloc(sizeof *table);
    memcpy(dictionary.text, text.data, text.length);
    choose_codes(dictionary);
    match_table_fill(table, dictionary);

    if (rest.length > 0)
        check_round_trip((struct encoder){dictionary, table, data[1] % 2}, rest, data[1]);
    struct block block;
    if (block_parse_header(rest, &block) && !block.is_plain &&
        block_stored_size(block) <= rest.length)
        free(expand_if_good(block, dictionary, rest.data + block.header_size));
    free(table);
    free(dictionary.codes);
    free(dictionary.text);
    return 0;
}
