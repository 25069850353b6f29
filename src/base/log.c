#include "base/log.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "base/encoding.h"

/* Escaped, a line stays under PIPE_BUF, so a pipe that polls as writable takes it whole. */
enum { MESSAGE_MAX = 800, LABEL_MAX = 64 };

void log_bytes(const char *label, struct slice bytes) {
    char text[(2 * LABEL_MAX + MESSAGE_MAX + 1) * ENCODING_GROWTH_MAX];
    struct buffer line = BUFFER_OVER(text);
    encode_escaped(&line, slice_first(slice_of(program_invocation_short_name), LABEL_MAX));
    buffer_append(&line, SLICE(": "));
    encode_escaped(&line, slice_first(slice_of(label), LABEL_MAX));
    encode_escaped(&line, slice_first(bytes, MESSAGE_MAX));
    buffer_append(&line, SLICE("\n"));

    int saved_errno = errno;
    struct pollfd sink = {.fd = STDERR_FILENO, .events = POLLOUT};
    while (poll(&sink, 1, 0) > 0 && write(sink.fd, line.data, line.length) < 0 && errno == EINTR)
        continue;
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
