/* Messages for people, one line each on stderr, after the program's name.
 *
 * The whole message is escaped, so a key, a path or an argument cannot forge a line or drive a
 * terminal. A message is dropped rather than waited for when stderr is full. */
#pragma once

#include "base/slice.h"

PRINTF_LIKE(1) void log_line(const char *format, ...);

/* Logs why something failed and returns false, for `return log_failure(...)`. */
PRINTF_LIKE(1) bool log_failure(const char *format, ...);

/* Logs a label, then bytes that may include NUL. Long ones are cut short. */
void log_bytes(const char *label, struct slice bytes);
