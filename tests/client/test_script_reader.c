#include <sys/mman.h>
#include <unistd.h>

#include "client/script/script_reader.h"
#include "support/test.h"

/* `expected` has <command> for each command, [value] for each value, and ! for a failure. */
static void assert_reads(struct slice text, const char *expected) {
    int fd = memfd_create("script", 0);
    assert_int_equal(pwrite(fd, text.data, text.length, 0), text.length);
    struct script_reader reader = {.input.fd = fd};
    char room[KIB];
    struct buffer seen = BUFFER_OVER(room);
    struct slice line;
    enum script_result result;
    while ((result = script_read_command(&reader, &line)) == SCRIPT_OK) {
        buffer_printf(&seen, "<%.*s>", (int)line.length, line.data);
        struct command command = command_parse(line);
        if (command.framing == VALUE_NONE)
            continue;
        if (!script_read_value(&reader, &command))
            break;
        buffer_printf(&seen, "[%.*s]", (int)command.value.length, command.value.data);
    }
    buffer_append(&seen, result == SCRIPT_END ? SLICE("") : SLICE("!"));
    assert_text(buffer_slice(&seen), expected);
    script_reader_free(&reader);
    close(fd);
}

TEST(the_way_a_script_was_saved_makes_no_difference) {
    const char *expected = "<set k 0 0>[ a b ]<get k>";
    assert_reads(SLICE("set k 0 0\n a b \nget k\n"), expected);
    assert_reads(SLICE("set k 0 0\r\n a b \r\nget k\r\n"), expected);
    assert_reads(SLICE("\xEF\xBB\xBFset k 0 0\n a b \nget k"), expected);
    assert_reads(SLICE("\n \t\r\n  set k 0 0\t\n a b \n\n\nget k\n\n"), expected);
}

TEST(utf16_and_bare_cr_are_refused) {
    assert_reads(SLICE("get a\rget b\r"), "!");
    assert_reads(SLICE("\xFF\xFEm\0n\0\n\0"), "!");
    assert_reads(SLICE("\0m\0n\0\n"), "!");
    assert_reads(SLICE("\n\0m\0n\0\n\0"), "!");
}

TEST(a_value_may_be_empty) {
    assert_reads(SLICE("set k 0 0\n\nmn\n"), "<set k 0 0>[]<mn>");
    assert_reads(SLICE("set k 0 0 0\r\n\r\nmn\n"), "<set k 0 0 0>[]<mn>");
    assert_reads(SLICE("set k 0 0 0\n"), "<set k 0 0 0>[]");
}

TEST(a_counted_value_may_hold_line_breaks) {
    assert_reads(SLICE("ms k 7\na\n\nquit\nmn\n"), "<ms k 7>[a\n\nquit]<mn>");
    assert_reads(SLICE("ms k 4\r\na\r\nb\r\nmn\r\n"), "<ms k 4>[a\r\nb]<mn>");
    assert_reads(SLICE("ms k 2\na\r\nmn\n"), "<ms k 2>[a\r]<mn>");
    assert_reads(SLICE("ms k 2\r\na\r\r\nmn\r\n"), "<ms k 2>[a\r]<mn>");
    assert_reads(SLICE("ms k 3\na\nb"), "<ms k 3>[a\nb]");
}

TEST(a_counted_value_survives_conversion_to_crlf) {
    assert_reads(SLICE("ms k 7\r\na\r\n\r\nquit\r\nmn\r\n"), "<ms k 7>[a\n\nquit]<mn>");
}

TEST(a_line_longer_than_its_count_is_left_for_the_caller_to_refuse) {
    assert_reads(SLICE("ms k 2\nhello\nmn\n"), "<ms k 2>[hello]<mn>");
}

TEST(a_value_that_falls_short_ends_the_script) {
    assert_reads(SLICE("ms k 5\nabc\nflush_all\nmn\n"), "<ms k 5>!");
    assert_reads(SLICE("ms k 2\r\na\r\nflush_all\r\n"), "<ms k 2>!");
    assert_reads(SLICE("ms k 99999999999\nabc\n"), "<ms k 99999999999>!");
    assert_reads(SLICE("ms k\n"), "<ms k>!");
}
