/* Listening sockets. A function that fails has logged one line with the cause. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

enum { LISTENERS_MAX = 32, ADDRESS_TEXT_MAX = 128 };

struct listeners {
    int fds[LISTENERS_MAX];
    size_t count;
};

/* Binds every address of `host`. If `port` is 0, it receives the free port that was picked. */
bool listeners_add_tcp(struct listeners *listeners, const char *host, uint16_t *port, int backlog);

/* Replaces a socket file that nobody listens on, and nothing else. */
bool listeners_add_unix(struct listeners *listeners, const char *path, mode_t mode, int backlog);

void listeners_close(struct listeners *listeners);

enum socket_end { SOCKET_LOCAL, SOCKET_PEER };

/* Appends "1.2.3.4:5", "[::1]:5" or a path, and returns the transport: "tcp", "tcp6" or "unix". */
const char *socket_describe(int fd, enum socket_end end, struct buffer *text);
