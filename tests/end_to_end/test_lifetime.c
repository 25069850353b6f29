/* Detaching, the pid file, and what does and does not stop the server. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>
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

TEST(sighup_and_sigpipe_do_not_stop_it) {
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

TEST_WITH(a_daemon_is_ready_when_its_parent_exits, scratch_setup, stop_daemon) {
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

SCRATCH_TEST(a_daemon_reports_errors_before_it_detaches) {
    struct process server = server_start(NULL);
    server_refuses(WORDS("-d", "-p", server.port), " in use");
    server_refuses(WORDS("-d", "-Y", scratch_path(state, "absent").text), "auth file");
    server_stop(&server);
}

SCRATCH_TEST(a_pid_file_left_by_a_crash_is_replaced) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct process server = server_start(WORDS("-P", pid_file.text));
    server_crash(&server);
    server = server_start(WORDS("-P", pid_file.text));
    assert_int_equal(pid_in(pid_file.text), server.pid);
    server_stop(&server);
}

SCRATCH_TEST(a_second_start_leaves_the_pid_file_of_the_first) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path socket = scratch_path(state, "socket");
    const char *const *options = WORDS("-P", pid_file.text, "-s", socket.text);
    struct process server = server_launch(options);
    server_refuses(options, "in use");
    struct process second = server_start(WORDS("-P", pid_file.text));
    process_await_log(&second, "it is in use by another instance");
    server_stop(&second);
    assert_int_equal(pid_in(pid_file.text), server.pid);
    server_stop(&server);
}

SCRATCH_TEST(a_pid_file_that_cannot_be_written_is_a_warning) {
    struct scratch_path pipe = scratch_path(state, "pipe");
    struct scratch_path nowhere = scratch_path(state, "absent/pid");
    assert_int_equal(mkfifo(pipe.text, 0600), 0);
    for (const char *const *path = WORDS(pipe.text, nowhere.text); *path; path++) {
        struct process server = server_start(WORDS("-P", *path));
        process_await_log(&server, "warning: cannot write the pid file");
        assert_serves("127.0.0.1", server.port);
        server_stop(&server);
    }
    struct stat status;
    assert_true(stat(pipe.text, &status) == 0 && S_ISFIFO(status.st_mode));
}

SCRATCH_TEST(the_pid_is_not_written_through_a_link) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path other = scratch_path(state, "other");
    whole_file_write(other.text, SLICE("precious"));
    assert_int_equal(symlink(other.text, pid_file.text), 0);
    struct process server = server_start(WORDS("-P", pid_file.text));
    assert_int_equal(pid_in(pid_file.text), server.pid);
    assert_file_holds(other.text, SLICE("precious"));
    server_stop(&server);
}

static bool logs_in(const struct process *server, const char *password) {
    char request[64];
    buffer_printf(&BUFFER_OVER(request), "set login 0 0 7\r\napp %s\r\n", password);
    struct link link = link_open(server);
    bool accepted = slice_is(link_ask(&link, request, "\r\n"), "STORED\r\n");
    link_close(&link);
    return accepted;
}

static void reload(struct process *server, const char *message) {
    server->errors.length = 0;
    kill(server->pid, SIGHUP);
    process_await_log(server, message);
}

SCRATCH_TEST(sighup_reloads_the_passwords) {
    struct scratch_path users = scratch_path(state, "users");
    whole_file_write(users.text, SLICE("app:old\n"));
    struct process server = server_start(WORDS("-Y", users.text));
    struct link earlier = link_open(&server);
    assert_reply(&earlier, "set login 0 0 7\r\napp old\r\n", "STORED\r\n");
    whole_file_write(users.text, SLICE("app:new\n"));
    reload(&server, "reloaded auth file");
    assert_omits(buffer_slice(&server.errors), "not changed");
    assert_true(logs_in(&server, "new") && !logs_in(&server, "old"));
    reload(&server, "whose logins have not changed");
    assert_reply(&earlier, "mn\r\n", "MN\r\n");
    link_close(&earlier);
    server_stop(&server);
}

SCRATCH_TEST(the_old_passwords_outlast_a_bad_reload) {
    struct scratch_path users = scratch_path(state, "users");
    whole_file_write(users.text, SLICE("app:old\n"));
    struct process server = server_start(WORDS("-Y", users.text));
    whole_file_write(users.text, SLICE("app:new\nslip\n"));
    reload(&server, "the old passwords stay");
    assert_contains(buffer_slice(&server.errors), "line 2");
    assert_int_equal(unlink(users.text), 0);
    reload(&server, "the old passwords stay");
    assert_int_equal(mkfifo(users.text, 0600), 0);
    reload(&server, "the old passwords stay");
    assert_true(logs_in(&server, "old") && !logs_in(&server, "new"));
    server_stop(&server);
}
