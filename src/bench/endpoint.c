#include "endpoint.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/dial.h"
#include "base/log.h"

enum { OTHER_DESCRIPTORS = 16 };

/* A text login is a set, so a server without logins would store the password as an item. Find out
 * once whether it wants one. A binary login has no such risk, and that server may speak no text. */
static bool try_login(struct endpoint *endpoint, const struct options *options, int fd) {
    if (!endpoint->login || options->protocol == PROTOCOL_BINARY)
        return true;
    enum client_login_result result = client_login_perform(endpoint->login, fd);
    if (result == CLIENT_LOGIN_NOT_NEEDED)
        endpoint->login = NULL;
    return result != CLIENT_LOGIN_FAILED;
}

bool endpoint_find(struct endpoint *endpoint, const struct options *options,
                   const struct client_login *login) {
    const char *host = options->address.host;
    int fd = dial(host, options->address.port);
    if (fd < 0)
        return false;
    *endpoint = (struct endpoint){.size = sizeof endpoint->address, .login = login};
    bool found = getpeername(fd, (struct sockaddr *)&endpoint->address, &endpoint->size) == 0
                     ? try_login(endpoint, options, fd)
                     : log_failure("lost the connection to %s: %s", host, strerror(errno));
    close(fd);
    return found;
}

int endpoint_connect(const struct endpoint *endpoint, enum connect_mode mode) {
    /* A Unix socket cannot connect in the background: it would fail when the backlog is full. */
    bool tcp = endpoint->address.ss_family != AF_UNIX;
    int background = tcp && mode == CONNECT_IN_BACKGROUND ? SOCK_NONBLOCK : 0;
    int fd = socket(endpoint->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC | background, 0);
    if (fd < 0) {
        log_line("cannot make a socket: %s", strerror(errno));
        return -1;
    }
    if (tcp) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
                   sizeof(struct linger));
    }
    if (connect(fd, (const struct sockaddr *)&endpoint->address, endpoint->size) == 0 ||
        errno == EINPROGRESS)
        return fd;
    log_line("cannot connect: %s", errno == EADDRNOTAVAIL
                                       ? "out of local ports; see net.ipv4.ip_local_port_range"
                                       : strerror(errno));
    close(fd);
    return -1;
}

bool endpoint_allow_sockets(uint64_t count) {
    uint64_t needed = count + OTHER_DESCRIPTORS;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = max_u64(limit.rlim_cur, needed);
    return setrlimit(RLIMIT_NOFILE, &limit) == 0 ||
           log_failure("%" PRIu64 " connections need %" PRIu64
                       " descriptors, but the hard limit (ulimit -Hn) is %" PRIu64,
                       count, needed, (uint64_t)limit.rlim_max);
}
