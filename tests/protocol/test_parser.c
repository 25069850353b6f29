/* The parser's contract with its caller. The transcripts cover each command's syntax. */
#include "protocol/parser.h"

#include <stdlib.h>

#include "support/test.h"
#include "support/transcript_packet.h"

enum { VALUE_MAX = 8 };

struct parsing {
    struct parser parser;
    struct request request;
    char key_space[KEY_MAX];
};

static enum parse_result begin(struct parsing *parsing, struct slice input) {
    *parsing = (struct parsing){.parser = {.value_max = VALUE_MAX}};
    return parser_next(&parsing->parser, input, &parsing->request, parsing->key_space);
}

static void describe(struct buffer *out, const struct request *request) {
    const struct operation *operation = &request->operation;
    if (request->command == COMMAND_ANSWER && request->dialect != DIALECT_BINARY)
        grow_printf(out, "[%.*s]", (int)request->text.length, request->text.data);
    else if (request->command == COMMAND_OPERATION)
        grow_printf(out, "[%.*s=%.*s]", (int)operation->key.length, operation->key.data,
                    operation->value.data ? (int)operation->value.length : 1,
                    operation->value.data ? operation->value.data : "?");
}

/* Feeds `step` bytes at a time, each view in memory of its exact size so that the sanitizer sees
 * any read beyond it. */
static void assert_parses_in_steps(struct slice input, size_t step, const char *expected) {
    struct parsing parsing = {.parser = {.value_max = VALUE_MAX}};
    struct buffer description = {0};
    for (size_t shown = step; input.length > 0;) {
        shown = clamp_u64(shown, 1, input.length);
        char *copy = malloc(shown);
        memcpy(copy, input.data, shown);
        if (parser_next(&parsing.parser, (struct slice){copy, shown}, &parsing.request,
                        parsing.key_space) == PARSE_COMPLETE) {
            describe(&description, &parsing.request);
            input = slice_after(input, parsing.request.size);
            shown -= parsing.request.size;
        } else {
            assert_true(shown < input.length);
            shown += step;
        }
        free(copy);
    }
    assert_text(buffer_slice(&description), expected);
    buffer_free(&description);
}

static void assert_parses(struct slice input, const char *expected) {
    for (size_t step = 1; step <= input.length; step++)
        assert_parses_in_steps(input, step, expected);
}

TEST(text_parses_alike_however_it_is_cut) {
    assert_parses(SLICE("set a 0 0 2\r\n\r\n\r\nget b  a-key-longer-than-a-vector c\r\n"
                        "ms ZA== 1 b\nx\nbogus\r\nms e 2 z\r\nmn\r\nmn\r\n"),
                  "[a=\r\n][b=?][a-key-longer-than-a-vector=?][c=?][d=x][ERROR]"
                  "[CLIENT_ERROR invalid flag][MN]");
}

TEST(binary_parses_alike_however_it_is_cut) {
    struct buffer input = {0};
    packet_from_words(&input, SLICE("set key=a flags=0 exptime=0 value=12345678"));
    packet_from_words(&input, SLICE("append key=b value=too-large"));
    packet_from_words(&input, SLICE("unassigned value=skipped"));
    packet_from_words(&input, SLICE("get key=c"));
    assert_parses(buffer_slice(&input), "[a=12345678][b=?][c=?]");
    buffer_free(&input);
}

TEST(a_value_that_is_too_large_is_left_out_and_skipped) {
    assert_parses(SLICE("set a 0 0 9\r\nget inner\r\nget b\r\n"),
                  "[a=?][SERVER_ERROR object too large for cache][b=?]");
}

/* `header` and `rest` together are one request that is refused. */
static void assert_answer_waits(struct slice header, struct slice rest) {
    struct parsing parsing;
    assert_int_equal(begin(&parsing, header), PARSE_COMPLETE);
    struct request *request = &parsing.request;
    assert_true(request->style & STYLE_DEFERRED && request->command != COMMAND_ANSWER);
    struct buffer input = {0};
    grow_by(&input, slice_after(header, request->size), 1);
    grow_by(&input, rest, 1);
    struct slice all = buffer_slice(&input);
    parser_next(&parsing.parser, slice_first(all, all.length - 1), request, parsing.key_space);
    assert_int_equal(request->command, COMMAND_IGNORE);
    parser_next(&parsing.parser, slice_after(all, request->size), request, parsing.key_space);
    assert_int_equal(request->command, COMMAND_ANSWER);
    buffer_free(&input);
}

TEST(a_refusal_is_answered_only_after_the_last_byte_of_the_value) {
    assert_answer_waits(SLICE("set a 0 0 9\r\n"), SLICE("123456789\r\n"));
    assert_answer_waits(SLICE("set a x 0 9\r\n"), SLICE("123456789\r\n"));
    assert_answer_waits(SLICE("ms a 9\r\n"), SLICE("123456789\r\n"));
    struct buffer packet = {0};
    packet_from_words(&packet, SLICE("append key=b value=123456789"));
    assert_answer_waits(slice_first(buffer_slice(&packet), packet.length - 1), SLICE("9"));
    buffer_free(&packet);
}

TEST(a_multiget_may_be_longer_than_any_other_line) {
    struct buffer input = {0};
    struct buffer expected = {0};
    grow_printf(&input, "get");
    grow_by(&input, SLICE(" key"), LINE_LENGTH_MAX);
    grow_printf(&input, "\r\nmn\r\n");
    grow_by(&expected, SLICE("[key=?]"), LINE_LENGTH_MAX);
    grow_by(&expected, SLICE("[MN]\0"), 1);
    assert_parses_in_steps(buffer_slice(&input), 1001, expected.data);
    buffer_free(&input);
    buffer_free(&expected);
}

TEST(every_field_of_a_cas_reaches_the_operation) {
    struct parsing parsing;
    assert_int_equal(begin(&parsing, SLICE("cas k 7 -5 1 99 noreply\r\nv\r\n")), PARSE_COMPLETE);
    const struct operation *operation = &parsing.request.operation;
    assert_true(operation->kind == OPERATION_SET && operation->options == WITH_COMPARE);
    assert_true(operation->flags == 7 && operation->exptime == -5 && operation->cas == 99);
    assert_int_equal(parsing.request.style, STYLE_QUIET);
}

TEST(a_pending_value_can_be_collected_elsewhere) {
    char input[] = "ms a2V5 8 b Otoken\r\nhalf";
    struct parsing parsing;
    assert_int_equal(begin(&parsing, slice_of(input)), PARSE_VALUE_PENDING);
    assert_int_equal(parsing.request.size, strlen(input) - strlen("half"));
    assert_int_equal(parsing.request.operation.value.length, 8);

    struct kept_request kept;
    request_keep(&kept, &parsing.request);
    memset(input, 0, sizeof input);
    memset(&parsing, 0, sizeof parsing);
    assert_text(kept.request.operation.key, "key");
    assert_text(kept.request.text, "token");

    assert_int_equal(parser_end_value(SLICE("\r"), &kept.request), PARSE_INCOMPLETE);
    assert_int_equal(parser_end_value(SLICE("\r\nmn"), &kept.request), PARSE_COMPLETE);
    assert_true(kept.request.size == 2 && kept.request.command == COMMAND_OPERATION);
    assert_int_equal(parser_end_value(SLICE("no"), &kept.request), PARSE_COMPLETE);
    assert_text(kept.request.text, "CLIENT_ERROR bad data chunk");
}

TEST(a_huge_length_in_a_header_is_never_waited_for) {
    static const char get[24] = "\x80\x00\x00\x01\0\0\0\0\xff\xff\xff\xff";
    struct parsing parsing;
    assert_int_equal(begin(&parsing, (struct slice){get, sizeof get}), PARSE_COMPLETE);
    assert_int_equal(parsing.request.command, COMMAND_ANSWER);
    assert_true(parsing.request.style & STYLE_CLOSE);
}

TEST(nothing_is_read_after_a_length_of_2_gib) {
    static const char *const lines[] = {"set k 0 0 2147483648 noreply\r\n", "ms  4294967305\r\n"};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        struct parsing parsing;
        assert_int_equal(begin(&parsing, slice_of(lines[i])), PARSE_COMPLETE);
        assert_int_equal(parsing.request.command, COMMAND_ANSWER);
        assert_int_equal(parsing.request.style, STYLE_CLOSE);
    }
}
