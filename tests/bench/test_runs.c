/* The program against the real server. Runs end by count, so that their figures are exact. */
#include <signal.h>
#include <stdlib.h>

#include "support/link.h"

static const char *const PROTOCOLS[] = {"--protocol=text", "--protocol=meta", "--protocol=binary"};

static struct process start(const struct process *server, const char *const *options,
                            struct slice input) {
    const char *program = BENCH_PROGRAM;
    char address[32];
    buffer_printf(&BUFFER_OVER(address), "127.0.0.1:%s", server->port);
    const char *words[16] = {program, address, "--timeout=0"};
    for (size_t count = 3; *options; count++) {
        assert_true(count + 1 < COUNT_OF(words));
        words[count] = *options++;
    }
    return process_start(words, input);
}

/* Asserts that the run succeeds, and that each of `expected` is part of what it prints. */
static void finish(struct process *bench, const char *const *expected) {
    int status = process_wait(bench);
    if (status != 0)
        fail_msg("status %d: %.*s", status, (int)bench->errors.length, bench->errors.data);
    for (; *expected; expected++)
        assert_contains(buffer_slice(&bench->output), *expected);
    process_free(bench);
}

static void finish_failing(struct process *bench, const char *message) {
    assert_int_equal(process_wait(bench), 1);
    assert_contains(buffer_slice(&bench->errors), message);
    process_free(bench);
}

static void check_run(const char *const *options, struct slice input, const char *const *expected) {
    struct process server = server_start(NULL);
    struct process bench = start(&server, options, input);
    finish(&bench, expected);
    server_stop(&server);
}

TEST(after_a_prefill_every_get_hits) {
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++)
        check_run(WORDS(PROTOCOLS[i], "--json", "--prefill", "--keys=500", "--operations=5000",
                        "--depth=8", "--sets=30", "--value-size=1-300", "--distribution=zipf"),
                  SLICE(""), WORDS("\"operations\": 5000,", "\"hit_ratio\": 1.0000,"));
}

/* The first pass over the 95 keys misses, and the other 206 gets hit. Neither count is a multiple
 * of 10, so one multiget wraps around and the last is cut short. */
TEST(multigets_count_each_key_and_refill_their_misses) {
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++)
        check_run(WORDS(PROTOCOLS[i], "--json", "--multiget=10", "--keys=95", "--operations=301",
                        "--distribution=sequential", "--sets=0", "--refill", "--connections=1"),
                  SLICE(""), WORDS("\"sets\": 95,", "\"hits\": 206, \"misses\": 95,"));
}

/* About 60 MB goes each way in one batch, far more than the buffers of a socket hold. */
TEST(deep_pipelines_of_large_values_do_not_deadlock) {
    check_run(WORDS("--json", "--prefill", "--keys=4", "--depth=400", "--connections=1",
                    "--sets=50", "--value-size=200k-400k", "--operations=400"),
              SLICE(""), WORDS("\"operations\": 400,"));
}

TEST(fresh_keys_never_hit) {
    check_run(WORDS("--json", "--distribution=fresh", "--sets=50", "--operations=1000", "--ttl=60"),
              SLICE(""), WORDS("\"hits\": 0,"));
}

TEST(every_connection_is_served) {
    check_run(WORDS("--json", "--connections=500", "--operations=500", "--sets=100"), SLICE(""),
              WORDS("\"connections\": 500,", "\"hit_ratio\": null,"));
}

TEST(reconnecting_makes_a_connection_for_each_request) {
    check_run(WORDS("--json", "--reconnect=1", "--depth=4", "--operations=300"), SLICE(""),
              WORDS("\"connections\": 300,"));
}

TEST(a_paced_run_sends_every_request) {
    check_run(WORDS("--json", "--rate=5000", "--operations=200"), SLICE(""),
              WORDS("\"requests\": 200,"));
}

TEST(a_trace_is_replayed_and_shown_as_a_table) {
    check_run(WORDS("--trace=/dev/stdin", "--connections=1"), SLICE("a 5\nb\na\nc 70k\nc\n"),
              WORDS("sets                     3\n", "hit ratio           0.4000\n", "p99.9 (us)"));
}

TEST(a_timed_run_ends) {
    check_run(WORDS("--duration=0.05"), SLICE(""), WORDS("operations/s"));
}

TEST(an_interrupted_run_still_reports) {
    struct process server = server_start(NULL);
    struct process bench = start(&server, WORDS("--rate=100", "--duration=600"), SLICE(""));
    process_await_log(&bench, "running: ");
    kill(bench.pid, SIGINT);
    finish(&bench, WORDS("operations/s"));
    server_stop(&server);
}

#define LINES SLICE("{\"a\": 1}\nsecond record\nx\n")

TEST(keys_take_the_values_in_turn) {
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++) {
        struct process server = server_start(NULL);
        struct process bench =
            start(&server,
                  WORDS(PROTOCOLS[i], "--json", "--values=/dev/stdin", "--prefill", "--keys=50",
                        "--operations=500", "--depth=4"),
                  LINES);
        finish(&bench, WORDS("\"hit_ratio\": 1.0000,"));
        struct link link = link_open(&server);
        assert_reply(&link, "mg key:0000000000000000 v\r\n", "VA 8\r\n{\"a\": 1}\r\n");
        assert_reply(&link, "mg key:0000000000000004 v\r\n", "VA 13\r\nsecond record\r\n");
        link_close(&link);
        server_stop(&server);
    }
}

SCRATCH_TEST(a_file_of_a_folder_is_stored_with_its_line_ends) {
    whole_file_write(scratch_path(state, "page.html").text, SLICE("<p>\r\nEND\r\n"));
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++) {
        struct process server = server_start(NULL);
        struct process bench = start(&server,
                                     WORDS(PROTOCOLS[i], "--json", "--values", *state, "--prefill",
                                           "--keys=1", "--sets=0", "--operations=5"),
                                     SLICE(""));
        finish(&bench, WORDS("\"hits\": 5,"));
        struct link link = link_open(&server);
        assert_reply(&link, "mg key:0000000000000000 v\r\n", "VA 10\r\n<p>\r\nEND\r\n\r\n");
        link_close(&link);
        server_stop(&server);
    }
}

TEST(a_hit_must_be_its_value_to_the_last_byte) {
    const struct slice others[] = {SLICE("second recorD"), SLICE("second recor"),
                                   SLICE("second record.")};
    struct process server = server_start(NULL);
    struct process bench =
        start(&server, WORDS("--values=/dev/stdin", "--prefill", "--keys=1", "--duration=0"),
              SLICE("second record"));
    finish(&bench, WORDS("operations"));
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        bench =
            start(&server, WORDS("--values=/dev/stdin", "--keys=1", "--sets=0", "--operations=1"),
                  others[i]);
        finish_failing(&bench, "wrong value of 13 bytes");
    }
    server_stop(&server);
}

SCRATCH_TEST(a_key_of_a_trace_keeps_its_value) {
    struct scratch_path trace = scratch_path(state, "trace");
    whole_file_write(trace.text, SLICE("a 5\na\na\nb\nb\n"));
    check_run(WORDS("--json", "--trace", trace.text, "--values=/dev/stdin", "--connections=1"),
              LINES, WORDS("\"hits\": 3, \"misses\": 2,"));
}

TEST(every_connection_logs_in_and_the_login_is_not_counted) {
    struct process server = server_start(WORDS("-Y", "tests/end_to_end/fixtures/users.txt"));
    for (size_t i = 0; i < COUNT_OF(PROTOCOLS); i++) {
        const char *const *options =
            WORDS(PROTOCOLS[i], "--json", "--user=bob", "--prefill", "--keys=20", "--reconnect=3",
                  "--depth=2", "--sets=0", "--operations=200");
        setenv("MEMCACHED_PASSWORD", "two words:and a colon", 1);
        struct process bench = start(&server, options, SLICE(""));
        finish(&bench, WORDS("\"requests\": 200,", "\"sets\": 0,", "\"hits\": 200,"));
        setenv("MEMCACHED_PASSWORD", "wrong", 1);
        bench = start(&server, options, SLICE(""));
        finish_failing(&bench, "cannot log in");
    }
    server_stop(&server);
}

TEST(a_server_without_logins_is_not_sent_the_password) {
    struct process server = server_start(NULL);
    setenv("MEMCACHED_PASSWORD", "secret", 1);
    struct process bench =
        start(&server, WORDS("--user=bob", "--sets=0", "--operations=20"), SLICE(""));
    finish(&bench, WORDS("operations"));
    struct link link = link_open(&server);
    assert_int_equal(link_statistic(&link, "cmd_set"), 0);
    link_close(&link);
    server_stop(&server);
}
