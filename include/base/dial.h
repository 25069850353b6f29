/* Connecting to a server, for the programs that are its clients. */
#pragma once

/* Connects to a host and port, trying each address in turn, or to a Unix socket if the host has a
 * slash in it. Returns a blocking socket with TCP_NODELAY, or -1 after logging the cause. */
int dial(const char *host, const char *port);
