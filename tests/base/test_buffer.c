#include "base/buffer.h"

#include "support/test.h"

TEST(a_zeroed_buffer_is_empty_and_usable) {
    struct buffer buffer = {0};
    buffer_append(&buffer, SLICE(""));
    buffer_consume(&buffer, 0);
    assert_text(buffer_slice(&buffer), "");
    buffer_free(&buffer);
}

TEST(growing_keeps_the_contents) {
    struct buffer buffer = {0};
    assert_true(buffer_reserve(&buffer, 3));
    buffer_append(&buffer, SLICE("a\0b"));
    assert_true(buffer_reserve(&buffer, MIB));
    assert_true(buffer_room(&buffer) >= MIB);
    assert_false(buffer_reserve(&buffer, SIZE_MAX));
    assert_slice(buffer_slice(&buffer), SLICE("a\0b"));
    buffer_free(&buffer);
    assert_int_equal(buffer.capacity, 0);
}

TEST(text_is_added_at_the_end_and_consumed_from_the_start) {
    char space[64];
    struct buffer buffer = BUFFER_OVER(space);
    buffer_printf(&buffer, "%s=", "answer");
    buffer_append_number(&buffer, 42);
    buffer_close(&buffer, put_slice(buffer_open(&buffer, 8), SLICE("!")));
    assert_text(buffer_slice(&buffer), "answer=42!");
    buffer_consume(&buffer, 7);
    assert_text(buffer_slice(&buffer), "42!");
}
