#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/system_call_filter.h"
#include "support/test.h"

static bool was_forbidden(long result) {
    return result == -1 && errno == EPERM;
}

static void assert_holds_under_the_filter(bool (*condition)(void)) {
    pid_t child = fork();
    /* A sanitizer's own exit makes calls that are forbidden. */
    if (child == 0)
        syscall(SYS_exit_group, system_call_filter_install() && condition() ? 0 : 1);
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

static bool cannot_reach_out(void) {
    char *const none[] = {NULL};
    return was_forbidden(execve("", none, none)) &&
           was_forbidden(socket(AF_UNIX, SOCK_STREAM, 0)) && was_forbidden(kill(getpid(), 0));
}

TEST(programs_sockets_and_signals_are_forbidden) {
    assert_holds_under_the_filter(cannot_reach_out);
}

/* The arguments are invalid, so a call that the filter lets through fails for that reason. */
static bool can_use_disks_and_the_host_name(void) {
    static const long calls[] = {
        SYS_io_setup,   SYS_io_submit, SYS_io_getevents,    SYS_io_cancel,
        SYS_io_destroy, SYS_eventfd2,  SYS_pread64,         SYS_pwrite64,
        SYS_preadv,     SYS_pwritev,   SYS_fdatasync,       SYS_fallocate,
        SYS_fadvise64,  SYS_statx,     SYS_sync_file_range, SYS_uname,
    };
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        if (was_forbidden(syscall(calls[i], -1L, -1L, -1L, -1L, -1L, -1L)))
            return false;
    return true;
}

TEST(asynchronous_io_and_the_host_name_are_allowed) {
    assert_holds_under_the_filter(can_use_disks_and_the_host_name);
}
