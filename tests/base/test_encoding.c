#include "base/encoding.h"

#include "support/test.h"

static void assert_encodes(void (*encode)(struct buffer *, struct slice), struct slice bytes,
                           const char *expected) {
    char space[64];
    struct buffer out = BUFFER_OVER(space);
    encode(&out, bytes);
    assert_text(buffer_slice(&out), expected);
}

TEST(each_encoding_leaves_its_own_set_of_bytes_alone) {
    struct slice bytes = SLICE("a~ /%\\\0\x7f\xff");
    assert_encodes(encode_escaped, bytes, "a~ /%\\\\\\x00\\x7F\\xFF");
    assert_encodes(encode_percent, bytes, "a~%20%2F%25%5C%00%7F%FF");
    assert_encodes(encode_word, bytes, "a~%20/%25\\%00%7F%FF");
}

TEST(base64_goes_both_ways_with_every_padding) {
    static const char *const pairs[][2] = {
        {"", ""}, {"f", "Zg=="}, {"fo", "Zm8="}, {"foo", "Zm9v"}, {"\xfb\xff\xbf!", "+/+/IQ=="}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        assert_encodes(encode_base64, slice_of(pairs[i][0]), pairs[i][1]);
        char space[4];
        struct buffer out = BUFFER_OVER(space);
        assert_true(decode_base64(&out, slice_of(pairs[i][1])));
        assert_text(buffer_slice(&out), pairs[i][0]);
    }
}

TEST(base64_that_is_malformed_or_too_long_is_refused) {
    static const char *const bad[] = {"Zg", "Z===", "====", "Z=g=", "Zm9-", "Zm9vYmE="};
    char space[4];
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(decode_base64(&BUFFER_OVER(space), slice_of(bad[i])));
    assert_false(decode_base64(&BUFFER_OVER(space), SLICE("Zm9\0")));
}

TEST(a_text_file_is_known_by_its_start) {
    assert_text(text_without_bom(SLICE("\xEF\xBB\xBFtext")), "text");
    assert_text(text_without_bom(SLICE("\xEF\xBB")), "\xEF\xBB");
    assert_true(text_is_utf16(SLICE("\xFF\xFE")) && text_is_utf16(SLICE("\xFE\xFF")));
    assert_true(text_is_utf16(SLICE("a\0")) && text_is_utf16(SLICE("\0a")));
    assert_false(text_is_utf16(SLICE("a")) || text_is_utf16(SLICE("ab")));
}
