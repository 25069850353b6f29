#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "base/encoding.h"

/* Escaped, a line stays under PIPE_BUF, so a pipe that polls as writable takes it whole. */
enum { MESSAGE_MAX = 800, LABEL_MAX = 64 };

static void write_if_ready(int fd, struct slice line) {
    struct pollfd sink = {.fd = fd, .events = POLLOUT};
    while (poll(&sink, 1, 0) > 0 && write(fd, line.data, line.length) < 0 && errno == EINTR)
        continue;
}

/* A terminal polls as writable with room for a single byte, so it needs O_NONBLOCK. That flag is
 * shared with the shell and every other user of the terminal, unless it is opened anew. Where that
 * is not allowed, as after -u, the flag is set for this one write. */
static void write_without_waiting(struct slice line) {
    if (!isatty(STDERR_FILENO)) {
        write_if_ready(STDERR_FILENO, line);
        return;
    }
    int own = open("/proc/self/fd/2", O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (own >= 0) {
        write_if_ready(own, line);
        close(own);
        return;
    }
    int flags = fcntl(STDERR_FILENO, F_GETFL);
    fcntl(STDERR_FILENO, F_SETFL, flags | O_NONBLOCK);
    write_if_ready(STDERR_FILENO, line);
    fcntl(STDERR_FILENO, F_SETFL, flags);
}

void log_bytes(const char *label, struct slice bytes) {
    char text[(2 * LABEL_MAX + MESSAGE_MAX + 1) * ENCODING_GROWTH_MAX];
    struct buffer line = BUFFER_OVER(text);
    encode_escaped(&line, slice_first(slice_of(program_invocation_short_name), LABEL_MAX));
    buffer_append(&line, SLICE(": "));
    encode_escaped(&line, slice_first(slice_of(label), LABEL_MAX));
    encode_escaped(&line, slice_first(bytes, MESSAGE_MAX));
    buffer_append(&line, SLICE("\n"));

    int saved_errno = errno;
    write_without_waiting(buffer_slice(&line));
    errno = saved_errno;
}

__attribute__((format(printf, 1, 0))) static void log_list(const char *format, va_list arguments) {
    char message[MESSAGE_MAX];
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
