#include "base/slice.h"

#include "support/test.h"

TEST(comparisons_see_every_byte) {
    assert_false(slice_equals(SLICE("a\0b"), SLICE("a\0c")));
    assert_false(slice_is(SLICE("get\0"), "get"));
    assert_true(slice_equals((struct slice){0}, SLICE("")));
    assert_true(slice_starts_with(SLICE("gets"), SLICE("get")));
    assert_false(slice_starts_with(SLICE("get"), SLICE("gets")));
}

TEST(words_are_split_at_runs_of_spaces_only) {
    struct slice rest = SLICE("  one\ttwo   three ");
    assert_text(slice_take_word(&rest), "one\ttwo");
    assert_text(slice_take_word(&rest), "three");
    assert_text(slice_take_word(&rest), "");
    assert_text(rest, "");
}

TEST(fields_may_be_empty) {
    struct slice rest = SLICE("a,,b");
    assert_text(slice_take_until(&rest, ','), "a");
    assert_text(slice_take_until(&rest, ','), "");
    assert_text(slice_take_until(&rest, ','), "b");
    assert_text(slice_take_until(&rest, ','), "");
}

TEST(trimming_never_goes_beyond_the_ends) {
    assert_text(slice_first(SLICE("abc"), 2), "ab");
    assert_text(slice_first(SLICE("abc"), 9), "abc");
    assert_text(slice_without_cr(SLICE("a\r\r")), "a\r");
    assert_text(slice_without_cr(SLICE("")), "");
}
