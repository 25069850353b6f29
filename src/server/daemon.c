#include "daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"

void daemon_ignore_write_signals(void) {
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
}

void daemon_fill_standard_streams(void) {
    int fd = -1;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

int daemon_catch_signals(void) {
    static const int caught[] = {SIGINT, SIGTERM, SIGUSR1, SIGHUP};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(caught); i++)
        sigaddset(&set, caught[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    int fd = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
    if (fd < 0)
        log_line("cannot catch signals: %s", strerror(errno));
    return fd;
}

struct signal_requests daemon_take_signals(int fd) {
    struct signal_requests requests = {0};
    for (struct signalfd_siginfo signal; read(fd, &signal, sizeof signal) > 0;) {
        requests.reload |= signal.ssi_signo == SIGHUP;
        requests.stop |= signal.ssi_signo != SIGHUP;
    }
    return requests;
}

int daemon_fork(void) {
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        log_line("cannot start in the background: %s", strerror(errno));
        return -1;
    }
    if (child == 0) {
        close(ends[0]);
        setsid();
        return ends[1];
    }
    close(ends[1]);
    char ready = 0;
    if (read(ends[0], &ready, 1) == 1)
        _exit(EXIT_SUCCESS);
    waitpid(child, NULL, 0);
    _exit(EXIT_FAILURE);
}

void daemon_detach(int parent, bool keep_stderr) {
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = 0; null >= 0 && fd <= (keep_stderr ? STDOUT_FILENO : STDERR_FILENO); fd++)
        dup2(null, fd);
    if (null >= 0)
        close(null);
    /* It fails only if the parent has gone, and then nobody is waiting to be told. */
    (void)!write(parent, "", 1);
    close(parent);
}

/* A number will do, as in a container that has no name for it. */
bool daemon_find_account(const char *user, struct account *account) {
    *account = (struct account){0};
    if (geteuid() != 0 || !user)
        return true;
    uint64_t number = 0;
    bool numeric = number_parse(slice_of(user), &number) && number < UINT32_MAX;
    const struct passwd *entry = getpwnam(user);
    if (!entry && numeric)
        entry = getpwuid((uid_t)number);
    account->wanted = true;
    (void)snprintf(account->name, sizeof account->name, "%s", entry ? entry->pw_name : "");
    account->user = entry ? entry->pw_uid : (uid_t)number;
    account->group = entry ? entry->pw_gid : (gid_t)number;
    return entry || numeric || log_failure("-u: there is no user %s", user);
}

bool daemon_drop_privileges(const struct settings *settings, const struct account *account) {
    if (!account->wanted)
        return true;
    /* A user namespace may forbid changing groups, and then there are none to lose. */
    int grouped = account->name[0] ? initgroups(account->name, account->group) : setgroups(0, NULL);
    if ((grouped != 0 && errno != EPERM) || setgid(account->group) != 0 ||
        setuid(account->user) != 0)
        return log_failure("cannot run as user %s: %s", settings->user, strerror(errno));
    if (settings->core_dumps)
        prctl(PR_SET_DUMPABLE, 1);
    return true;
}
