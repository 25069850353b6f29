/* Messages for people, one line each on stderr, after the program's name.
 *
 * The whole message is escaped, so a key, a path or an argument cannot forge a line or drive a
 * terminal. A message is dropped rather than waited for when stderr is full. That suits the few
 * lines of a start or a stop; what a server logs while it serves goes through log_queue.h. */
#pragma once

#include <limits.h>

#include "base/buffer.h"

enum { LOG_MESSAGE_MAX = 800 }; /* a longer one is cut short */

PRINTF_LIKE(1) void log_line(const char *format, ...);

/* Logs why something failed and returns false, for `return log_failure(...)`. */
PRINTF_LIKE(1) bool log_failure(const char *format, ...);

/* Logs a label, then bytes that may include NUL. */
void log_bytes(const char *label, struct slice bytes);

/* Whether each line from now on starts with the time. */
void log_show_times(bool shown);

/* ---- The two steps of log_bytes ---- */

/* Appends the whole line, which takes less than PIPE_BUF bytes. */
void log_format(struct buffer *line, const char *label, struct slice bytes);

/* Writes as much of at most PIPE_BUF bytes as stderr takes without waiting, and returns how many
 * that was. errno is left as it was. */
size_t log_write(struct slice text);
