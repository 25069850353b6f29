#include "compression/codec.h"

#include <stdlib.h>

#include "base/crc32c.h"
#include "support/records.h"
#include "support/test.h"

/* A dictionary with all that it needs. Its codes start as the guessed ones. */
static struct encoder encoder_open(struct slice text) {
    struct dictionary dictionary = {calloc(1, text.length + CODEC_SLACK), text.length,
                                    malloc(sizeof(struct codes))};
    put_slice(dictionary.text, text);
    struct code_lengths lengths;
    code_lengths_guess(&lengths);
    codes_build(dictionary.codes, &lengths);
    struct match_table *table = malloc(sizeof *table);
    match_table_fill(table, dictionary);
    return (struct encoder){dictionary, table, EFFORT_THOROUGH};
}

static void encoder_close(struct encoder encoder) {
    free(encoder.dictionary.text);
    free(encoder.dictionary.codes);
    free((void *)encoder.table);
}

static void fit_codes(struct encoder encoder, const struct symbol_counts *counts) {
    struct code_lengths lengths;
    code_lengths_fit(&lengths, counts);
    assert_true(code_lengths_are_good(&lengths));
    codes_build(encoder.dictionary.codes, &lengths);
}

/* Each buffer has exactly the size that the contract asks for, so the sanitizer sees any slip. */
static bool decodes(struct dictionary dictionary, struct slice data, struct slice expected) {
    char *in = malloc(data.length + (data.length == 0));
    char *out = malloc(expected.length + CODEC_SLACK);
    put_slice(in, data);
    bool good = codec_decompress(dictionary, (struct slice){in, data.length}, out, expected.length);
    good = good && slice_equals((struct slice){out, expected.length}, expected);
    free(in);
    free(out);
    return good;
}

/* Returns the compressed size. */
static size_t round_trip(struct encoder encoder, struct slice value) {
    char space[CODEC_INPUT_MAX + CODEC_SLACK];
    size_t size = codec_compress(encoder, value, space, CODEC_INPUT_MAX);
    if (size == 0)
        return SIZE_MAX;
    assert_true(decodes(encoder.dictionary, (struct slice){space, size}, value));
    char *exact = malloc(size + CODEC_SLACK);
    assert_int_equal(codec_compress(encoder, value, exact, size), size);
    assert_int_equal(codec_compress(encoder, value, exact + 1, size - 1), 0);
    assert_int_equal(codec_compress(encoder, value, exact + size, 0), 0);
    free(exact);
    return size;
}

/* ---- The format ---- */

/* Codes that can be written by hand. A literal's codeword is its own 8 bits. Of the 60 symbols of a
 * run or a length, the first 4 have 5 bits and the rest 6. Of a source's 188, 68 have 7 and the
 * rest 8. */
static struct encoder encoder_with_even_codes(struct slice text) {
    struct code_lengths lengths = {0};
    memset(lengths.of, 8, LITERAL_CODES * SYMBOLS_MAX);
    for (size_t symbol = 0; symbol < SOURCE_SYMBOLS; symbol++)
        lengths.of[CODE_SOURCE][symbol] = symbol < 68 ? 7 : 8;
    for (size_t symbol = 0; symbol < NUMBER_SYMBOLS; symbol++)
        lengths.of[CODE_RUN][symbol] = lengths.of[CODE_LENGTH][symbol] = symbol < 4 ? 5 : 6;
    assert_true(code_lengths_are_good(&lengths));
    struct encoder encoder = encoder_open(text);
    codes_build(encoder.dictionary.codes, &lengths);
    return encoder;
}

/* From bits in the order of the stream. A codeword begins with its highest, and the low bits of a
 * number with their lowest. */
static struct slice from_bits(const char *bits, char space[32]) {
    size_t count = 0;
    memset(space, 0, 32);
    for (; *bits; count += *bits++ != ' ')
        space[count / 8] = (char)(space[count / 8] | (*bits == '1') << count % 8);
    return (struct slice){space, (count + 7) / 8};
}

#define X "01111000 "
#define Y "01111001 "

TEST(the_format_is_as_documented) {
    const struct {
        const char *bits, *output;
    } cases[] = {
        {"00010 " X Y, "xy"},
        /* A run of 2, a distance of 2, and a length of 4 + 9, whose symbol is 8. */
        {"00010 " X Y "00010 0000010 001100 1", "xyxyxyxyxyxyxyx"},
        /* A run of 1, place 3 of the dictionary, a length of 4, and the last literal. */
        {"00010 " X Y "00001 0111100 110000000 00000", "xtiony"},
        /* Its start, and then the same distance after a run of 1. */
        {"00001 " X "00000 0111100 000000000 00000 00001 0000000 00001", "dictxonary"},
    };
    struct encoder encoder = encoder_with_even_codes(SLICE("dictionary"));
    char space[32];
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_true(decodes(encoder.dictionary, from_bits(cases[i].bits, space),
                            slice_of(cases[i].output)));
    encoder_close(encoder);
}

/* Each claims 6 bytes. */
TEST(data_that_breaks_the_format_is_refused) {
    const char *const broken[] = {
        "",
        "001010 " X Y,                                /* literals cut short */
        "001011 " X Y X Y X Y X,                      /* too many */
        "001010 " X Y X Y X Y "00000000",             /* a byte too much */
        "00010 " X Y,                                 /* no step */
        "00010 " X Y "00010 0000010 00001",           /* too long a match */
        "00010 " X Y "00011 0000010 00000",           /* too long a run */
        "00010 " X Y "00010 0000000 00000",           /* no last distance */
        "00010 " X Y "00010 0000011 00000",           /* from the dictionary's last byte on */
        "00010 " X Y "00010 0001010 1 00000",         /* from before its start */
        "00010 " X Y "00010 0111100 111000000 00000", /* off its end */
        "00010 " X Y "00010 0111101 000000000 00000", /* far beyond it */
        "00000 00000 0111100 0000",                   /* a step cut short */
    };
    struct encoder encoder = encoder_with_even_codes(SLICE("dictionary"));
    char space[32];
    char out[6 + CODEC_SLACK];
    assert_true(codec_decompress(encoder.dictionary,
                                 from_bits("00010 " X Y "00010 0001010 0 00000", space), out, 6));
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        assert_false(codec_decompress(encoder.dictionary, from_bits(broken[i], space), out, 6));
    encoder_close(encoder);
}

/* Files have values in these codes, but not the codes. */
TEST(the_guessed_codes_never_change) {
    struct code_lengths lengths;
    code_lengths_guess(&lengths);
    struct crc32c crc;
    crc32c_init(&crc);
    crc32c_add(&crc, (struct slice){(const char *)&lengths, sizeof lengths});
    assert_int_equal(crc32c_value(&crc), 0xbc0ce4e8);
}

TEST(lengths_that_make_no_whole_code_are_refused) {
    struct code_lengths good;
    code_lengths_guess(&good);
    const struct {
        size_t symbol;
        int change;
    } faults[] = {{0, 1}, {0, -1}, {0, 100}, {NUMBER_SYMBOLS, CODEWORD_MAX}};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct code_lengths lengths = good;
        uint8_t *length = &lengths.of[CODE_RUN][faults[i].symbol];
        *length = (uint8_t)(*length + faults[i].change);
        assert_false(code_lengths_are_good(&lengths));
    }
}

/* Huffman's own method would give the last of these 59 bits. */
TEST(fitted_codewords_are_within_the_limit_however_skewed_the_counts) {
    struct symbol_counts counts = {0};
    for (size_t symbol = 0; symbol < 32; symbol++)
        counts.of[CODE_RUN][symbol] = UINT32_MAX >> symbol;
    struct code_lengths lengths;
    code_lengths_fit(&lengths, &counts);
    assert_true(code_lengths_are_good(&lengths));
    assert_memory_equal(lengths.of[CODE_RUN], "\1\2\3", 3);
}

/* ---- Compressing ---- */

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

TEST(random_values_survive_a_round_trip_with_any_dictionary_and_effort) {
    const size_t text_lengths[] = {0, 3, 1000, DICTIONARY_MAX};
    struct random random = {1};
    struct buffer value = {0};
    for (size_t i = 0; i < COUNT_OF(text_lengths); i++) {
        for (value.length = 0; value.length <= text_lengths[i];)
            append_part(&value, &random, (struct dictionary){(char[]){0}, 0, NULL});
        struct encoder encoder = encoder_open((struct slice){value.data, text_lengths[i]});
        struct symbol_counts counts = {0};
        for (int round = 0; round < 400; round++) {
            size_t size = 1 + random_below(&random, round % 10 ? 600 : 2 * CODEC_INPUT_MAX);
            for (value.length = 0; value.length < size;)
                append_part(&value, &random, encoder.dictionary);
            struct slice bytes = {value.data, min_u64(size, CODEC_INPUT_MAX)};
            encoder.effort = round % 3 ? EFFORT_THOROUGH : EFFORT_QUICK;
            assert_in_range(round_trip(encoder, bytes), 1, 2 * size + 2);
            codec_count(encoder, bytes, &counts);
            if (round % 100 == 50)
                fit_codes(encoder, &counts);
        }
        encoder_close(encoder);
    }
    buffer_free(&value);
}

/* The longest match, and as many literals as there can be. */
TEST(the_largest_numbers_survive_a_round_trip) {
    struct encoder encoder = encoder_open((struct slice){0});
    struct buffer value = {0};
    grow_by(&value, SLICE("z"), CODEC_INPUT_MAX);
    assert_in_range(round_trip(encoder, buffer_slice(&value)), 1, 10);
    struct random random = {1};
    for (size_t i = 0; i < CODEC_INPUT_MAX; i++)
        value.data[i] = (char)(' ' + random_below(&random, 95));
    struct symbol_counts counts = {0};
    codec_count(encoder, buffer_slice(&value), &counts);
    fit_codes(encoder, &counts);
    assert_in_range(round_trip(encoder, buffer_slice(&value)), 26000, 29000);
    buffer_free(&value);
    encoder_close(encoder);
}

/* Records of 600 bytes repeat little within themselves. */
TEST(a_dictionary_and_fitted_codes_each_make_a_value_smaller) {
    struct random random = {1};
    struct buffer text = {0};
    while (text.length < DICTIONARY_MAX)
        append_record(&text, &random, 1, 600);
    struct encoder alone = encoder_open((struct slice){0});
    struct encoder encoder = encoder_open((struct slice){text.data, DICTIONARY_MAX});
    struct symbol_counts counts = {0};
    for (int i = 0; i < 100; i++) {
        text.length = 0;
        append_record(&text, &random, 1, 600);
        codec_count(encoder, buffer_slice(&text), &counts);
    }
    assert_in_range(round_trip(alone, buffer_slice(&text)), 350, 500);
    size_t guessed = round_trip(encoder, buffer_slice(&text));
    assert_in_range(guessed, 40, 130);
    fit_codes(encoder, &counts);
    assert_in_range(round_trip(encoder, buffer_slice(&text)), 30, guessed * 85 / 100);
    encoder_close(alone);
    encoder_close(encoder);
    buffer_free(&text);
}

/* Among letters that are as many and have no pattern, a hash still takes under 4.6 bits a digit. */
TEST(hexadecimal_digits_have_a_code_of_their_own) {
    struct encoder encoder = encoder_open((struct slice){0});
    struct random random = {1};
    char letters[4 * KIB];
    char digits[4 * KIB];
    for (size_t i = 0; i < sizeof letters; i++) {
        letters[i] = (char)('g' + random_below(&random, 20));
        digits[i] = "0123456789abcdef"[random_below(&random, 16)];
    }
    struct symbol_counts counts = {0};
    codec_count(encoder, (struct slice){letters, sizeof letters}, &counts);
    codec_count(encoder, (struct slice){digits, sizeof digits}, &counts);
    fit_codes(encoder, &counts);
    assert_in_range(round_trip(encoder, (struct slice){digits, sizeof digits}), 2 * KIB, 2350);
    encoder_close(encoder);
}
