/* Starting as root with -u, among files that belong to one user or the other. It needs root. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/link.h"

#define SERVICE_USER "11211"

enum { ROOT = 0, SERVICE = 11211 };

/* Leaves what Debian's memcached.service does: CAP_SETGID, CAP_SETUID and CAP_SYS_RESOURCE. */
static void keep_three_capabilities(void) {
    for (unsigned long capability = 0; capability < 64; capability++)
        if (capability != 6 && capability != 7 && capability != 24)
            prctl(PR_CAPBSET_DROP, capability);
}

static void give(const char *path, uid_t owner, mode_t mode) {
    if (geteuid() != 0)
        skip();
    assert_int_equal(chown(path, owner, owner) | chmod(path, mode), 0);
}

static void assert_starts_among_files_of(void **state, uid_t owner, mode_t folder_mode) {
    struct scratch_path pid_file = scratch_path(state, "pid");
    struct scratch_path users = scratch_path(state, "users");
    whole_file_write(users.text, SLICE("app:old\n"));
    give(users.text, owner, 0600);
    give(*state, owner, folder_mode);
    struct process server = server_start_prepared(
        WORDS("-u", SERVICE_USER, "-P", pid_file.text, "-Y", users.text), keep_three_capabilities);
    struct buffer pid = whole_file_read(pid_file.text);
    assert_int_equal(number_after_label(buffer_slice(&pid), ""), server.pid);
    buffer_free(&pid);

    kill(server.pid, SIGHUP);
    process_await_log(&server, owner == ROOT ? "the old passwords stay" : "reloaded auth file");
    struct link link = link_open(&server);
    assert_reply(&link, "set login 0 0 7\r\napp old\r\n", "STORED\r\n");
    link_close(&link);
    server_stop(&server);
}

SCRATCH_TEST(the_pid_folder_and_the_auth_file_may_be_the_service_users) {
    assert_starts_among_files_of(state, SERVICE, 0700);
    assert_int_equal(access(scratch_path(state, "pid").text, F_OK), -1);
}

SCRATCH_TEST(they_may_be_roots_alone) {
    assert_starts_among_files_of(state, ROOT, 0700);
}

SCRATCH_TEST(a_pid_file_of_roots_in_a_public_folder_is_replaced) {
    whole_file_write(scratch_path(state, "pid").text, SLICE("0\n"));
    assert_starts_among_files_of(state, ROOT, 01777);
}

/* The service's user may not connect to the first server's socket, and under the unit nor may root.
 */
static void assert_takes_over_only_when_dead(void **state, const char *first_user) {
    struct scratch_path path = scratch_path(state, "socket");
    const char *program = SERVER_PROGRAM;
    const char *const *second = WORDS(program, "-u", SERVICE_USER, "-s", path.text);
    struct process first = server_launch(WORDS("-u", first_user, "-s", path.text));
    struct process server = process_start_prepared(second, keep_three_capabilities);
    process_await_log(&server, " in use");
    assert_int_equal(process_wait(&server), 1);
    process_free(&server);
    assert_serves(path.text, "");

    server_crash(&first);
    server = process_start_prepared(second, keep_three_capabilities);
    process_await_log(&server, "listening on");
    assert_serves(path.text, "");
    server_stop(&server);
}

SCRATCH_TEST(another_users_dead_socket_is_replaced_in_the_service_folder) {
    give(*state, SERVICE, 0777);
    assert_takes_over_only_when_dead(state, "11212");
}

SCRATCH_TEST(roots_dead_socket_is_replaced_in_a_public_folder) {
    give(*state, ROOT, 01777);
    assert_takes_over_only_when_dead(state, "root");
}
