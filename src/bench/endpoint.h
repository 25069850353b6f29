/* The server's address, looked up once, and sockets to it. */
#pragma once

#include <sys/socket.h>

#include "connect/client_login.h"
#include "options.h"

struct endpoint {
    struct sockaddr_storage address;
    socklen_t size;
    const struct client_login *login; /* for each connection to begin with, or NULL */
};

enum connect_mode { CONNECT_AND_WAIT, CONNECT_IN_BACKGROUND };

/* Finds the first address of the host that accepts a connection, and whether it needs the login,
 * which may be NULL. False after logging. */
bool endpoint_find(struct endpoint *endpoint, const struct options *options,
                   const struct client_login *login);

/* Returns a socket, or -1 after logging. Closing it resets the connection: in TIME_WAIT each
 * would keep its local port for a minute, and a run that reconnects would use them up in seconds.
 */
int endpoint_connect(const struct endpoint *endpoint, enum connect_mode mode);

/* Raises the descriptor limit to allow this many sockets. False after logging. */
bool endpoint_allow_sockets(uint64_t count);
