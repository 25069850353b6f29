/* The client against the server, with no terminal. */
#include <stdlib.h>

#include "support/process.h"
#include "support/test.h"

struct run {
    const char *const *command; /* may be NULL */
    struct slice input;
    const char *output;      /* all of stdout, or */
    const char *output_part; /* some of it */
    const char *log;         /* some of stderr, which is to be empty if this is NULL */
    int status;
};

static void check_process(const char *const *words, struct run run) {
    struct process client = process_start(words, run.input);
    int status = process_wait(&client);
    if (run.log)
        assert_contains(buffer_slice(&client.errors), run.log);
    else
        assert_text(buffer_slice(&client.errors), "");
    if (run.output_part)
        assert_contains(buffer_slice(&client.output), run.output_part);
    else
        assert_text(buffer_slice(&client.output), run.output ? run.output : "");
    assert_int_equal(status, run.status);
    process_free(&client);
}

static void check(const struct process *server, struct run run) {
    const char *program = CLIENT_PROGRAM;
    const char *words[16] = {program, "127.0.0.1", server->port};
    for (size_t i = 0; run.command && run.command[i]; i++)
        words[3 + i] = run.command[i];
    check_process(words, run);
}

#define CHECK(server, ...) check(server, (struct run){__VA_ARGS__})

TEST(a_script_prints_the_replies_as_they_are) {
    struct process server = server_start(NULL);
    CHECK(&server,
          .input = SLICE("set a 1 100\nEND\n"
                         "set b 0 0 3 noreply\n1\n2\n"
                         "get a missing b\n"
                         "mg missing v q\n"
                         "ms c T9 q\n\033\n"
                         "mg c v q\n"
                         "stats reset\n"
                         "END\n"
                         "bogus\n"),
          .output = "STORED\r\nVALUE a 1 3\r\nEND\r\nVALUE b 0 3\r\n1\n2\r\nEND\r\n"
                    "VA 1\r\n\033\r\nRESET\r\n");
    CHECK(&server, .input = SLICE("cas a 0 0 987654321\nx\nlru_crawler metadump all\ndelete a"),
          .output_part = "\nEND\r\nDELETED\r\n");
    server_stop(&server);
}

TEST(a_script_goes_on_after_an_error_and_then_fails) {
    struct process server = server_start(NULL);
    CHECK(&server, .input = SLICE("\nbogus\nget a\nquit\n"), .output = "ERROR\r\nEND\r\n",
          .log = "error at line 2: bogus", .status = 1);
    CHECK(&server, .input = SLICE("set a 0 0 1\nlong\nget a\n"),
          .output = "CLIENT_ERROR bad data chunk\r\nEND\r\n", .log = "line 1", .status = 1);
    server_stop(&server);
}

TEST(the_value_of_a_malformed_store_is_not_run) {
    struct process server = server_start(NULL);
    CHECK(&server, .input = SLICE("set a 0 0\n1\nset b x 0\nflush_all\nincr a 1\n"),
          .output = "STORED\r\nCLIENT_ERROR bad command line format\r\n2\r\n", .log = "line 3",
          .status = 1);
    server_stop(&server);
}

TEST(a_script_that_cannot_be_followed_stops) {
    struct process server = server_start(NULL);
    CHECK(&server, .input = SLICE("set a 0 0 5\nabc\nget a\nget a\n"),
          .output = "CLIENT_ERROR bad data chunk\r\n", .log = "not 5 bytes", .status = 1);
    CHECK(&server, .input = SLICE("\xFF\xFEm\0n\0\n\0"), .log = "UTF-16", .status = 1);
    server_stop(&server);
}

TEST(a_value_comes_from_the_last_argument_or_from_stdin) {
    struct process server = server_start(NULL);
    const char *stored = "STORED\r\n";
    CHECK(&server, .command = WORDS("set", "k", "0", "0", "5"), .output = stored);
    CHECK(&server, .command = WORDS("append", "k", "0", "0", "3", "a b"), .output = stored);
    CHECK(&server, .command = WORDS("append", "k", "0", "0"), .input = SLICE("c\r\n\n"),
          .output = stored);
    CHECK(&server, .command = WORDS("append k 0 0 1"), .input = SLICE("d\n"), .output = stored);
    CHECK(&server, .command = WORDS("ms", "k", "MA", "-"), .input = SLICE("e"), .output = "HD\r\n");
    CHECK(&server, .command = WORDS("append", "k", "0", "0", ""), .output = stored);
    CHECK(&server, .command = WORDS("append", "k", "0", "0", "6"), .input = SLICE("unread"),
          .output = stored, .log = "the last argument is the value");
    CHECK(&server, .command = WORDS("get", "k"),
          .output = "VALUE k 0 11\r\n5a bc\r\n\nde6\r\nEND\r\n");
    CHECK(&server, .command = WORDS("bogus"), .output = "ERROR\r\n", .status = 1);
    server_stop(&server);
}

TEST(large_values_are_stored_or_refused) {
    struct process server = server_start(NULL);
    char *zeros = calloc(4, MIB);
    CHECK(&server, .command = WORDS("ms", "k"), .input = {zeros, MIB / 2}, .output = "HD\r\n");
    CHECK(&server, .command = WORDS("mg", "k", "v"), .output_part = "VA 524288\r\n");
    CHECK(&server, .command = WORDS("set", "k", "0", "0"), .input = {zeros, 4 * MIB},
          .output = "SERVER_ERROR object too large for cache\r\n", .status = 1);
    free(zeros);
    server_stop(&server);
}

TEST(a_lost_or_absent_server_is_a_failure) {
    struct process server = server_start(WORDS("-A"));
    CHECK(&server, .input = SLICE("shutdown\nget a\n"), .log = "stopped at line 2", .status = 1);
    assert_int_equal(process_wait(&server), 0);
    CHECK(&server, .command = WORDS("version"), .log = "cannot connect", .status = 1);
    process_free(&server);
}

TEST(a_closed_stdout_is_a_failure) {
    struct process server = server_start(NULL);
    const char *program = CLIENT_PROGRAM;
    check_process(WORDS("sh", "-c", "exec \"$0\" -p \"$1\" version >&-", program, server.port),
                  (struct run){.log = "cannot write to standard output", .status = 1});
    server_stop(&server);
}

TEST(top_prints_one_frame) {
    struct process server = server_start(WORDS("-m", "32"));
    CHECK(&server, .command = WORDS("top"),
          .output_part = " of 32.0 MiB\nItems                 0\n");
    server_stop(&server);
}

TEST(the_program_explains_itself) {
    const char *program = CLIENT_PROGRAM;
    check_process(WORDS(program, "--help"), (struct run){.output_part = "delete_prefix <prefix>"});
    check_process(WORDS(program, "-V"), (struct run){.output_part = PRODUCT_VERSION});
    check_process(WORDS(program, "-p", "70000"), (struct run){.log = "'70000'", .status = 2});
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_script_prints_the_replies_as_they_are),
        cmocka_unit_test(a_script_goes_on_after_an_error_and_then_fails),
        cmocka_unit_test(the_value_of_a_malformed_store_is_not_run),
        cmocka_unit_test(a_script_that_cannot_be_followed_stops),
        cmocka_unit_test(a_value_comes_from_the_last_argument_or_from_stdin),
        cmocka_unit_test(large_values_are_stored_or_refused),
        cmocka_unit_test(a_lost_or_absent_server_is_a_failure),
        cmocka_unit_test(a_closed_stdout_is_a_failure),
        cmocka_unit_test(top_prints_one_frame),
        cmocka_unit_test(the_program_explains_itself),
    };
    return cmocka_run_group_tests_name("client/program", tests, NULL, NULL);
}
