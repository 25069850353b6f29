#include "compression/byte_codec.h"

#include <stdlib.h>

#include "base/buffer.h"
#include "support/test.h"

/* Each buffer has exactly the size that the contract asks for, so the sanitizer sees any slip. */
static bool decodes(struct dictionary dictionary, struct slice data, struct slice expected) {
    char *in = malloc(data.length + (data.length == 0));
    char *out = malloc(expected.length + CODEC_SLACK);
    put_slice(in, data);
    bool good = byte_codec_check(dictionary, (struct slice){in, data.length}, expected.length);
    if (good)
        byte_codec_decompress(dictionary, (struct slice){in, data.length}, out);
    good = good && slice_equals((struct slice){out, expected.length}, expected);
    free(in);
    free(out);
    return good;
}

TEST(the_format_is_as_documented) {
    char text[10 + CODEC_SLACK] = "dictionary";
    struct dictionary dictionary = {text, 10, NULL};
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
    struct dictionary dictionary = {text, 10, NULL};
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
        assert_false(byte_codec_check(dictionary, broken[i], 4));
}
