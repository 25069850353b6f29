#include "client/invocation.h"
#include "support/process.h"
#include "support/test.h"

static void assert_runs(const char *const *words, const char *host, const char *port,
                        size_t command_words) {
    struct invocation invocation;
    assert_int_equal(invocation_parse(&invocation, words), INVOCATION_RUN);
    assert_string_equal(invocation.host, host);
    assert_string_equal(invocation.port, port);
    assert_int_equal(invocation.command_words, command_words);
}

static enum invocation_action action_of(const char *const *words) {
    return invocation_parse(&(struct invocation){0}, words);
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
        assert_int_equal(action_of(WORDS("cache", ports[i])), INVOCATION_INVALID);
        assert_int_equal(action_of(WORDS("-p", ports[i])), INVOCATION_INVALID);
    }
    assert_int_equal(action_of(WORDS("-p")), INVOCATION_INVALID);
    assert_int_equal(action_of(WORDS("-x", "99")), INVOCATION_INVALID);
    assert_int_equal(action_of(WORDS("cache:99")), INVOCATION_INVALID);
    assert_int_equal(action_of(WORDS("cache", "get", "k")), INVOCATION_INVALID);
}

TEST(help_and_version_need_no_server) {
    assert_int_equal(action_of(WORDS("-h")), INVOCATION_HELP);
    assert_int_equal(action_of(WORDS("help")), INVOCATION_HELP);
    assert_int_equal(action_of(WORDS("cache", "99", "--help")), INVOCATION_HELP);
    assert_int_equal(action_of(WORDS("--version")), INVOCATION_VERSION);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_address_has_a_default),
        cmocka_unit_test(the_address_comes_in_several_forms),
        cmocka_unit_test(a_bad_address_is_invalid),
        cmocka_unit_test(help_and_version_need_no_server),
    };
    return cmocka_run_group_tests_name("client/invocation", tests, NULL, NULL);
}
