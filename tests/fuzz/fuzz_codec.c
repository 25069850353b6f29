#include <stdlib.h>

#include "compression/codec.h"
#include "support/fuzzing.h"

/* The input's first byte says how much of the rest is the dictionary. What is left has to survive
 * a round trip as a value, and be harmless as compressed data. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 1)
        return 0;
    struct slice input =
        slice_first((struct slice){(const char *)data + 1, size - 1}, CODEC_VALUE_MAX);
    struct slice sample = slice_first(input, input.length * data[0] / UINT8_MAX);
    struct slice value = slice_after(input, sample.length);
    struct dictionary dictionary = {calloc(1, sample.length + CODEC_SLACK), 0};
    struct match_table *table = calloc(1, sizeof *table);
    dictionary_extend(&dictionary, table, sample);

    size_t capacity = 2 * value.length + 1;
    char *packed = malloc(capacity);
    char *out = malloc(value.length + CODEC_SLACK);
    struct slice compressed = {packed, codec_compress(dictionary, table, value, packed, capacity)};
    if (!codec_decompress(dictionary, compressed, out, value.length) ||
        !slice_equals((struct slice){out, value.length}, value))
        abort();
    free(out);
    for (size_t length = 1; length <= CODEC_VALUE_MAX; length *= 4) {
        out = malloc(length + CODEC_SLACK);
        codec_decompress(dictionary, value, out, length);
        free(out);
    }
    free(packed);
    free(table);
    free(dictionary.text);
    return 0;
}
