/* What systemd and the container image need of the program. */
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sysexits.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "support/link.h"

/* ---- systemd ---- */

/* Plays systemd's part, for servers that are started until `unsetenv`. */
static int open_notify_socket(const char *name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char *end = put_slice(address.sun_path, slice_of(name));
    if (name[0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, (socklen_t)(end - (char *)&address)), 0);
    setenv("NOTIFY_SOCKET", name, true);
    return fd;
}

static void assert_notified(int fd, const char *first_line) {
    struct buffer message = {0};
    assert_true(read_more(fd, &message));
    struct slice lines = buffer_slice(&message);
    assert_text(slice_take_until(&lines, '\n'), first_line);
    buffer_free(&message);
}

static uint64_t monotonic_microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)((now.tv_sec * SECOND + now.tv_nsec) / MICROSECOND);
}

/* systemd takes a reload for the one that it asked for only if it began after the signal. */
static void assert_reload_is_announced(int fd, const struct process *server) {
    uint64_t asked = monotonic_microseconds();
    kill(server->pid, SIGHUP);
    struct buffer message = {0};
    assert_true(read_more(fd, &message));
    assert_in_range(number_after_label(buffer_slice(&message), "RELOADING=1\nMONOTONIC_USEC="),
                    asked, monotonic_microseconds());
    buffer_free(&message);
}

SCRATCH_TEST(systemd_is_told_each_state_even_under_the_filter) {
    char abstract[sizeof(struct scratch_path) + 1];
    buffer_printf(&BUFFER_OVER(abstract), "@%s", (const char *)*state);
    struct scratch_path path = scratch_path(state, "notify");
    for (const char *const *name = WORDS(path.text, abstract); *name; name++) {
        int systemd = open_notify_socket(*name);
        struct process server =
            server_start_prepared(WORDS("-u", "11211", "-o", "drop_privileges"), skip_leak_check);
        unsetenv("NOTIFY_SOCKET");
        assert_notified(systemd, "READY=1");
        assert_reload_is_announced(systemd, &server);
        assert_notified(systemd, "READY=1");
        server_stop(&server);
        assert_notified(systemd, "STOPPING=1");
        close(systemd);
    }
}

SCRATCH_TEST(a_start_that_fails_at_the_last_step_is_never_ready) {
    int systemd = open_notify_socket(scratch_path(state, "notify").text);
    server_refuses(WORDS("-s", scratch_path(state, "absent/socket").text), "No such file");
    unsetenv("NOTIFY_SOCKET");
    char message[64];
    assert_int_equal(recv(systemd, message, sizeof message, MSG_DONTWAIT), -1);
    close(systemd);
}

SCRATCH_TEST(a_credential_that_has_not_changed_is_not_called_reloaded) {
    struct scratch_path users = scratch_path(state, "users");
    whole_file_write(users.text, SLICE("app:old\n"));
    setenv("CREDENTIALS_DIRECTORY", *state, true);
    struct process server = server_start(WORDS("-Y", users.text));
    unsetenv("CREDENTIALS_DIRECTORY");
    kill(server.pid, SIGHUP);
    process_await_log(&server, "restart the service");
    assert_omits(buffer_slice(&server.errors), "reloaded");
    whole_file_write(users.text, SLICE("app:new\n"));
    kill(server.pid, SIGHUP);
    process_await_log(&server, "reloaded auth file");
    server_stop(&server);
}

/* ---- Containers ---- */

static void link_program(void **state, const char *program, const char *name) {
    char *target = realpath(program, NULL);
    assert_int_equal(symlink(target, scratch_path(state, name).text), 0);
    free(target);
}

/* Lays the programs out as the image does, and makes that folder all of PATH. */
static int image_setup(void **state) {
    int result = scratch_setup(state);
    link_program(state, SERVER_PROGRAM, "memcached-entrypoint");
    link_program(state, SERVER_PROGRAM, "memcached");
    link_program(state, SERVER_PROGRAM, "memcached-server");
    link_program(state, CLIENT_PROGRAM, "memcached-client");
    link_program(state, BENCH_PROGRAM, "memcached-bench");
    return result | setenv("PATH", *state, true);
}

#define ENTER(...) \
    process_start(WORDS(scratch_path(state, "memcached-entrypoint").text, __VA_ARGS__), SLICE(""))

static void assert_prints(struct process run, const char *expected) {
    assert_int_equal(process_wait(&run), 0);
    assert_text(buffer_slice(&run.output), expected);
    process_free(&run);
}

TEST_WITH(the_entry_point_runs_the_program_that_is_named, image_setup, scratch_teardown) {
    assert_prints(ENTER("-V"), "memcached 1.6.45\n");
    assert_prints(ENTER("memcached", "-V"), "memcached 1.6.45\n");
    assert_prints(ENTER("memcached-server", "-V"), "memcached-server " PRODUCT_VERSION "\n");
    assert_prints(ENTER("memcached-client", "-V"), "memcached-client " PRODUCT_VERSION "\n");
    assert_prints(ENTER("/usr/local/bin/memcached-bench", "--version"),
                  "memcached-bench " PRODUCT_VERSION "\n");
}

TEST_WITH(the_entry_point_refuses_anything_else, image_setup, scratch_teardown) {
    for (const char *const *word = WORDS("sh", "/bin/bash", "", "memcached-client stats"); *word;
         word++) {
        struct process run = ENTER(*word, "-p", "0");
        assert_int_equal(process_wait(&run), EX_USAGE);
        assert_contains(buffer_slice(&run.errors), "the image has no shell");
        process_free(&run);
    }
}

TEST_WITH(several_options_in_one_argument_all_apply, image_setup, scratch_teardown) {
    for (const char *const *word = WORDS("-f 1.2 -m 256 -p 0", "memcached -m 256 -p 0"); *word;
         word++) {
        struct process server = ENTER(*word);
        process_await_port(&server, "listening on 127.0.0.1:");
        struct link link = link_open(&server);
        assert_int_equal(link_statistic(&link, "limit_maxbytes"), 256 * MIB);
        link_close(&link);
        server_stop(&server);
    }
}

/* `timeout` stands in for the init of `docker run --init`, whose arguments are the command. */
TEST_WITH(a_probe_sees_through_an_init_and_the_entry_point, image_setup, scratch_teardown) {
    char options[KIB];
    buffer_printf(&BUFFER_OVER(options), "memcached -m 8 -s %s", scratch_path(state, "s").text);
    struct process init =
        process_start(WORDS("/usr/bin/timeout", "--preserve-status", "--foreground", "60",
                            scratch_path(state, "memcached-entrypoint").text, options),
                      SLICE(""));
    process_await_log(&init, "listening on");
    char probe[32];
    buffer_printf(&BUFFER_OVER(probe), "--probe=%d", init.pid);
    assert_prints(ENTER(probe), "");
    server_stop(&init);
}

/* The largest -m, 1 TiB, is taken to be more than the machine has. */
TEST(more_memory_than_there_is_gets_a_warning) {
    struct process server = server_start(WORDS("-m", "1024g"));
    process_await_log(&server, "warning: -m 1048576 needs 1048584 MiB, but ");
    server_stop(&server);
    server = server_start(WORDS("-m", "2"));
    struct buffer log = server_stop_for_log(&server);
    assert_omits(buffer_slice(&log), "warning: -m");
    buffer_free(&log);
}

SCRATCH_TEST(the_first_line_names_the_version_after_a_restart_too) {
    for (int run = 0; run < 2; run++) {
        struct process server = server_start(WORDS("-e", scratch_path(state, "cache").text));
        struct slice log = buffer_slice(&server.errors);
        assert_contains(slice_take_until(&log, '\n'), " (version " PRODUCT_VERSION ")");
        server_stop(&server);
    }
}
