#include "net/peer.h"

#include <netdb.h>
#include <stdlib.h>

struct socket_peer socket_peer(int fd) {
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    getsockname(fd, (struct sockaddr *)&address, &size);
    struct socket_peer peer = {.is_unix = address.ss_family == AF_UNIX, .host = "?"};
    char port[8] = "0";
    /* getpeername fails after a reset. This does not, but it must be given the exact size. */
    if (!peer.is_unix && getsockopt(fd, SOL_SOCKET, SO_PEERNAME, &address, &size) == 0)
        getnameinfo((struct sockaddr *)&address, size, peer.host, sizeof peer.host, port,
                    sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    peer.port = (uint16_t)strtoul(port, NULL, 10);
    return peer;
}
