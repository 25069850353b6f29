/* The reply writers' promises about room and blobs, and the outcomes that are hard to provoke. */
#include "protocol/reply.h"

#include "protocol/parser.h"
#include "support/test.h"
#include "support/transcript_packet.h"

/* A blob is shown as "<blob>". There is no more room than the writers say they need. */
static void assert_replies(struct slice input, struct outcome outcome, struct slice expected) {
    struct parser parser = {.value_max = KIB};
    struct request request = {0};
    char key_space[KEY_MAX];
    assert_int_equal(parser_next(&parser, input, &request, key_space), PARSE_COMPLETE);
    struct buffer out = {0};
    assert_true(
        buffer_reserve(&out, REPLY_OVERHEAD_MAX + (outcome.value.data ? outcome.value.length : 0)));
    if (reply_outcome(&out, &request, &outcome) == REPLY_NEEDS_BLOB) {
        char space[REPLY_TRAILER_MAX];
        struct buffer trailer = BUFFER_OVER(space);
        reply_after_blob(&trailer, &request);
        buffer_append(&out, SLICE("<blob>"));
        buffer_append(&out, buffer_slice(&trailer));
    }
    assert_slice(buffer_slice(&out), expected);
    buffer_free(&out);
}

static void assert_binary_replies(const char *words, struct outcome outcome,
                                  struct slice expected) {
    struct buffer packet = {0};
    packet_from_words(&packet, slice_of(words));
    assert_replies(buffer_slice(&packet), outcome, expected);
    buffer_free(&packet);
}

TEST(a_blob_is_left_for_the_caller_to_send) {
    struct outcome hit = {.value = {.length = 0x10000, .blob = 1}, .flags = 5, .cas = 9};
    assert_replies(SLICE("gets k\r\n"), hit, SLICE("VALUE k 5 65536 9\r\n<blob>\r\nEND\r\n"));
    assert_replies(SLICE("mg k v\r\n"), hit, SLICE("VA 65536\r\n<blob>\r\n"));
    assert_replies(SLICE("mg k s\r\n"), hit, SLICE("HD s65536\r\n"));
    assert_binary_replies("get key=k opaque=1", hit,
                          SLICE("\x81\0\0\0\4\0\0\0"
                                "\0\1\0\4\0\0\0\1"
                                "\0\0\0\0\0\0\0\x09"
                                "\0\0\0\5<blob>"));
}

/* Of a value on the disk that is not asked for, the outcome has only the length. */
TEST(a_value_that_is_not_sent_needs_no_room) {
    struct outcome hit = {.value = {.length = 250000}, .flags = 5, .cas = 9};
    assert_replies(SLICE("touch k 1\r\n"), hit, SLICE("TOUCHED\r\n"));
    assert_replies(SLICE("mg k s T1\r\n"), hit, SLICE("HD s250000\r\n"));
    assert_binary_replies("touch exptime=1 key=k opaque=1", hit,
                          SLICE("\x81\x1c\0\0\4\0\0\0"
                                "\0\0\0\4\0\0\0\1"
                                "\0\0\0\0\0\0\0\x09"
                                "\0\0\0\5"));
}

TEST(lack_of_memory_is_an_error_in_every_protocol) {
    struct outcome full = {.status = OUTCOME_NO_MEMORY};
    struct slice storing = SLICE("SERVER_ERROR out of memory storing object\r\n");
    assert_replies(SLICE("set k 0 0 0\r\n\r\n"), full, storing);
    assert_replies(SLICE("ms k 0 q\r\n\r\n"), full, storing);
    assert_replies(SLICE("incr k 1\r\n"), full, SLICE("SERVER_ERROR out of memory\r\n"));
    assert_binary_replies("deleteq key=k", full,
                          SLICE("\x81\x14\0\0\0\0\0\x82"
                                "\0\0\0\x0d\0\0\0\0"
                                "\0\0\0\0\0\0\0\0"
                                "Out of memory"));
}

TEST(the_longest_meta_reply_fits) {
    struct buffer request = {0};
    struct buffer reply = {0};
    grow_printf(&request, "mg %0248d b k c f h l s t v O%031d\r\n", 0, 0);
    grow_printf(&reply,
                "VA 1 k%0248d b c18446744073709551615 f4294967295 h1 l4294967295 s1"
                " t9223372036854775807 O%031d Z X\r\nv\r\n",
                0, 0);
    struct outcome outcome = {.state = ITEM_FETCHED | ITEM_STALE | ITEM_CLAIMED,
                              .value = {"v", 1, 0},
                              .flags = UINT32_MAX,
                              .idle_seconds = UINT32_MAX,
                              .cas = UINT64_MAX,
                              .ttl = INT64_MAX};
    assert_replies(buffer_slice(&request), outcome, buffer_slice(&reply));
    buffer_free(&request);
    buffer_free(&reply);
}

TEST(every_notice_has_a_form_on_both_wires) {
    for (enum notice notice = NOTICE_OK; notice <= NOTICE_UNAUTHENTICATED; notice++) {
        char space[REPLY_OVERHEAD_MAX];
        struct buffer out = BUFFER_OVER(space);
        reply_notice(&out, &(struct request){.dialect = DIALECT_TEXT}, notice);
        assert_true(out.length > 2);
        assert_text(slice_after(buffer_slice(&out), out.length - 2), "\r\n");
        out.length = 0;
        reply_notice(&out, &(struct request){.dialect = DIALECT_BINARY}, notice);
        assert_int_equal(out.length, 24 + number_load_big_endian(space + 8, 4));
    }
}
