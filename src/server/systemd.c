#include "systemd.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

/* A name that starts with @ is in the abstract namespace, where a NUL takes that place. */
static bool connect_to(int fd, struct slice name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (name.length > sizeof address.sun_path) {
        errno = ENAMETOOLONG;
        return false;
    }
    put_slice(address.sun_path, name);
    if (name.data[0] == '@')
        address.sun_path[0] = '\0';
    socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + name.length);
    return connect(fd, (struct sockaddr *)&address, length) == 0;
}

int systemd_connect(void) {
    const char *name = getenv("NOTIFY_SOCKET");
    if (!name || !name[0])
        return -1;
    /* systemd's queue can be full during a boot, and it ends a service that never says it is ready.
     * So a send may wait, but not for long. */
    struct timeval patience = {.tv_sec = 1};
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
        connect_to(fd, slice_of(name)))
        return fd;
    log_line("warning: cannot reach NOTIFY_SOCKET %s: %s", name, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

/* Not clock_steady, which unlike systemd's clock counts the time that the machine sleeps. */
static int64_t monotonic_microseconds(void) {
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (now.tv_sec * SECOND + now.tv_nsec) / MICROSECOND;
}

void systemd_notify(int fd, enum systemd_state state) {
    if (fd < 0)
        return;
    char space[64];
    struct buffer message = BUFFER_OVER(space);
    if (state == SYSTEMD_RELOADING)
        buffer_printf(&message, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, monotonic_microseconds());
    else
        buffer_append(&message, state == SYSTEMD_READY ? SLICE("READY=1") : SLICE("STOPPING=1"));
    if (send(fd, message.data, message.length, MSG_NOSIGNAL) < 0)
        log_line("warning: cannot notify systemd: %s", strerror(errno));
}

bool systemd_is_credential(const char *path) {
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    if (!folder || !folder[0])
        return false;
    return slice_starts_with(slice_of(path), slice_of(folder)) && path[strlen(folder)] == '/';
}
