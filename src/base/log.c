#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/encoding.h"

/* Any code may log, with no object in hand. Like stderr, the form of a line belongs to the whole
 * process, so it is kept in the environment. */
#define TIMES_VARIABLE "MEMCACHED_SERVER_LOG_TIMES"

enum { LABEL_MAX = 64, TIME_TEXT_MAX = 64 };

_Static_assert(TIME_TEXT_MAX + (2 * LABEL_MAX + LOG_MESSAGE_MAX + 1) * ENCODING_GROWTH_MAX <
                   PIPE_BUF,
               "a pipe that polls as writable must take a whole line");

static ssize_t write_if_ready(int fd, struct slice text) {
    struct pollfd sink = {.fd = fd, .events = POLLOUT};
    return poll(&sink, 1, 0) > 0 ? write(fd, text.data, text.length) : 0;
}

/* A terminal polls as writable with room for a single byte, so it needs O_NONBLOCK. That flag is
 * shared with the shell and every other user of the terminal, unless it is opened anew. Where that
 * is not allowed, as after -u, the flag is set for this one write. */
static ssize_t write_to_terminal(struct slice text) {
    int own = open("/proc/self/fd/2", O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (own >= 0) {
        ssize_t written = write_if_ready(own, text);
        close(own);
        return written;
    }
    int flags = fcntl(STDERR_FILENO, F_GETFL);
    fcntl(STDERR_FILENO, F_SETFL, flags | O_NONBLOCK);
    ssize_t written = write_if_ready(STDERR_FILENO, text);
    fcntl(STDERR_FILENO, F_SETFL, flags);
    return written;
}

/* A socket, such as journald's, is not polled: it counts as full at a quarter of its size. */
size_t log_write(struct slice text) {
    assert(text.length <= PIPE_BUF);
    int saved_errno = errno;
    ssize_t written = send(STDERR_FILENO, text.data, text.length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (written < 0 && errno != EAGAIN)
        written =
            isatty(STDERR_FILENO) ? write_to_terminal(text) : write_if_ready(STDERR_FILENO, text);
    errno = saved_errno;
    return written > 0 ? (size_t)written : 0;
}

void log_show_times(bool shown) {
    if (shown)
        setenv(TIMES_VARIABLE, "1", true);
    else
        unsetenv(TIMES_VARIABLE);
}

/* RFC 3339, to the millisecond. */
static void append_time(struct buffer *line) {
    int64_t now = clock_wall();
    struct tm fields = {0};
    gmtime_r(&(time_t){now / SECOND}, &fields);
    line->length += strftime(buffer_open(line, TIME_TEXT_MAX), TIME_TEXT_MAX, "%FT%T", &fields);
    buffer_printf(line, ".%03dZ ", (int)(now % SECOND / MILLISECOND));
}

void log_format(struct buffer *line, const char *label, struct slice bytes) {
    if (getenv(TIMES_VARIABLE))
        append_time(line);
    encode_escaped(line, slice_first(slice_of(program_invocation_short_name), LABEL_MAX));
    buffer_append(line, SLICE(": "));
    encode_escaped(line, slice_first(slice_of(label), LABEL_MAX));
    encode_escaped(line, slice_first(bytes, LOG_MESSAGE_MAX));
    buffer_append(line, SLICE("\n"));
}

void log_bytes(const char *label, struct slice bytes) {
    char space[PIPE_BUF];
    struct buffer line = BUFFER_OVER(space);
    log_format(&line, label, bytes);
    log_write(buffer_slice(&line));
}

__attribute__((format(printf, 1, 0))) static void log_list(const char *format, va_list arguments) {
    char message[LOG_MESSAGE_MAX];
    if (vsnprintf(message, sizeof message, format, arguments) >= 0)
        log_bytes("", slice_of(message));
}

void log_line(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(format, arguments);
    va_end(arguments);
}

bool log_failure(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(format, arguments);
    va_end(arguments);
    return false;
}
