/* The log of -v (clients' errors) and -vv (every request). Values and secrets are never in it. */
#pragma once

#include "protocol/request.h"

/* `input` starts at the request, and `reply` is what was written for it. Returns whether the
 * request is one to be logged. */
bool trace_request(uint64_t verbosity, int fd, const struct request *request, struct slice input,
                   struct slice reply);

void trace_connection(uint64_t verbosity, int fd, const char *event);
