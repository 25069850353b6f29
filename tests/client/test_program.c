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
          .output_part = " of 32.0 MiB\nItems                 0   0.0 KiB\n");
    CHECK(&server, .command = WORDS("top"), .output_part = "0 lookups are too few");
    server_stop(&server);
}

TEST(the_program_explains_itself) {
    const char *program = CLIENT_PROGRAM;
    check_process(WORDS(program, "--help"), (struct run){.output_part = "delete_prefix <prefix>"});
    check_process(WORDS(program, "help", "set"), (struct run){.output_part = "Example: set"});
    check_process(WORDS(program, "-V"), (struct run){.output_part = PRODUCT_VERSION});
    check_process(WORDS(program, "-p", "70000"), (struct run){.log = "'70000'", .status = 2});
}

TEST(the_value_may_end_the_line_in_a_script) {
    struct process server = server_start(NULL);
    CHECK(&server,
          .input = SLICE("set greeting 0 60 hello\nappend greeting 0 0 ', you'\nget greeting\n"),
          .output = "STORED\r\nSTORED\r\nVALUE greeting 0 10\r\nhello, you\r\nEND\r\n");
    server_stop(&server);
}

TEST(raw_prints_values_alone_and_tells_of_misses_in_the_status) {
    struct process server = server_start(NULL);
    CHECK(&server, .command = WORDS("--raw", "set", "k", "0", "0"), .input = SLICE("END\r\n\033"),
          .output = "STORED\r\n");
    CHECK(&server, .command = WORDS("--raw", "get", "k"), .output = "END\r\n\033");
    CHECK(&server, .command = WORDS("--raw", "mg", "k", "v", "q"), .output = "END\r\n\033");
    CHECK(&server, .command = WORDS("--raw", "gats", "0", "no", "k"), .output = "END\r\n\033",
          .status = 3);
    CHECK(&server, .command = WORDS("--raw", "get", "no"), .status = 3);
    CHECK(&server, .command = WORDS("--raw", "mg", "no", "v"), .status = 3);
    CHECK(&server, .command = WORDS("--raw", "mg", "no", "v", "q"), .status = 3);
    CHECK(&server, .command = WORDS("--raw", "add k 0 0 v"), .output = "NOT_STORED\r\n",
          .status = 3);
    CHECK(&server, .command = WORDS("--raw", "cas k 0 0 987 'v'"), .output = "EXISTS\r\n",
          .status = 3);
    CHECK(&server, .command = WORDS("--raw", "delete", "no"), .output = "NOT_FOUND\r\n",
          .status = 3);
    CHECK(&server, .command = WORDS("--raw", "lru_crawler mgdump all"), .output = "mg k\r\nEN\r\n");
    CHECK(&server, .command = WORDS("--raw"), .input = SLICE("get k\nget no\nget k\n"),
          .output = "END\r\n\033END\r\n\033", .status = 3);
    CHECK(&server, .command = WORDS("--raw"), .input = SLICE("get no\nbogus\n"), .log = "ERROR",
          .status = 1);
    CHECK(&server, .command = WORDS("get", "no"), .output = "END\r\n");
    server_stop(&server);
}

TEST(user_logs_in_for_a_command_a_script_and_top) {
    struct process server = server_start(WORDS("-Y", "tests/end_to_end/fixtures/users.txt"));
    setenv("MEMCACHED_PASSWORD", "two words:and a colon", 1);
    CHECK(&server, .command = WORDS("--user", "bob", "get", "k"), .output = "END\r\n");
    CHECK(&server, .command = WORDS("--user=bob"), .input = SLICE("mn\n"), .output = "MN\r\n");
    CHECK(&server, .command = WORDS("get", "k"), .output = "CLIENT_ERROR unauthenticated\r\n",
          .log = "--user", .status = 1);
    CHECK(&server, .command = WORDS("--user=bob", "top"), .output_part = "Hit ratio");
    CHECK(&server, .command = WORDS("--user=alice", "mn"), .log = "cannot log in as alice",
          .status = 1);
    CHECK(&server, .input = SLICE("set auth 0 0\nalice wonderland\nmn\n"),
          .output = "STORED\r\nMN\r\n");
    CHECK(&server, .input = SLICE("set a 0 0\nb c\nset d 0 0\ne f\n"),
          .output = "CLIENT_ERROR authentication failure\r\n", .log = "stopped at line 1",
          .status = 1);
    server_stop(&server);
}

TEST(a_server_without_logins_is_not_sent_the_password) {
    struct process server = server_start(NULL);
    setenv("MEMCACHED_PASSWORD", "secret", 1);
    CHECK(&server, .command = WORDS("--user=bob", "stats"), .output_part = "STAT cmd_set 0\r\n",
          .log = "needs no login");
    server_stop(&server);
}

TEST(a_long_script_keeps_its_order_and_its_line_numbers) {
    struct process server = server_start(NULL);
    struct buffer script = {0};
    struct buffer output = {0};
    enum { BIG = 100000 };
    grow_printf(&script, "set n 0 0\n0\nset big 0 0\n");
    grow_by(&script, SLICE("x"), BIG);
    grow_printf(&script, "\n");
    grow_printf(&output, "STORED\r\nSTORED\r\n");
    for (int i = 1; i <= 20000; i++) {
        grow_printf(&script, "incr n 1\n");
        grow_printf(&output, "%d\r\n", i);
        if (i % 500 == 0) {
            grow_printf(&script, "mg big v\n");
            grow_printf(&output, "VA %d\r\n", BIG);
            grow_by(&output, SLICE("x"), BIG);
            grow_printf(&output, "\r\n");
        }
    }
    grow_printf(&script, "bogus");
    grow_printf(&output, "ERROR\r\n%c", '\0');
    CHECK(&server, .input = buffer_slice(&script), .output = output.data,
          .log = "error at line 20045: bogus", .status = 1);
    buffer_free(&script);
    buffer_free(&output);
    server_stop(&server);
}

SCRATCH_TEST(whoever_writes_a_script_may_wait_for_each_response) {
    struct process server = server_start(NULL);
    const char *program = CLIENT_PROGRAM;
    const char *dialogue = "mkfifo \"$2\" && { exec 3<\"$2\"; echo mn; read -r a <&3;"
                           "printf 'get k\\n\\nset k 0 0\\n'; read -r b <&3; echo v; read -r c <&3;"
                           "echo \"$a$b$c\" >&2; } | \"$0\" -p \"$1\" >\"$2\"";
    struct scratch_path fifo = scratch_path(state, "responses");
    check_process(WORDS("sh", "-c", dialogue, program, server.port, fifo.text),
                  (struct run){.log = "MN\rEND\rSTORED\r"});
    server_stop(&server);
}

TEST(mistakes_keep_their_output_and_gain_a_hint) {
    struct process server = server_start(NULL);
    CHECK(&server, .input = SLICE("GET k\n"), .output = "ERROR\r\n", .log = "try `get`",
          .status = 1);
    CHECK(&server, .command = WORDS("del", "k"), .output = "ERROR\r\n", .log = "try `delete <key>`",
          .status = 1);
    CHECK(&server, .command = WORDS("set", "foo", "bar"), .output_part = "ERROR",
          .log = "try `set <key> 0 <ttl> \"<value>\"`", .status = 1);
    server_stop(&server);
}

TEST(a_slip_in_the_arguments_deletes_nothing) {
    struct process server = server_start(NULL);
    const char *refused = "CLIENT_ERROR bad command line format\r\n";
    CHECK(&server, .command = WORDS("set", "a", "0", "0", "--", "-p"), .output = "STORED\r\n");
    CHECK(&server, .command = WORDS("flush_all", "0", "-p", server.port),
          .log = "-p goes before the command", .status = 2);
    CHECK(&server, .command = WORDS("delete", "a", "--help"), .output_part = "  delete <key>");
    CHECK(&server, .command = WORDS("delete", "a", "b"), .output = refused,
          .log = "usage: delete <key>", .status = 1);
    CHECK(&server, .command = WORDS("delete", "a 0"), .log = "space", .status = 1);
    CHECK(&server, .command = WORDS("delete_prefix", "a "), .log = "space", .status = 1);
    CHECK(&server, .command = WORDS("md", "a q"), .log = "space", .status = 1);
    CHECK(&server, .command = WORDS("gat", "-1", "x", "a b"), .log = "space", .status = 1);
    CHECK(&server, .command = WORDS("delete", "", "a"), .log = "is empty", .status = 1);
    CHECK(&server, .command = WORDS("flush_all", ""), .log = "is empty", .status = 1);
    CHECK(&server, .command = WORDS("--raw", "mg", "a", "v t", ""), .output = "-p");
    server_stop(&server);
}

TEST(a_script_stops_where_a_value_could_be_run) {
    struct process server = server_start(NULL);
    CHECK(&server, .input = SLICE("set a 0 0 kept\nset  0 0 11\nx\nflush_all\n"),
          .output = "STORED\r\nCLIENT_ERROR bad command line format\r\n",
          .log = "stopped at line 2", .status = 1);
    CHECK(&server, .command = WORDS("--raw", "get", "a"), .output = "kept");
    server_stop(&server);
}
