#include "net/listener.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"
#include "net/address.h"

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un path;
};

static void enable(int fd, int level, int option) {
    setsockopt(fd, level, option, &(int){1}, sizeof(int));
}

/* Returns 0 or an errno value. */
static int add(struct listeners *listeners, const union address *address, socklen_t size) {
    if (listeners->count == LISTENERS_MAX)
        return EMFILE;
    int family = address->any.sa_family;
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    if (family != AF_UNIX) {
        enable(fd, SOL_SOCKET, SO_REUSEADDR);
        /* Accepted sockets inherit these two. */
        enable(fd, SOL_SOCKET, SO_KEEPALIVE);
        enable(fd, IPPROTO_TCP, TCP_NODELAY);
    }
    if (family == AF_INET6)
        enable(fd, IPPROTO_IPV6, IPV6_V6ONLY);
    if (bind(fd, &address->any, size) != 0) {
        int cause = errno;
        close(fd);
        return cause;
    }
    listeners->fds[listeners->count++] = fd;
    return 0;
}

static bool is_bound(const struct listeners *listeners, const union address *address,
                     socklen_t size) {
    for (size_t i = 0; i < listeners->count; i++) {
        union address bound = {.path = {0}};
        getsockname(listeners->fds[i], &bound.any, &(socklen_t){sizeof bound});
        if (memcmp(&bound, address, size) == 0)
            return true;
    }
    return false;
}

static int add_resolved(struct listeners *listeners, const struct addrinfo *resolved,
                        uint16_t *port) {
    union address address;
    memcpy(&address, resolved->ai_addr, resolved->ai_addrlen);
    *(resolved->ai_family == AF_INET6 ? &address.v6.sin6_port : &address.v4.sin_port) =
        htons(*port);
    if (is_bound(listeners, &address, resolved->ai_addrlen))
        return 0;
    int cause = add(listeners, &address, resolved->ai_addrlen);
    if (cause == 0)
        *port = socket_address(listeners->fds[listeners->count - 1], SOCKET_LOCAL).port;
    return cause;
}

/* Such as ::1 without IPv6. */
static bool is_missing_address(int cause) {
    return cause == EAFNOSUPPORT || cause == EADDRNOTAVAIL;
}

bool listeners_bind_tcp(struct listeners *listeners, const char *host, uint16_t *port,
                        bool optional) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE};
    struct addrinfo *addresses = NULL;
    int status = getaddrinfo(strcmp(host, "*") == 0 ? NULL : host, "0", &hints, &addresses);
    if (status != 0)
        return !optional && log_failure("cannot resolve host %s: %s", host, gai_strerror(status));
    bool bound = false;
    int cause = 0;
    for (const struct addrinfo *each = addresses; each; each = each->ai_next) {
        cause = add_resolved(listeners, each, port);
        bound |= cause == 0;
        if (cause != 0 && !is_missing_address(cause)) {
            bound = false;
            break;
        }
    }
    freeaddrinfo(addresses);
    if (!bound && !(optional && is_missing_address(cause)))
        log_line("%scannot listen on %s port %u: %s", optional ? "warning: " : "", host, *port,
                 strerror(cause));
    return bound;
}

/* Whether the kernel lists an open socket whose path leads to this file. */
static bool is_listed(const struct stat *file) {
    enum { FIELDS_BEFORE_PATH = 7 };
    FILE *list = fopen("/proc/net/unix", "re");
    if (!list)
        return false;
    bool listed = false;
    for (char line[256]; !listed && fgets(line, sizeof line, list);) {
        line[strcspn(line, "\n")] = '\0';
        struct slice rest = slice_of(line);
        for (int field = 0; field < FIELDS_BEFORE_PATH; field++)
            slice_take_word(&rest);
        struct stat other;
        listed = rest.length > 0 && stat(rest.data + 1, &other) == 0 &&
                 other.st_dev == file->st_dev && other.st_ino == file->st_ino;
    }
    (void)fclose(list);
    return listed;
}

static bool make_unix_address(union address *address, const char *path) {
    *address = (union address){.path = {.sun_family = AF_UNIX}};
    if (strlen(path) >= sizeof address->path.sun_path)
        return false;
    put_slice(address->path.sun_path, slice_of(path));
    return true;
}

/* Connecting is the sure test, but the mode of another user's socket may forbid it. */
void socket_remove_if_dead(const char *path) {
    union address address;
    struct stat file;
    if (!make_unix_address(&address, path) || lstat(path, &file) != 0 || !S_ISSOCK(file.st_mode))
        return;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    int cause = connect(fd, &address.any, sizeof address.path) == 0 ? 0 : errno;
    close(fd);
    if (cause == ECONNREFUSED || (cause == EACCES && !is_listed(&file)))
        unlink(path);
}

bool listeners_bind_unix(struct listeners *listeners, const char *path, mode_t mode) {
    union address address;
    int cause = ENAMETOOLONG;
    if (make_unix_address(&address, path)) {
        socket_remove_if_dead(path);
        mode_t mask = umask(~mode & 0777);
        cause = add(listeners, &address, sizeof address.path);
        umask(mask);
    }
    return cause == 0 || log_failure("cannot listen on %s: %s", path, strerror(cause));
}

bool listeners_listen(const struct listeners *listeners, int backlog) {
    for (size_t i = 0; i < listeners->count; i++) {
        if (listen(listeners->fds[i], backlog) != 0) {
            int cause = errno;
            char space[ADDRESS_TEXT_MAX];
            struct buffer address = BUFFER_OVER(space);
            socket_describe(listeners->fds[i], SOCKET_LOCAL, &address);
            return log_failure("cannot listen on %.*s: %s", (int)address.length, address.data,
                               strerror(cause));
        }
    }
    return true;
}

void listeners_close(struct listeners *listeners) {
    while (listeners->count > 0)
        close(listeners->fds[--listeners->count]);
}
