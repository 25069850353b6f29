/* --probe, a health check that has to be told nothing about the server's options. */
#pragma once

#include "options/settings.h"

/* Reads the options as that process did, and sends a request to the first address that they give.
 * Any reply will do, even a demand to log in. Where the server's environment and working folder may
 * not be read, it is taken to share this process's, as in a container. A failure is logged. */
bool probe_server(uint64_t pid, struct environment environment);
