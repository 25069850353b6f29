#include "compression/codec.h"

#include <stdlib.h>

#include "support/records.h"
#include "support/test.h"

/* Each buffer has exactly the size that the contract asks for, so the sanitizer sees any slip. */
static bool decodes(struct dictionary dictionary, struct slice data, struct slice expected) {
    char *in = malloc(data.length + (data.length == 0));
    char *out = malloc(expected.length + CODEC_SLACK);
    put_slice(in, data);
    bool good = codec_check(dictionary, (struct slice){in, data.length}, expected.length);
    if (good)
        codec_decompress(dictionary, (struct slice){in, data.length}, out);
    good = good && slice_equals((struct slice){out, expected.length}, expected);
    free(in);
    free(out);
    return good;
}

/* Returns the compressed size. */
static size_t round_trip(struct dictionary dictionary, const struct match_table *table,
                         struct slice value) {
    char space[2 * CODEC_INPUT_MAX];
    size_t size = codec_compress(dictionary, table, value, space, sizeof space);
    assert_true(decodes(dictionary, (struct slice){space, size}, value));
    char *exact = malloc(size + (size == 0));
    assert_int_equal(codec_compress(dictionary, table, value, exact, size), size);
    assert_int_equal(codec_compress(dictionary, table, value, exact, size - (size > 0)), 0);
    free(exact);
    return size;
}

TEST(the_format_is_as_documented) {
    char text[10 + CODEC_SLACK] = "dictionary";
    struct dictionary dictionary = {text, 10};
    assert_true(decodes(dictionary, SLICE("\x40hi"), SLICE("hi")));
    assert_true(decodes(dictionary, SLICE("\x20<\x0b\x00\x20>"), SLICE("<dict>")));
    assert_true(decodes(dictionary, SLICE("\x42xy\x02\x00"), SLICE("xyxyxyxy")));
    assert_true(decodes(dictionary, SLICE("\x3f#\x01\x0f\xa9"), SLICE("#0fa9")));
    assert_true(decodes(dictionary, SLICE("\xe0\x01ghijklmn"), SLICE("ghijklmn")));
    struct buffer run = {0};
    grow_by(&run, SLICE("z"), 1 + 34 + 255 + 2);
    assert_true(decodes(dictionary, SLICE("\x3ez\xff\x02\x01\x00"), buffer_slice(&run)));
    buffer_free(&run);
}

TEST(data_that_breaks_the_format_is_refused) {
    char text[10 + CODEC_SLACK] = "dictionary";
    struct dictionary dictionary = {text, 10};
    const struct slice broken[] = {
        SLICE("\x60hi"),               /* literals cut short */
        SLICE("\xa0hello"),            /* too long */
        SLICE("\x40hi"),               /* too short */
        SLICE("\x00\x00\x00"),         /* no distance */
        SLICE("\x00\x0b\x00"),         /* from before the dictionary */
        SLICE("\x00\x03\x00"),         /* off its end */
        SLICE("\x00\x01\x00"),         /* from its last byte on */
        SLICE("\x00\x04"),             /* half a distance */
        SLICE("\x1f\x01\x12"),         /* digits cut short */
        SLICE("\x1f\x02\x12\x34\x56"), /* too many */
        SLICE("\xe0\xff"),             /* a count that never ends */
    };
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        assert_false(codec_check(dictionary, broken[i], 4));
}

static void append_part(struct buffer *value, struct random *random, struct dictionary dictionary) {
    size_t size = 1 + random_below(random, random_below(random, 8) ? 40 : 2000);
    size_t from = random_below(random, dictionary.length + 1);
    switch (random_below(random, 5)) {
    case 0:
        append_random_bytes(value, random, size);
        break;
    case 1:
        append_record(value, random, 1, size);
        break;
    case 2:
        grow_by(value, slice_first(SLICE("a long pattern, repeated"), 1 + size % 24), size / 4);
        break;
    case 3:
        while (size-- > 0)
            grow_printf(value, "%x", (unsigned)random_below(random, 16));
        break;
    default:
        grow_by(
            value,
            slice_first(slice_between(dictionary.text + from, dictionary.text + dictionary.length),
                        size),
            1);
    }
}

TEST(random_values_survive_a_round_trip_while_the_dictionary_grows) {
    struct random random = {1};
    struct dictionary dictionary = {calloc(1, DICTIONARY_MAX + CODEC_SLACK), 0};
    struct buffer table = {0};
    append_random_bytes(&table, &random, sizeof(struct match_table));
    struct buffer value = {0};
    for (int i = 0; i < 1500; i++) {
        size_t size = random_below(&random, i % 10 ? 600 : 2 * CODEC_INPUT_MAX);
        size = min_u64(size, CODEC_INPUT_MAX);
        for (value.length = 0; value.length < size;)
            append_part(&value, &random, dictionary);
        struct slice bytes = slice_first(buffer_slice(&value), size);
        round_trip(dictionary, (struct match_table *)(void *)table.data, bytes);
        round_trip((struct dictionary){0}, NULL, bytes);
        if (i % 8 == 1)
            dictionary_extend(&dictionary, (struct match_table *)(void *)table.data,
                              slice_first(bytes, 2000));
        if (i == 1000)
            while (dictionary.length < DICTIONARY_MAX)
                dictionary_extend(&dictionary, (struct match_table *)(void *)table.data,
                                  SLICE("to the very end, "));
    }
    free(dictionary.text);
    buffer_free(&table);
    buffer_free(&value);
}

/* Records of 600 bytes repeat little within themselves, and 32 digits pack into 2 + 16 bytes. */
TEST(a_dictionary_and_packed_digits_each_make_a_value_smaller) {
    struct random random = {1};
    struct dictionary dictionary = {calloc(1, DICTIONARY_MAX + CODEC_SLACK), 0};
    struct match_table *table = calloc(1, sizeof *table);
    struct buffer value = {0};
    while (dictionary.length < DICTIONARY_MAX) {
        value.length = 0;
        append_record(&value, &random, 1, 600);
        dictionary_extend(&dictionary, table, buffer_slice(&value));
    }
    value.length = 0;
    append_record(&value, &random, 1, 600);
    assert_in_range(round_trip((struct dictionary){0}, NULL, buffer_slice(&value)), 500, 600);
    assert_in_range(round_trip(dictionary, table, buffer_slice(&value)), 40, 120);
    assert_int_equal(round_trip(dictionary, table, SLICE("d41d8cd98f00b204e9800998ecf8427e")), 18);
    free(dictionary.text);
    free(table);
    buffer_free(&value);
}
