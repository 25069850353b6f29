/* The program with a file of options, and what its log says about the start. */
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "support/link.h"

SCRATCH_TEST(the_log_states_the_memory_the_file_and_the_disk) {
    struct scratch_path config = scratch_path(state, "a\nb");
    struct scratch_path disk = scratch_path(state, "disk");
    char text[KIB];
    buffer_printf(&BUFFER_OVER(text), "-m 32\n-o ext_path=%s:16m\n", disk.text);
    whole_file_write(config.text, slice_of(text));
    struct process server = server_start(WORDS("--config=-absent", "--config", config.text));
    struct link link = link_open(&server);
    assert_int_equal(link_statistic(&link, "limit_maxbytes"), 32 * MIB);
    link_close(&link);
    buffer_printf(&BUFFER_OVER(text), ": memory: 32 MiB; config: %s/a\\x0Ab; disk: 16 MiB in %s\n",
                  (const char *)*state, disk.text);
    process_await_log(&server, text);
    server_stop(&server);

    server = server_start(NULL);
    process_await_log(&server, ")\nmemcached-server: memory: 64 MiB; config: none; disk: none\n");
    server_stop(&server);
}

SCRATCH_TEST(the_disk_does_not_take_the_file_of_options) {
    struct scratch_path config = scratch_path(state, "config");
    char text[KIB];
    buffer_printf(&BUFFER_OVER(text), "-o ext_path=%s:16m\n", config.text);
    whole_file_write(config.text, slice_of(text));
    server_refuses(WORDS("--config", config.text), "it is a file of --config");
    assert_file_holds(config.text, slice_of(text));
}

static void listen_by_environment(void) {
    setenv("MEMCACHED_EXTRA_FLAGS", "-s socket", true);
}

static void assert_probe_finds(struct process server) {
    const char *program = SERVER_PROGRAM;
    process_await_log(&server, "listening on");
    char option[32];
    buffer_printf(&BUFFER_OVER(option), "--probe=%d", server.pid);
    struct process probe = process_start(WORDS(program, option), SLICE(""));
    assert_int_equal(process_wait(&probe), 0);
    process_free(&probe);
    server_stop(&server);
}

/* The probe has neither the server's working folder nor its environment. */
SCRATCH_TEST(a_probe_finds_an_address_from_a_file_or_the_environment) {
    whole_file_write(scratch_path(state, "config").text, SLICE("-s socket\n"));
    char *program = realpath(SERVER_PROGRAM, NULL);
    assert_probe_finds(
        process_start(WORDS("/usr/bin/env", "-C", *state, program, "--config=config"), SLICE("")));
    assert_probe_finds(process_start_prepared(WORDS("/usr/bin/env", "-C", *state, program),
                                              listen_by_environment));
    free(program);
}

static void leave_utc(void) {
    setenv("TZ", "EAST-9", true);
    skip_leak_check();
}

TEST(every_line_can_start_with_the_time) {
    time_t before = time(NULL);
    struct process server =
        server_start_prepared(WORDS("--log-times", "-vv", "-o", "drop_privileges"), leave_utc);
    assert_serves("127.0.0.1", server.port);
    struct buffer log = server_stop_for_log(&server);
    assert_contains(buffer_slice(&log), " set ");
    for (struct slice rest = buffer_slice(&log); rest.length > 0;) {
        struct slice line = slice_take_until(&rest, '\n');
        if (slice_starts_with(line, SLICE("profiling:"))) /* gcov, under the filter */
            continue;
        struct tm fields = {0};
        const char *fraction = strptime(line.data, "%Y-%m-%dT%H:%M:%S.", &fields);
        assert_non_null(fraction);
        assert_in_range(timegm(&fields), before, time(NULL) + 1);
        assert_true(slice_starts_with(slice_between(fraction + 3, slice_end(line)),
                                      SLICE("Z memcached-server: ")));
    }
    buffer_free(&log);
}
