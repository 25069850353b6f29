/* What the server writes to stderr, and that it never depends on anyone reading it. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "base/dial.h"
#include "base/log_limit.h"
#include "base/operation.h"
#include "support/link.h"
#include "support/transcript_packet.h"

#define USERS "tests/end_to_end/fixtures/users.txt"

/* Sends the requests, and reads the replies to their end. */
static void converse(const struct process *server, struct slice requests) {
    struct link link = link_open(server);
    link_send(&link, requests);
    link_take_rest(&link);
    link_await_hangup(&link);
}

static struct buffer log_of(const char *option, struct slice requests) {
    struct process server = server_start(WORDS(option));
    converse(&server, requests);
    return server_stop_for_log(&server);
}

TEST(requests_and_errors_are_not_logged_by_default) {
    struct buffer log = log_of(NULL, SLICE("get my-key\r\nbogus\r\nquit\r\n"));
    assert_omits(buffer_slice(&log), "my-key");
    assert_omits(buffer_slice(&log), "ERROR");
    buffer_free(&log);
}

TEST(one_v_logs_only_errors) {
    struct buffer log = log_of("-v", SLICE("get my-key\r\ntouch k soon\r\nquit\r\n"));
    assert_omits(buffer_slice(&log), "my-key");
    assert_contains(buffer_slice(&log), "CLIENT_ERROR invalid exptime argument\n");
    buffer_free(&log);
}

TEST(the_verbosity_command_turns_tracing_on_and_off) {
    struct process server = server_start(NULL);
    converse(&server, SLICE("verbosity 2\r\nget seen\r\nverbosity 0\r\nget hidden\r\nquit\r\n"));
    struct buffer log = server_stop_for_log(&server);
    assert_contains(buffer_slice(&log), " get seen\n");
    assert_omits(buffer_slice(&log), "hidden");
    buffer_free(&log);
}

TEST(keys_are_escaped_and_values_left_out) {
    struct buffer log = log_of("-vv", SLICE("set \x1b[2J 0 0 7\r\nprivate\r\nget \x1b[2J\r\n"
                                            "mg YQpi b\r\nquit\r\n"));
    assert_contains(buffer_slice(&log), " set \\x1B[2J\n");
    assert_contains(buffer_slice(&log), " get a\\x0Ab\n");
    assert_omits(buffer_slice(&log), "\x1b");
    assert_omits(buffer_slice(&log), "private");
    buffer_free(&log);
}

TEST(passwords_are_never_logged) {
    struct process server = server_start(WORDS("-vv", "-Y", USERS));
    converse(&server, SLICE("alice wonderland\r\n"
                            "set login 0 0 17\r\nalice wonderlands\r\n"
                            "set login 0 0 16\r\nalice wonderland\r\n"
                            "set login 0 0 16\r\nalice wonderland\r\n"
                            "set login 0 0\r\nalice wonderland\r\nquit\r\n"));
    struct buffer packets = {0};
    packet_from_words(&packets, SLICE("sasl_auth key=PLAIN value=\0alice\0wonderland"));
    packet_from_words(&packets, SLICE("sasl_auth key=PLAIN value=\0alice\0wonderlands"));
    converse(&server, buffer_slice(&packets));
    struct buffer log = server_stop_for_log(&server);
    assert_contains(buffer_slice(&log), "authentication failed");
    assert_omits(buffer_slice(&log), "wonder");
    buffer_free(&packets);
    buffer_free(&log);
}

/* Has that many requests logged, and then one more, while stderr is one page that nobody reads. */
static struct process log_unread(size_t requests) {
    struct process server = server_start(WORDS("-vv"));
    assert_true(fcntl(server.errors_fd, F_SETPIPE_SZ, 4 * KIB) > 0);
    struct buffer input = {0};
    grow_by(&input, SLICE("mg a-key-that-is-not-there q\r\n"), requests);
    grow_by(&input, SLICE("mg last q\r\nquit\r\n"), 1);
    converse(&server, buffer_slice(&input));
    buffer_free(&input);
    return server;
}

static size_t count_of(struct slice log, const char *part) {
    size_t count = 0;
    while (log.length > 0) {
        struct slice line = slice_take_until(&log, '\n');
        count += memmem(line.data, line.length, part, strlen(part)) != NULL;
    }
    return count;
}

/* A line has about 50 bytes, so 5,000 fit in the queue. */
TEST(a_late_reader_gets_every_line_from_an_idle_server) {
    struct process server = log_unread(5000);
    process_await_log(&server, " get last\n");
    assert_int_equal(count_of(buffer_slice(&server.errors), "a-key-that"), 5000);
    server_stop(&server);
}

/* And 30,000 do not. */
TEST(a_full_queue_loses_lines_says_so_and_holds_nobody_up) {
    struct process server = log_unread(30000);
    assert_serves("127.0.0.1", server.port);
    process_await_log(&server, "not read fast enough\n");
    struct slice log = buffer_slice(&server.errors);
    assert_omits(log, "last");
    assert_true(count_of(log, "a-key-that") + number_after_label(log, "dropped") > 30000);
    server_stop(&server);
}

TEST(failed_logins_are_logged_with_their_address_at_a_bounded_rate) {
    struct process server = server_start(WORDS("-Y", USERS));
    int64_t began = clock_steady();
    struct link link = link_open(&server);
    for (int i = 0; i < 200; i++)
        assert_reply(&link, "set _ 0 0 11\r\nalice guess\r\n",
                     "CLIENT_ERROR authentication failure\r\n");
    link_close(&link);
    struct buffer log = server_stop_for_log(&server);
    int64_t seconds = (clock_steady() - began) / SECOND;
    assert_in_range(count_of(buffer_slice(&log), "authentication failed from 127.0.0.1:"),
                    LOG_LIMIT_BURST, LOG_LIMIT_BURST + seconds);
    assert_omits(buffer_slice(&log), "guess");
    buffer_free(&log);
}

/* The terminal's other end stays open in the server, and is never read. */
static void log_to_unread_terminal(void) {
    int master = posix_openpt(O_RDWR | O_NOCTTY);
    unlockpt(master);
    dup2(open(ptsname(master), O_WRONLY | O_NOCTTY), STDERR_FILENO);
}

static int await_socket(const char *path) {
    for (int i = 0; i < TIMEOUT_MS / 10; i++) {
        struct log_capture ignored;
        log_capture_begin(&ignored);
        int fd = dial(path, "");
        log_capture_end(&ignored);
        if (fd >= 0)
            return fd;
        usleep(10000);
    }
    fail_msg("nothing listens on %s", path);
    return -1;
}

SCRATCH_TEST(a_terminal_that_is_not_read_holds_nobody_up) {
    struct scratch_path socket = scratch_path(state, "socket");
    const char *program = SERVER_PROGRAM;
    struct process server =
        process_start_prepared(WORDS(program, "-vv", "-s", socket.text), log_to_unread_terminal);
    struct link link = {.fd = await_socket(socket.text)};
    char get[KEY_MAX + 16];
    buffer_printf(&BUFFER_OVER(get), "mg %0250d q\r\n", 0);
    for (int i = 0; i < 1000; i++)
        link_send(&link, slice_of(get));
    assert_reply(&link, "mn\r\n", "MN\r\n");
    link_close(&link);
    server_stop(&server);
}

TEST(a_stderr_whose_reader_has_gone_does_no_harm) {
    struct process server = server_start(WORDS("-vv"));
    dup2(server.output_fd, server.errors_fd);
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

static void close_standard_streams(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        close(fd);
}

/* With no log to read, the sign that the server listens is the pid file. */
SCRATCH_TEST(sockets_do_not_take_the_place_of_closed_streams) {
    struct scratch_path socket = scratch_path(state, "socket");
    struct scratch_path pid_file = scratch_path(state, "pid");
    int watcher = inotify_init1(IN_CLOEXEC);
    assert_true(inotify_add_watch(watcher, *state, IN_MOVED_TO) >= 0);
    const char *program = SERVER_PROGRAM;
    struct process server = process_start_prepared(
        WORDS(program, "-vv", "-s", socket.text, "-P", pid_file.text), close_standard_streams);
    struct buffer events = {0};
    assert_true(read_more(watcher, &events));
    assert_serves(socket.text, "");

    char path[64];
    char target[64] = "";
    buffer_printf(&BUFFER_OVER(path), "/proc/%d/fd/2", server.pid);
    assert_true(readlink(path, target, sizeof target - 1) > 0);
    assert_string_equal(target, "/dev/null");
    server_stop(&server);
    close(watcher);
    buffer_free(&events);
}
