/* --probe, a health check that has to be told nothing about the server's options. */
#pragma once

#include "options/settings.h"

/* Reads the command line of that process, and sends a request to the first address that it gives.
 * Any reply will do, even a demand to log in. The server is taken to share this process's
 * environment and working folder, as in a container. A failure is logged. */
bool probe_server(uint64_t pid, struct environment environment);
