#include "run_files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

/* This may run as root in a folder that the service's user owns, so it never writes through what it
 * finds there. Nor does it replace a device, as `-P /dev/null` would have it do. */
int run_file_replace(const char *path, struct slice contents) {
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISLNK(status.st_mode)) {
        errno = EEXIST;
        return -1;
    }
    char temporary[PATH_MAX];
    if (snprintf(temporary, sizeof temporary, "%s.tmp", path) >= (int)sizeof temporary) {
        errno = ENAMETOOLONG;
        return -1;
    }
    unlink(temporary);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0 || (dprintf(fd, "%.*s", (int)contents.length, contents.data) >= 0 &&
                   rename(temporary, path) == 0))
        return fd;
    int cause = errno;
    close(fd);
    unlink(temporary);
    errno = cause;
    return -1;
}

/* Only a write lock counts, so a user who can merely read the file cannot keep it from a server. */
static bool is_held(const char *path) {
    struct flock lock = {.l_type = F_RDLCK};
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool held = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);
    return held;
}

bool pid_file_needs_root(const struct pid_file *file, uid_t user) {
    if (!file->path)
        return false;
    char copy[PATH_MAX];
    struct stat folder;
    (void)snprintf(copy, sizeof copy, "%s", file->path);
    if (stat(dirname(copy), &folder) != 0 || folder.st_uid == user)
        return false;
    /* In a folder such as /tmp, anyone can create a file but not replace another user's. */
    return !(folder.st_mode & S_IWOTH) || access(file->path, F_OK) == 0;
}

void pid_file_try(struct pid_file *file) {
    if (!file->path || file->fd >= 0)
        return;
    if (is_held(file->path)) {
        file->error = EBUSY;
        return;
    }
    char space[NUMBER_DIGITS_MAX + 2];
    struct buffer line = BUFFER_OVER(space);
    buffer_printf(&line, "%ld\n", (long)getpid());
    file->fd = run_file_replace(file->path, buffer_slice(&line));
    file->error = file->fd < 0 ? errno : 0;
    if (file->fd >= 0)
        fcntl(file->fd, F_SETLK, &(struct flock){.l_type = F_WRLCK});
}

void pid_file_log_failure(const struct pid_file *file) {
    if (file->error != 0)
        log_line("warning: cannot write the pid file %s: %s", file->path,
                 file->error == EBUSY ? "it is in use by another instance" : strerror(file->error));
}

void pid_file_remove(struct pid_file *file) {
    if (file->path && file->fd >= 0) {
        unlink(file->path);
        close(file->fd);
        file->fd = -1;
    }
}
