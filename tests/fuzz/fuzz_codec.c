#include <stdlib.h>

#include "compression/block.h"
#include "support/fuzzing.h"

/* Each buffer has exactly the size that the contract asks for, so the sanitizer sees any slip. */
static char *expand_if_good(struct dictionary dictionary, struct slice data, size_t length) {
    if (!codec_check(dictionary, data, length))
        return NULL;
    char *out = malloc(length + CODEC_SLACK);
    codec_decompress(dictionary, data, out);
    return out;
}

static void check_round_trip(struct dictionary dictionary, const struct match_table *table,
                             struct slice value) {
    size_t capacity = 2 * value.length + 1;
    char *space = malloc(capacity);
    struct slice data = {space, codec_compress(dictionary, table, value, space, capacity)};
    char *out = expand_if_good(dictionary, data, value.length);
    if (!out || !slice_equals((struct slice){out, value.length}, value))
        abort();
    free(out);
    free(space);
}

/* The input's first byte says how much of the rest is the dictionary. What is left has to survive
 * a round trip as a value, and be either refused or harmless as a block. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 1)
        return 0;
    struct slice input = slice_first((struct slice){(const char *)data + 1, size - 1}, BLOCK_MAX);
    struct slice sample = slice_first(input, input.length * data[0] / UINT8_MAX);
    struct slice rest = slice_after(input, sample.length);
    struct dictionary dictionary = {calloc(1, sample.length + CODEC_SLACK), 0};
    struct match_table *table = calloc(1, sizeof *table);
    dictionary_extend(&dictionary, table, sample);

    check_round_trip(dictionary, table, rest);
    struct block block;
    if (block_parse_header(rest, &block) && !block.is_plain)
        free(expand_if_good(dictionary, slice_after(rest, block.header_size), block.length));
    free(table);
    free(dictionary.text);
    return 0;
}
