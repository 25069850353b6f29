/* Detaching, the pid file, and what does and does not stop the server. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/link.h"

static pid_t pid_in(const char *path) {
    struct buffer text = whole_file_read(path);
    pid_t pid = (pid_t)number_after_label(buffer_slice(&text), "");
    buffer_free(&text);
    return pid;
}

TEST(three_signals_stop_it_with_status_0) {
    static const int signals[] = {SIGINT, SIGTERM, SIGUSR1};
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct process server = server_start(NULL);
        struct link link = link_open(&server);
        assert_reply(&link, "mn\r\nset unfinished 0 0 5\r\nab", "MN\r\n");
        kill(server.pid, signals[i]);
        link_await_hangup(&link);
        server_await_exit(&server);
    }
}

TEST(shutdown_stops_it_after_earlier_replies) {
    struct process server = server_start(WORDS("-A"));
    struct link link = link_open(&server);
    assert_reply(&link, "mn\r\nshutdown\r\n", "MN\r\n");
    link_await_hangup(&link);
    server_await_exit(&server);
}

TEST(sighup_and_sigpipe_do_nothing) {
    struct process server = server_start(NULL);
    kill(server.pid, SIGHUP);
    kill(server.pid, SIGPIPE);
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

/* A daemon outlives a test that fails, unless it is stopped here. It has become our child. */
static int stop_daemon(void **state) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    if (access(pid_file.text, F_OK) == 0 && waitpid(pid_in(pid_file.text), NULL, WNOHANG) == 0)
        kill(pid_in(pid_file.text), SIGKILL);
    return scratch_teardown(state);
}

TEST(a_daemon_is_ready_when_its_parent_exits) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    assert_int_equal(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    struct process parent = server_start(WORDS("-d", "-P", pid_file.text));
    server_await_exit(&parent);
    pid_t daemon = pid_in(pid_file.text);
    assert_int_equal(getsid(daemon), daemon);
    assert_serves("127.0.0.1", parent.port);

    kill(daemon, SIGTERM);
    int status = -1;
    assert_int_equal(waitpid(daemon, &status, 0), daemon);
    assert_int_equal(status, 0);
    assert_int_equal(access(pid_file.text, F_OK), -1);
}

TEST(a_daemon_reports_errors_before_it_detaches) {
    struct process server = server_start(NULL);
    server_refuses(WORDS("-d", "-p", server.port), "Address already in use");
    server_refuses(WORDS("-d", "-P", scratch_path(state, "absent/pid").text), "the pid file");
    server_stop(&server);
}

TEST(a_pid_file_left_by_a_crash_is_replaced) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct process server = server_start(WORDS("-P", pid_file.text));
    server_crash(&server);
    server = server_start(WORDS("-P", pid_file.text));
    assert_int_equal(pid_in(pid_file.text), server.pid);
    server_stop(&server);
}

TEST(a_second_start_leaves_the_pid_file_of_the_first) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path socket = scratch_path(state, "socket");
    const char *const *options = WORDS("-P", pid_file.text, "-s", socket.text);
    struct process server = server_launch(options);
    server_refuses(options, "in use");
    assert_int_equal(pid_in(pid_file.text), server.pid);
    server_stop(&server);
}

TEST(the_pid_is_not_written_through_a_link) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path other = scratch_path(state, "other");
    whole_file_write(other.text, SLICE("precious"));
    assert_int_equal(symlink(other.text, pid_file.text), 0);
    struct process server = server_start(WORDS("-P", pid_file.text));
    assert_int_equal(pid_in(pid_file.text), server.pid);
    assert_file_holds(other.text, SLICE("precious"));
    server_stop(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(three_signals_stop_it_with_status_0),
        cmocka_unit_test(shutdown_stops_it_after_earlier_replies),
        cmocka_unit_test(sighup_and_sigpipe_do_nothing),
        cmocka_unit_test_setup_teardown(a_daemon_is_ready_when_its_parent_exits, scratch_setup,
                                        stop_daemon),
        scratch_unit_test(a_daemon_reports_errors_before_it_detaches),
        scratch_unit_test(a_pid_file_left_by_a_crash_is_replaced),
        scratch_unit_test(a_second_start_leaves_the_pid_file_of_the_first),
        scratch_unit_test(the_pid_is_not_written_through_a_link),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
