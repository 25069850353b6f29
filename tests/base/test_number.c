#include "base/number.h"

#include <inttypes.h>

#include "support/test.h"

static void assert_round_trip(uint64_t value) {
    char expected[32];
    char digits[NUMBER_DIGITS_MAX];
    buffer_printf(&BUFFER_OVER(expected), "%" PRIu64, value);
    assert_text(slice_between(digits, number_format(digits, value)), expected);
    uint64_t parsed = ~value;
    assert_true(number_parse(slice_of(expected), &parsed));
    assert_int_equal(parsed, value);
}

TEST(numbers_of_every_length_survive_formatting_and_parsing) {
    uint64_t power = 1;
    for (int digits = 1; digits <= NUMBER_DIGITS_MAX; digits++, power *= 10) {
        assert_round_trip(power - 1);
        assert_round_trip(power);
    }
    assert_round_trip(UINT64_MAX);
}

TEST(anything_but_digits_after_a_plus_is_refused) {
    static const char *const bad[] = {
        "", "+", "-1", "++1", " 1", "1 ", "1.0", "0x1", "/", ":", "18446744073709551616"};
    uint64_t value = 0;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(number_parse(slice_of(bad[i]), &value));
    assert_true(number_parse(SLICE("+0000000000000000000000007"), &value));
    assert_int_equal(value, 7);
}

TEST(signed_numbers_reach_both_ends_and_no_further) {
    int64_t value = 0;
    assert_true(number_parse_signed(SLICE("-9223372036854775808"), &value) && value == INT64_MIN);
    assert_true(number_parse_signed(SLICE("9223372036854775807"), &value) && value == INT64_MAX);
    assert_false(number_parse_signed(SLICE("-9223372036854775809"), &value));
    assert_false(number_parse_signed(SLICE("9223372036854775808"), &value));
    assert_false(number_parse_signed(SLICE("-"), &value));
    assert_false(number_parse_signed(SLICE("-+1"), &value));
}

TEST(a_suffix_overrides_the_unit) {
    uint64_t bytes = 0;
    assert_true(number_parse_size(SLICE("3"), MIB, &bytes) && bytes == UINT64_C(3) << 20);
    assert_true(number_parse_size(SLICE("3k"), MIB, &bytes) && bytes == UINT64_C(3) << 10);
    assert_true(number_parse_size(SLICE("3G"), 1, &bytes) && bytes == UINT64_C(3) << 30);
    assert_true(number_parse_size(SLICE("3t"), 1, &bytes) && bytes == UINT64_C(3) << 40);
    assert_false(number_parse_size(SLICE(""), 1, &bytes));
    assert_false(number_parse_size(SLICE("k"), 1, &bytes));
    assert_false(number_parse_size(SLICE("16777216t"), 1, &bytes));
}

TEST(big_endian_puts_the_high_byte_first) {
    char bytes[3];
    assert_text(slice_between(bytes, number_store_big_endian(bytes, 0x99f10203, 3)), "\xf1\2\3");
    assert_int_equal(number_load_big_endian(bytes, 3), 0xf10203);
}
