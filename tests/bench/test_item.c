#include <inttypes.h>
#include <stdio.h>

#include "base/random.h"
#include "bench/item.h"
#include "support/test.h"

enum { LENGTH_MAX = 40 };

TEST(digits_are_hexadecimal) {
    struct random random = {1};
    for (uint64_t number = 0, round = 0; round < 1000; round++, number = random_next(&random)) {
        char digits[KEY_DIGITS + 1] = "";
        char expected[KEY_DIGITS + 1];
        key_put_digits(digits, number);
        (void)snprintf(expected, sizeof expected, "%016" PRIx64, number);
        assert_string_equal(digits, expected);
    }
}

TEST(plain_keys_have_no_space_or_control) {
    assert_true(key_is_plain(SLICE("user:caf\xC3\xA9")));
    assert_false(key_is_plain(SLICE("a b")));
    assert_false(key_is_plain(SLICE("a\0b")));
    assert_false(key_is_plain(SLICE("a\x7f")));
}

TEST(any_flipped_bit_is_noticed) {
    char bytes[LENGTH_MAX];
    for (size_t length = 1; length <= LENGTH_MAX; length++) {
        struct slice value = slice_between(bytes, value_put(bytes, SLICE("key"), length));
        assert_int_equal(value.length, length);
        for (size_t bit = 0; bit < 8 * length; bit++) {
            uint8_t *byte = (uint8_t *)bytes + bit / 8;
            *byte ^= (uint8_t)(1 << bit % 8);
            assert_false(value_is_right(SLICE("key"), value));
            *byte ^= (uint8_t)(1 << bit % 8);
        }
        assert_true(value_is_right(SLICE("key"), value));
    }
}

TEST(a_value_fits_only_its_key_and_length) {
    char bytes[LENGTH_MAX];
    struct slice value = slice_between(bytes, value_put(bytes, SLICE("long key 1"), LENGTH_MAX));
    assert_false(value_is_right(SLICE("long key 2"), value));
    assert_false(value_is_right(SLICE("Long key 1"), value));
    for (size_t length = 0; length < LENGTH_MAX; length++)
        assert_false(value_is_right(SLICE("long key 1"), slice_first(value, length)));
}
