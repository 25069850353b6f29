/* Where the server listens, from the settings to the loop. Every failure is logged. */
#pragma once

#include "net/listener.h"
#include "server.h"

#define LOGGED_VERSION "(version " PRODUCT_VERSION ")"

/* A zeroed one has none. */
struct sockets {
    struct listeners by_service[SERVICE_COUNT];
    const char *unix_path; /* once there is a socket file of ours to remove */
};

/* Does what may need root, and finds a busy port early. Connections are still refused. The settings
 * are changed to say what was bound: a free port's number, and no address that was passed over. */
bool sockets_bind(struct sockets *sockets, struct settings *settings);

/* Creates the Unix socket, if any, and lets connections queue for the loop. */
bool sockets_listen(struct sockets *sockets, const struct settings *settings, struct loop *loop);

/* Logs every address, and the version. If `port_path` is not NULL, it also lists the cache's TCP
 * ports in that file, as memcached does for MEMCACHED_PORT_FILENAME. */
void sockets_announce(const struct sockets *sockets, const char *port_path);

void sockets_close(struct sockets *sockets);
