/* What the command line does to the running program. tests/options has its syntax. */
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "support/link.h"

static void assert_prints(const char *option, const char *text) {
    const char *program = SERVER_PROGRAM;
    struct process server = process_start(WORDS(program, "-p", "0", option), SLICE(""));
    assert_int_equal(process_wait(&server), 0);
    assert_contains(buffer_slice(&server.output), text);
    assert_text(buffer_slice(&server.errors), "");
    process_free(&server);
}

TEST(questions_are_answered_on_stdout) {
    assert_prints("-h", "Usage: memcached-server [options] [<host> <port>]\n");
    assert_prints("--help", "-m, --memory-limit=MB");
    assert_prints("-V", "memcached-server " PRODUCT_VERSION "\n");
    assert_prints("-version", "memcached-server " PRODUCT_VERSION "\n");
    assert_prints("-i", "MIT License");
}

SCRATCH_TEST(under_the_name_memcached_it_gives_that_version_and_ignores_stray_words) {
    struct scratch_path alias = scratch_path(state, "memcached");
    char *program = realpath(SERVER_PROGRAM, NULL);
    assert_int_equal(symlink(program, alias.text), 0);
    free(program);
    for (const char *const *option = WORDS("-h", "-V"); *option; option++) {
        struct process run = process_start(WORDS(alias.text, *option), SLICE(""));
        assert_int_equal(process_wait(&run), 0);
        struct slice output = buffer_slice(&run.output);
        assert_text(slice_take_until(&output, '\n'), "memcached 1.6.45");
        process_free(&run);
    }
    struct process server = process_start(WORDS(alias.text, "-M", "1", "start", "-p0"), SLICE(""));
    process_await_port(&server, "listening on 127.0.0.1:");
    process_await_log(&server, "are ignored: 1 start\n");
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

TEST(a_bad_option_is_named) {
    server_refuses(WORDS("--bogus"), "unknown option --bogus");
    server_refuses(WORDS("-m", "lots"), "-m: \"lots\" is not a number");
}

TEST(what_cannot_be_honoured_is_refused_with_an_alternative) {
    server_refuses(WORDS("-Z"), "stunnel");
    server_refuses(WORDS("-o", "ssl_chain_cert=a.pem"), "stunnel");
    server_refuses(WORDS("-U", "1"), "use TCP");
    server_refuses(WORDS("-o", "proxy_config=a.lua"), "twemproxy");
    server_refuses(WORDS("-S"), "-Y FILE");
}

SCRATCH_TEST(a_bad_auth_file_stops_the_start) {
    struct scratch_path path = scratch_path(state, "users");
    server_refuses(WORDS("-Y", path.text), "No such file");
    whole_file_write(path.text, SLICE("alice:wonderland\nbob\n"));
    server_refuses(WORDS("-Y", path.text), "line 2 is not user:password");
}

static void assert_login(const struct process *server, const char *login, bool accepted) {
    char request[KIB];
    buffer_printf(&BUFFER_OVER(request), "set _ 0 0 %zu\r\n%s\r\n", strlen(login), login);
    struct link link = link_open(server);
    assert_reply(&link, request,
                 accepted ? "STORED\r\n" : "CLIENT_ERROR authentication failure\r\n");
    link_close(&link);
}

/* Under the filter, since a reload has to ask for the name of the host again. */
SCRATCH_TEST(sasl_takes_its_users_from_memcacheds_password_database) {
    struct scratch_path path = scratch_path(state, "users");
    char host[256];
    char users[KIB];
    assert_int_equal(gethostname(host, sizeof host), 0);
    buffer_printf(&BUFFER_OVER(users), "ann@%s:one\nbob:two:remark\ncat@elsewhere:three\n", host);
    whole_file_write(path.text, slice_of(users));
    setenv("MEMCACHED_SASL_PWDB", path.text, true);
    struct process server =
        server_start_prepared(WORDS("-S", "-o", "drop_privileges"), skip_leak_check);
    struct process open_server = server_start(NULL);
    unsetenv("MEMCACHED_SASL_PWDB");
    assert_serves("127.0.0.1", open_server.port);
    server_stop(&open_server);
    assert_login(&server, "ann one", true);
    assert_login(&server, "ann two", false);
    assert_login(&server, "cat@elsewhere three", true);
    assert_login(&server, "cat three", false);
    kill(server.pid, SIGHUP);
    process_await_log(&server, "whose logins have not changed");
    assert_login(&server, "ann one", true);
    assert_login(&server, "bob two", true);
    assert_login(&server, "bob tw", false);
    server_stop(&server);
}

SCRATCH_TEST(under_the_system_call_filter_it_serves_reloads_and_saves) {
    struct scratch_path snapshot = scratch_path(state, "snapshot");
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path users = scratch_path(state, "users");
    whole_file_write(users.text, SLICE("ann:one\n"));
    for (int run = 0; run < 2; run++) {
        struct process server =
            server_start_prepared(WORDS("-o", "drop_privileges", "-e", snapshot.text, "-P",
                                        pid_file.text, "-Y", users.text),
                                  skip_leak_check);
        assert_int_equal(
            process_figure(&server, "status", "Seccomp_filters:"),
            process_figure(&(struct process){.pid = getpid()}, "status", "Seccomp_filters:") + 1);
        kill(server.pid, SIGHUP);
        process_await_log(&server, "reloaded auth file");
        struct link link = link_open(&server);
        assert_reply(&link, "set _ 0 0 7\r\nann one\r\n", "STORED\r\n");
        assert_reply(&link, "add a 0 0 1\r\nx\r\n", run == 0 ? "STORED\r\n" : "NOT_STORED\r\n");
        assert_int_equal(link_statistic(&link, "pid"), server.pid);
        assert_int_equal(access(pid_file.text, F_OK), 0);
        link_close(&link);
        struct buffer log = server_stop_for_log(&server);
        assert_omits(buffer_slice(&log), "not permitted");
        buffer_free(&log);
        assert_int_equal(access(pid_file.text, F_OK), -1);
    }
}

static int probe_status(pid_t pid) {
    char option[32];
    buffer_printf(&BUFFER_OVER(option), "--probe=%d", pid);
    const char *program = SERVER_PROGRAM;
    struct process probe = process_start(WORDS(program, option), SLICE(""));
    int status = process_wait(&probe);
    process_free(&probe);
    return status;
}

SCRATCH_TEST(a_probe_finds_a_server_by_its_command_line) {
    struct scratch_path path = scratch_path(state, "socket");
    struct process server = server_start(NULL);
    char port[sizeof server.port];
    memcpy(port, server.port, sizeof port);
    server_stop(&server);
    const char *users = "tests/end_to_end/fixtures/users.txt";
    const char *const *lines[] = {
        WORDS("-p", port, "-Y", users),
        WORDS("-p", port, "-B", "binary", "-Y", users),
        WORDS("-p", port, "-B", "binary", "-l", "proto[ascii]:127.0.0.2"),
        WORDS("-s", path.text),
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        server = server_launch(lines[i]);
        pid_t pid = server.pid;
        assert_int_equal(probe_status(pid), 0);
        if (unlink(path.text) == 0)
            assert_int_equal(probe_status(pid), 1);
        server_stop(&server);
        assert_int_equal(probe_status(pid), 1);
    }
}

TEST(a_stranger_may_not_send_a_long_line) {
    struct process server = server_start(WORDS("-Y", "tests/end_to_end/fixtures/users.txt"));
    struct link link = link_open(&server);
    char line[4 * KIB];
    buffer_printf(&BUFFER_OVER(line), "get %04000d", 0);
    assert_reply(&link, line, "CLIENT_ERROR unauthenticated\r\n");
    link_await_hangup(&link);
    server_stop(&server);
}

TEST(tuning_is_accepted_with_one_notice) {
    struct process server = server_start(WORDS("-t", "4", "-L", "-o", "modern", "-U", "0"));
    process_await_log(&server, "these options have no effect here: -L -o modern -t; "
                               "to use more cores, run one process per core\n");
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

TEST(only_root_is_warned_about_being_root) {
    struct process server = server_start(NULL);
    struct buffer log = server_stop_for_log(&server);
    if (geteuid() == 0)
        assert_contains(buffer_slice(&log), "warning: running as root");
    else
        assert_omits(buffer_slice(&log), "root");
    buffer_free(&log);
}

TEST(only_root_changes_user) {
    bool root = geteuid() == 0;
    struct process server = server_start(WORDS("-u", "11211"));
    assert_int_equal(process_figure(&server, "status", "Uid:"), root ? 11211 : getuid());
    assert_int_equal(process_figure(&server, "status", "Gid:") == getgid(), !root);
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
    if (root)
        server_refuses(WORDS("-u", "no-such-user"), "there is no user no-such-user");
}

static uint64_t hard_limit(unsigned resource) {
    struct rlimit limit;
    assert_int_equal(getrlimit(resource, &limit), 0);
    return limit.rlim_max;
}

static void lower_limits(void) {
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, hard_limit(RLIMIT_NOFILE)});
    setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){0, hard_limit(RLIMIT_MEMLOCK)});
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, hard_limit(RLIMIT_CORE)});
}

static uint64_t soft_limit_of(const struct process *server, unsigned resource) {
    struct rlimit limit;
    assert_int_equal(prlimit(server->pid, resource, NULL, &limit), 0);
    return limit.rlim_cur;
}

TEST(the_connection_limit_is_reached_whatever_the_descriptor_limit_was) {
    struct process server = server_start_prepared(WORDS("-c", "100"), lower_limits);
    struct link links[100];
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        links[i] = link_open(&server);
        assert_reply(&links[i], "mn\r\n", "MN\r\n");
    }
    struct link extra = link_open(&server);
    assert_reply(&extra, "", "ERROR Too many open connections\r\n");
    link_await_hangup(&extra);
    assert_int_equal(link_statistic(&links[0], "rejected_connections"), 1);
    for (size_t i = 0; i < COUNT_OF(links); i++)
        link_close(&links[i]);
    server_stop(&server);
}

TEST(locking_memory_raises_its_limit_and_does_not_stop_the_start) {
    struct process server = server_start_prepared(WORDS("-k"), lower_limits);
    assert_true(soft_limit_of(&server, RLIMIT_MEMLOCK) >= hard_limit(RLIMIT_MEMLOCK));
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

TEST(core_files_are_allowed_on_request) {
    struct process server = server_start_prepared(WORDS("-r"), lower_limits);
    assert_true(soft_limit_of(&server, RLIMIT_CORE) >= hard_limit(RLIMIT_CORE));
    server_stop(&server);
}

static uint64_t resident_kib_with(const char *megabytes) {
    struct process server = server_start(WORDS("-m", megabytes));
    assert_serves("127.0.0.1", server.port);
    uint64_t resident = process_figure(&server, "status", "RssAnon:");
    server_stop(&server);
    return resident;
}

TEST(memory_is_touched_only_as_it_is_needed) {
    uint64_t smallest = resident_kib_with("2");
    assert_in_range(resident_kib_with("200000"), 0, smallest + 16 * KIB);
}

TEST(a_full_cache_evicts_unless_that_is_forbidden) {
    struct buffer writes = {0};
    for (int i = 0; i < 5000; i++)
        grow_printf(&writes, "set %d 0 0 900 noreply\r\n%0900d\r\n", i, i);
    for (int forbidden = 0; forbidden <= 1; forbidden++) {
        struct process server = server_start(WORDS("-m", "2", forbidden ? "-M" : NULL));
        struct link link = link_open(&server);
        link_send(&link, buffer_slice(&writes));
        assert_int_equal(link_statistic(&link, "evictions") == 0, forbidden);
        char request[KIB];
        buffer_printf(&BUFFER_OVER(request), "set last 0 0 900\r\n%0900d\r\n", 0);
        assert_reply(&link, request,
                     forbidden ? "SERVER_ERROR out of memory storing object\r\n" : "STORED\r\n");
        link_close(&link);
        server_stop(&server);
    }
    buffer_free(&writes);
}

TEST(one_megabyte_is_enough_to_serve) {
    struct buffer writes = {0};
    for (int i = 0; i < 3000; i++)
        grow_printf(&writes, "set %d 0 0 900 noreply\r\n%0900d\r\n", i, i);
    struct process server = server_start(WORDS("-m", "1", "-I", "512k"));
    struct link link = link_open(&server);
    link_send(&link, buffer_slice(&writes));
    assert_in_range(link_statistic(&link, "curr_items"), 300, 1200);
    assert_reply(&link, "mg 2999 s\r\n", "HD s900\r\n");
    writes.length = 0;
    grow_printf(&writes, "set large 0 0 500000\r\n");
    grow_by(&writes, SLICE("x"), 500000);
    link_send(&link, buffer_slice(&writes));
    assert_reply(&link, "\r\n", "STORED\r\n");
    link_close(&link);
    server_stop(&server);
    buffer_free(&writes);
}

TEST(an_idle_connection_is_closed_on_request) {
    struct process server = server_start(WORDS("-o", "idle_timeout=1"));
    struct link link = link_open(&server);
    link_await_hangup(&link);
    link = link_open(&server);
    assert_int_equal(link_statistic(&link, "idle_kicks"), 1);
    link_close(&link);
    server_stop(&server);
}
