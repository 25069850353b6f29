/* The log of -v (clients' errors) and -vv (every request). Logins are never in it, and of
 * values only the result of an incr or decr. */
#pragma once

#include "session/session.h"

/* `input` starts at the request, and `reply` is what was written for it. Returns whether the
 * request is one to be logged. */
bool trace_request(const struct session_context *context, int fd, const struct request *request,
                   struct slice input, struct slice reply);

void trace_connection(const struct session_context *context, int fd, const char *event);
