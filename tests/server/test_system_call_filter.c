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

TEST(programs_sockets_and_signals_are_forbidden) {
    pid_t child = fork();
    if (child == 0) {
        char *const none[] = {NULL};
        bool filtered = system_call_filter_install() && was_forbidden(execve("", none, none)) &&
                        was_forbidden(socket(AF_UNIX, SOCK_STREAM, 0)) &&
                        was_forbidden(kill(getpid(), 0));
        /* A sanitizer's own exit makes calls that are forbidden too. */
        syscall(SYS_exit_group, filtered ? 0 : 1);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(programs_sockets_and_signals_are_forbidden),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
