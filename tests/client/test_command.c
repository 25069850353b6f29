#include "client/conversation/command.h"
#include "support/test.h"

static void assert_encodes(const char *line, const char *value, const char *expected) {
    struct command command = command_parse(slice_of(line));
    assert_false(command.malformed);
    command.value = slice_of(value);
    struct buffer out = {0};
    assert_true(command_encode(&command, &out));
    assert_text(buffer_slice(&out), expected);
    buffer_free(&out);
}

TEST(a_missing_count_is_filled_in) {
    assert_encodes("set k 1 100", "hello", "set k 1 100 5\r\nhello\r\n");
    assert_encodes("add k 1 -1 noreply", "", "add k 1 -1 0 noreply\r\n\r\n");
    assert_encodes("cas k 1 100 77", "ab", "cas k 1 100 2 77\r\nab\r\n");
    assert_encodes("cas k 1 100 77 noreply", "ab", "cas k 1 100 2 77 noreply\r\nab\r\n");
    assert_encodes("ms k", "ab", "ms k 2\r\nab\r\n");
    assert_encodes("ms k T9 q", "ab", "ms k 2 T9 q\r\nab\r\n");
}

TEST(a_complete_line_is_sent_as_it_is) {
    assert_encodes("set  k 1 100 2", "ab", "set  k 1 100 2\r\nab\r\n");
    assert_encodes("cas k 1 100 2 77", "ab", "cas k 1 100 2 77\r\nab\r\n");
    assert_encodes("ms k 2 T9", "ab", "ms k 2 T9\r\nab\r\n");
    assert_encodes("never heard of it", "", "never heard of it\r\n");
}

TEST(a_store_with_fields_missing_takes_no_value) {
    assert_encodes("set k 1", "", "set k 1\r\n");
    assert_encodes("ms", "", "ms\r\n");
}

TEST(a_line_that_a_server_could_misread_is_malformed) {
    static const char *const lines[] = {
        "set k x 0",     "set k 4294967296 0", "set k 0 soon 1", "set k 0 0 -1",
        "set k 0 0 1 2", "cas k 0 0",          "cas k 0 0 1 x",  "cas k 0 0 noreply",
        "ms k -1",       "get a\nflush_all",   "get a\rget b",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        assert_true(command_parse(slice_of(lines[i])).malformed);
    assert_true(command_parse(SLICE("delete k noreply\0x")).malformed);
}

TEST(a_stored_key_has_at_most_250_bytes) {
    for (int length = 250; length <= 251; length++) {
        char room[300];
        struct buffer line = BUFFER_OVER(room);
        buffer_printf(&line, "set %0*d 0 0", length, 0);
        assert_int_equal(command_parse(buffer_slice(&line)).malformed, length > 250);
    }
}

TEST(commands_that_may_get_no_reply_are_quiet) {
    assert_true(command_parse(SLICE("delete k noreply")).quiet);
    assert_true(command_parse(SLICE("set k 0 0 noreply")).quiet);
    assert_true(command_parse(SLICE("mg k q v")).quiet);
    assert_false(command_parse(SLICE("mg k v")).quiet);
    assert_false(command_parse(SLICE("delete q")).quiet);
    assert_false(command_parse(SLICE("get noreply")).quiet);
    assert_false(command_parse(SLICE("version noreply")).quiet);
}

TEST(the_keys_of_a_retrieval_follow_its_fields) {
    assert_text(command_parse(SLICE("gets a b")).keys, " a b");
    assert_text(command_parse(SLICE("gat 10 a")).keys, " a");
}

TEST(a_line_may_end_in_its_value) {
    static const char *const cases[][2] = {
        {"set k 0 60 hello", "set k 0 60 5\r\nhello\r\n"},
        {"set k 0 0 noreply it's", "set k 0 0 4 noreply\r\nit's\r\n"},
        {"set k 0 0 \"5\"", "set k 0 0 1\r\n5\r\n"},
        {"set k 0 0 ''", "set k 0 0 0\r\n\r\n"},
        {"set k 0 0 '{\"a\":  'b'}'", "set k 0 0 11\r\n{\"a\":  'b'}\r\n"},
        {"cas k 0 0 77 \"a b\"", "cas k 0 0 3 77\r\na b\r\n"},
        {"ms k T9 'v'", "ms k 1 T9\r\nv\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct command command = command_parse_with_value(slice_of(cases[i][0]));
        assert_null(command_local_error(&command));
        assert_false(command_needs_value(&command));
        struct buffer out = {0};
        assert_true(command_encode(&command, &out));
        assert_text(buffer_slice(&out), cases[i][1]);
        buffer_free(&out);
    }
}

TEST(a_line_with_a_count_or_with_flags_leaves_the_value_to_the_next) {
    static const char *const lines[] = {
        "set k 0 0 5",   "set k 0 0 noreply", "set k 0 0 7 norepyl",
        "cas k 0 0 5 x", "ms k hello",        "set 'k' 0 0",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        struct command command = command_parse_with_value(slice_of(lines[i]));
        assert_true(command_needs_value(&command));
    }
}

TEST(an_unclear_value_is_not_guessed) {
    static const char *const lines[] = {
        "set k 0 0 -1", "set k 0 0 99999999999999999999", "set k 0 0 two words", "set k 0 0 \"open",
        "set k 0 0 '",  "set k 0 0 'a' noreply",
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        assert_true(command_parse_with_value(slice_of(lines[i])).malformed);
}

static bool can_be_pipelined(const char *line) {
    struct command command = command_parse_with_value(slice_of(line));
    return command_can_be_pipelined(&command);
}

TEST(a_command_that_could_upset_its_neighbours_is_not_pipelined) {
    assert_true(can_be_pipelined("set k 0 2147483647 v"));
    assert_false(can_be_pipelined("set k 0 2147483648 v"));
    assert_false(can_be_pipelined("never heard of it"));
    assert_false(can_be_pipelined("shutdown"));
    for (int length = 250; length <= 251; length++) {
        char line[300];
        buffer_printf(&BUFFER_OVER(line), "get a %0*d b", length, 0);
        assert_int_equal(can_be_pipelined(line), length <= 250);
    }
}

TEST(no_word_is_left_for_the_server_to_ignore) {
    static const char *const refused[] = {
        "delete a b",     "delete 17 42",        "delete a b noreply", "delete_prefix a b",
        "flush_all 0 -p", "PURGE 0 x",           "touch a 1 b",        "incr a 1 b",
        "md key1 key2",   "md a Item",           "mg a v key2",        "ms a 1 two",
        "top host:1",     "cache_memlimit 8 GB",
    };
    static const char *const sent[] = {
        "delete a 0", "delete a 0 noreply", "delete noreply",      "PURGE 10 noreply",
        "md a I T30", "me YQ== b",          "stats cachedump 1 0", "unknown a b c",
    };
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_true(command_parse(slice_of(refused[i])).malformed);
    for (size_t i = 0; i < COUNT_OF(sent); i++)
        assert_false(command_parse(slice_of(sent[i])).malformed);
}

TEST(a_line_that_hides_the_end_of_its_value_says_so) {
    static const char *const unbounded[] = {
        "set  0 0 18",
        "set  0 0",
        "cas  0 0 18 7 noreply",
        "ms  18 T0",
        "set my key 0 0 18",
        "ms my key 18 T0",
        "set k 0 0 \"first line",
        "ms k 99999999999999999999",
    };
    static const char *const bounded[] = {
        "set  5 0 0 18", "set  5 0 0 word", "set  k 0 0", "cas k 0 0 1 2", "set k 0 0 '1 2'",
    };
    for (size_t i = 0; i < COUNT_OF(unbounded); i++)
        assert_true(command_parse_with_value(slice_of(unbounded[i])).value_is_unbounded);
    for (size_t i = 0; i < COUNT_OF(bounded); i++)
        assert_false(command_parse_with_value(slice_of(bounded[i])).malformed);
}
