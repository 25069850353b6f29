#include "client/arguments.h"
#include "support/process.h"
#include "support/test.h"

static void assert_runs(const char *const *words, const char *host, const char *port,
                        size_t command_words) {
    struct arguments arguments;
    assert_int_equal(arguments_parse(&arguments, words), ARGUMENTS_RUN);
    assert_string_equal(arguments.address.host, host);
    assert_string_equal(arguments.address.port, port);
    assert_int_equal(arguments.command_words, command_words);
}

static enum arguments_action action_of(const char *const *words) {
    return arguments_parse(&(struct arguments){.raw = false}, words);
}

TEST(the_address_has_a_default) {
    assert_runs(WORDS(NULL), "127.0.0.1", "11211", 0);
    assert_runs(WORDS("flush_all", "10"), "127.0.0.1", "11211", 2);
    assert_runs(WORDS("get a b"), "127.0.0.1", "11211", 1);
}

TEST(the_address_comes_in_several_forms) {
    assert_runs(WORDS("cache", "99"), "cache", "99", 0);
    assert_runs(WORDS("::1", "65535", "top"), "::1", "65535", 1);
    assert_runs(WORDS("[::1]", "1"), "::1", "1", 0);
    assert_runs(WORDS("-p", "99", "touch", "k", "-1"), "127.0.0.1", "99", 3);
    assert_runs(WORDS("-p99"), "127.0.0.1", "99", 0);
    assert_runs(WORDS("--port=99", "bogus"), "127.0.0.1", "99", 1);
    assert_runs(WORDS("./cache.sock", "get", "k"), "./cache.sock", "11211", 2);
}

TEST(a_bad_address_is_invalid) {
    static const char *const ports[] = {"0", "65536", "-1", "80x", ""};
    for (size_t i = 0; i < COUNT_OF(ports); i++) {
        assert_int_equal(action_of(WORDS("cache", ports[i])), ARGUMENTS_INVALID);
        assert_int_equal(action_of(WORDS("-p", ports[i])), ARGUMENTS_INVALID);
    }
    assert_int_equal(action_of(WORDS("-p")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("-x", "99")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("cache:")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS(":99")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("-h", "-p", "99", "flush_all")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("--user")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("cache", "get", "k")), ARGUMENTS_INVALID);
}

TEST(help_and_version_need_no_server) {
    assert_int_equal(action_of(WORDS("-h")), ARGUMENTS_HELP);
    assert_int_equal(action_of(WORDS("help")), ARGUMENTS_HELP);
    assert_int_equal(action_of(WORDS("cache", "99", "--help")), ARGUMENTS_HELP);
    assert_int_equal(action_of(WORDS("--version")), ARGUMENTS_VERSION);
}

TEST(the_host_has_an_option_and_may_carry_the_port) {
    assert_runs(WORDS("-h", "cache", "-p", "99", "flush_all"), "cache", "99", 1);
    assert_runs(WORDS("-p", "99", "--host=stats", "get", "k"), "stats", "99", 2);
    assert_runs(WORDS("-h", "cache"), "cache", "11211", 0);
    assert_runs(WORDS("cache", "-p", "99"), "cache", "99", 0);
    assert_runs(WORDS("cache:99", "get", "k"), "cache", "99", 2);
    assert_runs(WORDS("-h", "[::1]:99"), "::1", "99", 0);
    assert_runs(WORDS("./a:1"), "./a:1", "11211", 0);
}

TEST(options_come_before_or_after_the_address) {
    struct arguments arguments;
    assert_int_equal(
        arguments_parse(&arguments, WORDS("--raw", "cache:99", "--user", "get", "get", "k")),
        ARGUMENTS_RUN);
    assert_true(arguments.raw);
    assert_string_equal(arguments.user, "get");
    assert_int_equal(arguments.command_words, 2);
}

TEST(an_option_after_the_command_is_never_ignored) {
    static const char *const options[] = {"-p",     "-p11212",  "--port",   "--port=11212",
                                          "--host", "--host=b", "--user=u", "--raw",
                                          "-V",     "--version"};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        assert_int_equal(action_of(WORDS("flush_all", "0", options[i])), ARGUMENTS_INVALID);
        assert_int_equal(action_of(WORDS("a:1", "set", options[i], "0", "0")), ARGUMENTS_INVALID);
    }
    assert_int_equal(action_of(WORDS("flush_all", "-h", "other")), ARGUMENTS_INVALID);
    assert_int_equal(action_of(WORDS("delete", "k", "--help")), ARGUMENTS_HELP);
    assert_int_equal(action_of(WORDS("flush_all", "-h")), ARGUMENTS_HELP);
}

static void assert_command(const char *const *words, const char *const *expected) {
    struct arguments arguments;
    assert_int_equal(arguments_parse(&arguments, words), ARGUMENTS_RUN);
    size_t count = 0;
    for (; expected[count]; count++)
        assert_text(arguments_command_word(&arguments, count), expected[count]);
    assert_int_equal(arguments.command_words, count);
}

TEST(a_key_or_a_value_may_look_like_an_option) {
    assert_command(WORDS("delete", "--", "--help"), WORDS("delete", "--help"));
    assert_command(WORDS("--", "delete", "-p"), WORDS("delete", "-p"));
    assert_command(WORDS("get", "a", "--", "--", "-h"), WORDS("get", "a", "--", "-h"));
    assert_command(WORDS("get", "-pretty", "-1", "--"), WORDS("get", "-pretty", "-1", "--"));
}
