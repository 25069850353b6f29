#include "bench/wire.h"
#include "support/test.h"

/* A binary header up to its body length, then the zeros of opaque and cas. */
#define HEADER(start) start "\0\0\0\0\0\0\0\0\0\0\0\0"
#define BINARY_GET(opcode, letter) HEADER("\x80" opcode "\0\1\0\0\0\0\0\0\0\1") letter
#define BINARY_NOOP HEADER("\x80\x0a\0\0\0\0\0\0\0\0\0\0")

static void check_gets(const struct wire *wire, struct slice alone, struct slice together) {
    char bytes[2 * WIRE_FRAMING_MAX];
    char *end = wire->put_get(bytes, SLICE("k"), (struct key_position){true, true});
    assert_slice(slice_between(bytes, end), alone);
    end = wire->put_get(bytes, SLICE("k"), (struct key_position){.first = true});
    end = wire->put_get(end, SLICE("l"), (struct key_position){.last = true});
    assert_slice(slice_between(bytes, end), together);
}

TEST(gets_are_written) {
    check_gets(&WIRE_TEXT, SLICE("get k\r\n"), SLICE("get k l\r\n"));
    check_gets(&WIRE_META, SLICE("mg k v f\r\n"), SLICE("mg k v f k q\r\nmg l v f k q\r\nmn\r\n"));
    check_gets(&WIRE_BINARY, SLICE(BINARY_GET("\x00", "k")),
               SLICE(BINARY_GET("\x0d", "k") BINARY_GET("\x0d", "l") BINARY_NOOP));
}

static void check_set(const struct wire *wire, struct slice start, const char *end) {
    char bytes[WIRE_FRAMING_MAX];
    assert_slice(slice_between(bytes, wire->put_set_start(bytes, SLICE("k"), 12, 60)), start);
    assert_string_equal(wire->set_end, end);
}

TEST(sets_are_written) {
    check_set(&WIRE_TEXT, SLICE("set k 0 60 12\r\n"), "\r\n");
    check_set(&WIRE_META, SLICE("ms k 12 T60\r\n"), "\r\n");
    check_set(&WIRE_BINARY, SLICE(HEADER("\x80\x01\0\1\x08\0\0\0\0\0\0\x15") "\0\0\0\0\0\0\0\x3ck"),
              "");
}

static struct reply check_parse(const struct wire *wire, struct slice bytes, enum reply_kind kind) {
    for (size_t cut = 0; cut < bytes.length; cut++)
        assert_int_equal(wire->parse(slice_first(bytes, cut), &(struct reply){0}),
                         REPLY_INCOMPLETE);
    struct reply reply = {0};
    assert_int_equal(wire->parse(bytes, &reply), kind);
    assert_int_equal(reply.length, bytes.length);
    return reply;
}

static void check_value(const struct wire *wire, struct slice bytes, struct slice key) {
    struct reply reply = check_parse(wire, bytes, REPLY_VALUE);
    assert_true(slice_equals(reply.key, key));
    assert_text(reply.data, "\r\nx");
    assert_int_equal(reply.flags, 7);
}

TEST(replies_are_read_only_when_whole) {
    check_value(&WIRE_TEXT, SLICE("VALUE k 7 3\r\n\r\nx\r\n"), SLICE("k"));
    check_parse(&WIRE_TEXT, SLICE("END\r\n"), REPLY_END);
    check_parse(&WIRE_TEXT, SLICE("STORED\r\n"), REPLY_STORED);

    check_value(&WIRE_META, SLICE("VA 3 f7\r\n\r\nx\r\n"), SLICE(""));
    check_value(&WIRE_META, SLICE("VA 3 f7 kk\r\n\r\nx\r\n"), SLICE("k"));
    check_parse(&WIRE_META, SLICE("EN\r\n"), REPLY_END);
    check_parse(&WIRE_META, SLICE("MN\r\n"), REPLY_END);
    check_parse(&WIRE_META, SLICE("HD\r\n"), REPLY_STORED);
    check_parse(&WIRE_META, SLICE("SERVER_ERROR out of memory storing object\r\n"), REPLY_REFUSED);

    const struct wire *binary = &WIRE_BINARY;
    check_value(binary, SLICE(HEADER("\x81\x00\0\0\4\0\0\0\0\0\0\7") "\0\0\0\7\r\nx"), SLICE(""));
    check_value(binary, SLICE(HEADER("\x81\x0d\0\1\4\0\0\0\0\0\0\x08") "\0\0\0\7k\r\nx"),
                SLICE("k"));
    check_parse(binary, SLICE(HEADER("\x81\x00\0\0\0\0\0\1\0\0\0\x09") "Not found"), REPLY_END);
    check_parse(binary, SLICE(HEADER("\x81\x0a\0\0\0\0\0\0\0\0\0\0")), REPLY_END);
    check_parse(binary, SLICE(HEADER("\x81\x01\0\0\0\0\0\0\0\0\0\0")), REPLY_STORED);
    check_parse(binary, SLICE(HEADER("\x81\x01\0\0\0\0\0\x82\0\0\0\0")), REPLY_REFUSED);
}

TEST(errors_and_malformed_replies_are_unexpected) {
    char endless[2 * KIB];
    memset(endless, 'x', sizeof endless);
    const struct {
        const struct wire *wire;
        struct slice bytes;
    } cases[] = {
        {&WIRE_TEXT, SLICE("SERVER_ERROR busy\r\n")},
        {&WIRE_TEXT, SLICE("END\n")},
        {&WIRE_TEXT, SLICE("VALUE k 0\r\n")},
        {&WIRE_TEXT, SLICE("VALUE k 0 1\r\nxy\r\n")},
        {&WIRE_TEXT, SLICE("VALUE k 0 18446744073709551615\r\n")},
        {&WIRE_TEXT, {endless, sizeof endless}},
        {&WIRE_META, SLICE("NS\r\n")},
        {&WIRE_META, SLICE("VA 1\r\nx\r\n")},
        {&WIRE_META, SLICE("VA 1 f0 W\r\nx\r\n")},
        {&WIRE_BINARY, SLICE("ERROR\r\n")},
        {&WIRE_BINARY, SLICE(HEADER("\x81\x01\0\0\0\0\0\3\0\0\0\x0a") "Too large.")},
        {&WIRE_BINARY, SLICE(HEADER("\x81\x0d\0\7\4\0\0\0\0\0\0\5") "\0\0\0\0k")},
        {&WIRE_BINARY, SLICE(HEADER("\x81\x00\0\0\4\0\0\0\xff\xff\xff\xff"))},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(cases[i].wire->parse(cases[i].bytes, &(struct reply){0}),
                         REPLY_UNEXPECTED);
}
