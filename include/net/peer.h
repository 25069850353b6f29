/* Who is at the other end of a socket. */
#pragma once

#include "base/common.h"

struct socket_peer {
    bool is_unix; /* and then it has neither host nor port */
    char host[80];
    uint16_t port;
};

/* It works even after the peer has reset the connection. */
struct socket_peer socket_peer(int fd);
