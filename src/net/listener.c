#include "net/listener.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un path;
};

static void enable(int fd, int level, int option) {
    setsockopt(fd, level, option, &(int){1}, sizeof(int));
}

static in_port_t *port_of(union address *address) {
    return address->any.sa_family == AF_INET6 ? &address->v6.sin6_port : &address->v4.sin_port;
}

static union address address_of(int fd, enum socket_end end) {
    union address address;
    memset(&address, 0, sizeof address);
    socklen_t size = sizeof address;
    if (end == SOCKET_LOCAL)
        getsockname(fd, &address.any, &size);
    else
        getpeername(fd, &address.any, &size);
    return address;
}

/* Returns 0 or an errno value. */
static int add(struct listeners *listeners, const union address *address, socklen_t size,
               int backlog) {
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
    if (bind(fd, &address->any, size) != 0 || listen(fd, backlog) != 0) {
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
        union address bound = address_of(listeners->fds[i], SOCKET_LOCAL);
        if (memcmp(&bound, address, size) == 0)
            return true;
    }
    return false;
}

static int add_resolved(struct listeners *listeners, const struct addrinfo *resolved,
                        uint16_t *port, int backlog) {
    union address address;
    memcpy(&address, resolved->ai_addr, resolved->ai_addrlen);
    *port_of(&address) = htons(*port);
    if (is_bound(listeners, &address, resolved->ai_addrlen))
        return 0;
    int cause = add(listeners, &address, resolved->ai_addrlen, backlog);
    if (cause == 0) {
        address = address_of(listeners->fds[listeners->count - 1], SOCKET_LOCAL);
        *port = ntohs(*port_of(&address));
    }
    return cause;
}

bool listeners_add_tcp(struct listeners *listeners, const char *host, uint16_t *port, int backlog) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE};
    struct addrinfo *addresses = NULL;
    int status = getaddrinfo(host, "0", &hints, &addresses);
    if (status != 0)
        return log_failure("cannot resolve host %s: %s", host, gai_strerror(status));
    bool bound = false;
    int cause = 0;
    for (const struct addrinfo *each = addresses; each; each = each->ai_next) {
        cause = add_resolved(listeners, each, port, backlog);
        bound |= cause == 0;
        /* A name may have addresses that this machine lacks, such as ::1 without IPv6. */
        if (cause != 0 && cause != EAFNOSUPPORT && cause != EADDRNOTAVAIL) {
            bound = false;
            break;
        }
    }
    freeaddrinfo(addresses);
    return bound || log_failure("cannot listen on %s port %u: %s", host, *port, strerror(cause));
}

static bool is_abandoned(const union address *address) {
    struct stat status;
    if (lstat(address->path.sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return false;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    bool refused = connect(fd, &address->any, sizeof address->path) != 0 && errno == ECONNREFUSED;
    close(fd);
    return refused;
}

bool listeners_add_unix(struct listeners *listeners, const char *path, mode_t mode, int backlog) {
    union address address = {.path = {.sun_family = AF_UNIX}};
    int cause = ENAMETOOLONG;
    if (strlen(path) < sizeof address.path.sun_path) {
        put_slice(address.path.sun_path, slice_of(path));
        if (is_abandoned(&address))
            unlink(path);
        mode_t mask = umask(~mode & 0777);
        cause = add(listeners, &address, sizeof address.path, backlog);
        umask(mask);
    }
    return cause == 0 || log_failure("cannot listen on %s: %s", path, strerror(cause));
}

void listeners_close(struct listeners *listeners) {
    while (listeners->count > 0)
        close(listeners->fds[--listeners->count]);
}

const char *socket_describe(int fd, enum socket_end end, struct buffer *text) {
    union address address = address_of(fd, end);
    int family = address.any.sa_family;
    if (family == AF_UNIX) {
        /* A peer's name is its own to choose, and is hardly ever set. */
        address = address_of(fd, SOCKET_LOCAL);
        const char *path = address.path.sun_path;
        buffer_append(text, (struct slice){path, strnlen(path, sizeof address.path.sun_path)});
        return "unix";
    }
    char host[INET6_ADDRSTRLEN + 32] = "?";
    getnameinfo(&address.any, sizeof address, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    buffer_printf(text, family == AF_INET6 ? "[%s]:%u" : "%s:%u", host, ntohs(*port_of(&address)));
    return family == AF_INET6 ? "tcp6" : "tcp";
}
