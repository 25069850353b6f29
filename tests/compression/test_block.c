#include "compression/block.h"
#include "support/test.h"

static void assert_header_is(struct block block, struct slice bytes) {
    char space[BLOCK_HEADER_MAX];
    assert_slice(block_write_header(block, space), bytes);
    struct block parsed;
    assert_true(block_parse_header(bytes, &parsed));
    assert_true(parsed.length == block.length && parsed.size == block.size);
    assert_true(parsed.dictionary == block.dictionary && parsed.is_plain == block.is_plain);
    assert_false(parsed.is_in_bytes);
    assert_int_equal(parsed.header_size, bytes.length);
    while (bytes.length-- > 0)
        assert_false(block_parse_header(bytes, &parsed));
}

/* A number takes another byte from 128 and from 16,384. The fourth is the longest header. */
TEST(headers_are_as_documented) {
    assert_header_is((struct block){127, 20, .dictionary = 0}, SLICE("\x80\x7f\x14"));
    assert_header_is((struct block){128, 20, .dictionary = 7}, SLICE("\x87\x80\x01\x14"));
    assert_header_is(block_plain(1), SLICE("\xff\x01"));
    assert_header_is((struct block){BLOCK_MAX, BLOCK_MAX - 1, .dictionary = 64},
                     SLICE("\xc0\x80\x80\x02\xff\xff\x01"));
    assert_header_is(block_plain(UINT32_MAX), SLICE("\xff\xff\xff\xff\xff\x0f"));
}

TEST(a_mark_below_128_is_that_of_the_byte_codec) {
    struct block block = block_header(SLICE("\x07\x7f\x14"));
    assert_true(block.is_in_bytes && block.dictionary == 7 && block.size == 20);
}

TEST(headers_that_break_the_format_are_refused) {
    const struct slice broken[] = {
        SLICE("\xff\x00"),                         /* an empty block */
        SLICE("\x01\x10\x00"),                     /* no data */
        SLICE("\x01\x10\x11"),                     /* more data than original bytes */
        SLICE("\x01\x81\x80\x02\x10"),             /* one byte longer than BLOCK_MAX */
        SLICE("\xff\x80\x80\x80\x80\x10"),         /* 2^32 */
        SLICE("\xff\x81\x80\x80\x80\x80\x80\x00"), /* longer than a header may be */
    };
    struct block block;
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        assert_false(block_parse_header(broken[i], &block));
}
