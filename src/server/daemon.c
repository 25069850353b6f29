#include "daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"

/* Listeners, metrics connections, files, and one to refuse a connection with. */
enum { SPARE_DESCRIPTORS = 96 };

void daemon_fill_standard_streams(void) {
    int fd = -1;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

int daemon_catch_signals(void) {
    static const int ignored[] = {SIGHUP, SIGPIPE, SIGXFSZ};
    static const int stopping[] = {SIGINT, SIGTERM, SIGUSR1};
    for (size_t i = 0; i < COUNT_OF(ignored); i++)
        (void)signal(ignored[i], SIG_IGN);
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(stopping); i++)
        sigaddset(&set, stopping[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    int fd = signalfd(-1, &set, SFD_CLOEXEC);
    if (fd < 0)
        log_line("cannot catch signals: %s", strerror(errno));
    return fd;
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
    if (TEMP_FAILURE_RETRY(read(ends[0], &ready, 1)) == 1)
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
    TEMP_FAILURE_RETRY(write(parent, "", 1));
    close(parent);
}

/* Returns the limit that is in force afterwards. */
static rlim_t raise_limit(unsigned resource, rlim_t wanted) {
    struct rlimit limit = {0};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur >= wanted)
        return limit.rlim_cur;
    if (setrlimit(resource, &(struct rlimit){wanted, max_u64(wanted, limit.rlim_max)}) == 0)
        return wanted;
    setrlimit(resource, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    return limit.rlim_max;
}

void daemon_raise_limits(const struct settings *settings) {
    rlim_t descriptors = raise_limit(RLIMIT_NOFILE, settings->connection_limit + SPARE_DESCRIPTORS);
    if (descriptors < settings->connection_limit + SPARE_DESCRIPTORS)
        log_line("warning: the descriptor limit is %llu, so -c %llu may not be reached",
                 (unsigned long long)descriptors, (unsigned long long)settings->connection_limit);
    if (settings->core_dumps && raise_limit(RLIMIT_CORE, RLIM_INFINITY) == 0)
        log_line("warning: -r: core files are not allowed here");
    if (settings->lock_memory)
        raise_limit(RLIMIT_MEMLOCK, RLIM_INFINITY);
}

/* Only a write lock counts, so a user who can merely read the file cannot keep a server down. */
static bool is_held(const char *path) {
    struct flock lock = {.l_type = F_RDLCK};
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool held = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);
    return held;
}

/* This may run as root in a folder that the service's user owns, so it never writes through what it
 * finds there. */
int daemon_write_pid(const char *path) {
    struct stat status;
    if (lstat(path, &status) == 0 && (S_ISREG(status.st_mode) || S_ISLNK(status.st_mode))) {
        if (is_held(path)) {
            log_line("the pid file %s is in use by another instance", path);
            return -1;
        }
        unlink(path);
    }
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd >= 0 && dprintf(fd, "%ld\n", (long)getpid()) > 0) {
        fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK});
        return fd;
    }
    log_line("cannot write the pid file %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

/* A number will do, as in a container that has no name for it. */
static bool find_user(const char *name, uid_t *user, gid_t *group, const char **account_name) {
    uint64_t number = 0;
    bool numeric = number_parse(slice_of(name), &number) && number < UINT32_MAX;
    const struct passwd *account = getpwnam(name);
    if (!account && numeric)
        account = getpwuid((uid_t)number);
    *user = account ? account->pw_uid : (uid_t)number;
    *group = account ? account->pw_gid : (gid_t)number;
    *account_name = account ? account->pw_name : NULL;
    return account || numeric || log_failure("-u: there is no user %s", name);
}

bool daemon_drop_privileges(const struct settings *settings) {
    if (geteuid() != 0 || !settings->user)
        return true;
    uid_t user = 0;
    gid_t group = 0;
    const char *name = NULL;
    if (!find_user(settings->user, &user, &group, &name))
        return false;
    /* A user namespace may forbid changing groups, and then there are none to lose. */
    if (((name ? initgroups(name, group) : setgroups(0, NULL)) != 0 && errno != EPERM) ||
        setgid(group) != 0 || setuid(user) != 0)
        return log_failure("cannot run as user %s: %s", settings->user, strerror(errno));
    if (settings->core_dumps)
        prctl(PR_SET_DUMPABLE, 1);
    return true;
}

void daemon_lock_memory(void) {
    if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0)
        log_line("warning: -k: cannot lock memory (%s); it needs `ulimit -l unlimited`",
                 strerror(errno));
}
