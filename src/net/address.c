#include "net/address.h"

#include <netdb.h>
#include <stdlib.h>
#include <sys/un.h>

/* getpeername fails after a reset. SO_PEERNAME does not, if it is given the exact size, but some
 * sandboxes lack it. */
static bool read_peer(int fd, struct sockaddr_storage *raw, socklen_t size) {
    return getpeername(fd, (struct sockaddr *)raw, &(socklen_t){size}) == 0 ||
           getsockopt(fd, SOL_SOCKET, SO_PEERNAME, raw, &size) == 0;
}

struct socket_address socket_address(int fd, enum socket_end end) {
    struct sockaddr_storage raw = {0};
    socklen_t size = sizeof raw;
    getsockname(fd, (struct sockaddr *)&raw, &size);
    struct socket_address address = {.family = raw.ss_family};
    char port[8] = "0";
    if (address.family == AF_UNIX)
        put_slice(address.host, slice_of(((struct sockaddr_un *)&raw)->sun_path));
    else if (end == SOCKET_LOCAL || read_peer(fd, &raw, size))
        getnameinfo((struct sockaddr *)&raw, size, address.host, sizeof address.host, port,
                    sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    address.port = (uint16_t)strtoul(port, NULL, 10);
    return address;
}

const char *socket_describe(int fd, enum socket_end end, struct buffer *text) {
    struct socket_address address = socket_address(fd, end);
    if (address.family == AF_UNIX) {
        buffer_append(text, slice_of(address.host));
        return "unix";
    }
    buffer_printf(text, address.family == AF_INET6 ? "[%s]:%u" : "%s:%u", address.host,
                  address.port);
    return address.family == AF_INET6 ? "tcp6" : "tcp";
}
