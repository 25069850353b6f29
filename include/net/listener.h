/* Listening sockets. A function that fails has logged one line with the cause. */
#pragma once

#include <sys/types.h>

#include "base/common.h"

enum { LISTENERS_MAX = 32 };

struct listeners {
    int fds[LISTENERS_MAX];
    size_t count;
};

/* Binds every address of `host`, which is "*" for every interface. If `port` is 0, it receives the
 * free port that was picked. An optional host fails in silence if this machine lacks the address,
 * and otherwise with a warning. */
bool listeners_bind_tcp(struct listeners *listeners, const char *host, uint16_t *port,
                        bool optional);

/* Binds a Unix socket, in the place of a dead one if there is one. It looks dead itself until it
 * listens. */
bool listeners_bind_unix(struct listeners *listeners, const char *path, mode_t mode);

/* Until this, connections are refused. It can still find that another program has taken a port. */
bool listeners_listen(const struct listeners *listeners, int backlog);

void listeners_close(struct listeners *listeners);

/* Removes a socket file that nobody listens on, if it may, and nothing else. */
void socket_remove_if_dead(const char *path);
