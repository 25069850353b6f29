/* The addresses of a socket. They can be had even after the peer has reset the connection. */
#pragma once

#include <sys/socket.h>

#include "base/buffer.h"

enum { ADDRESS_TEXT_MAX = 128 };

enum socket_end { SOCKET_LOCAL, SOCKET_PEER };

struct socket_address {
    sa_family_t family;
    uint16_t port;
    char host[ADDRESS_TEXT_MAX]; /* or, for both ends of a Unix socket, the server's path */
};

struct socket_address socket_address(int fd, enum socket_end end);

/* Appends "1.2.3.4:5", "[::1]:5" or a path, and returns the transport: "tcp", "tcp6" or "unix". */
const char *socket_describe(int fd, enum socket_end end, struct buffer *text);
