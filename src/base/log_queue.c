#include "base/log_queue.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

enum { WRITES_PER_FLUSH = 32 };

static struct slice waiting(const struct log_queue *queue) {
    return slice_after(buffer_slice(&queue->lines), queue->written);
}

/* ---- Adding lines ---- */

static bool append(struct log_queue *queue, struct slice text) {
    struct buffer *lines = &queue->lines;
    if (waiting(queue).length + text.length > LOG_QUEUE_MAX ||
        (!lines->data && !buffer_reserve(lines, LOG_QUEUE_MAX)))
        return false;
    if (buffer_room(lines) < text.length) {
        buffer_consume(lines, queue->written);
        queue->written = 0;
    }
    buffer_append(lines, text);
    return true;
}

/* False if the line is lost. */
static bool write_or_append(struct log_queue *queue, const char *label, struct slice bytes) {
    char space[PIPE_BUF];
    struct buffer line = BUFFER_OVER(space);
    log_format(&line, label, bytes);
    size_t taken = waiting(queue).length == 0 ? log_write(buffer_slice(&line)) : 0;
    return taken == line.length || append(queue, slice_after(buffer_slice(&line), taken));
}

/* Once a line is dropped, so are the next, until report_dropped marks the gap. */
void log_queue_bytes(struct log_queue *queue, const char *label, struct slice bytes) {
    if (!queue)
        log_bytes(label, bytes);
    else if (queue->dropped > 0 || !write_or_append(queue, label, bytes))
        queue->dropped++;
}

__attribute__((format(printf, 2, 0))) static void log_list(struct log_queue *queue,
                                                           const char *format, va_list arguments) {
    char message[LOG_MESSAGE_MAX];
    if (vsnprintf(message, sizeof message, format, arguments) >= 0)
        log_queue_bytes(queue, "", slice_of(message));
}

void log_queue_line(struct log_queue *queue, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(queue, format, arguments);
    va_end(arguments);
}

bool log_queue_failure(struct log_queue *queue, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(queue, format, arguments);
    va_end(arguments);
    return false;
}

/* ---- Writing them ---- */

/* It waits until the queue is half empty. Otherwise a reader that is always too slow would get a
 * report between every two lines. */
static void report_dropped(struct log_queue *queue) {
    if (queue->dropped == 0 || waiting(queue).length > LOG_QUEUE_MAX / 2)
        return;
    char message[LOG_MESSAGE_MAX];
    buffer_printf(&BUFFER_OVER(message),
                  "warning: dropped %" PRIu64 " lines, because the log was not read fast enough",
                  queue->dropped);
    if (write_or_append(queue, "", slice_of(message)))
        queue->dropped = 0;
}

/* Each write ends with a line, so that other processes on the same pipe cannot split one. Returns
 * whether stderr took anything. */
static bool write_some(struct log_queue *queue) {
    struct slice text = slice_first(waiting(queue), PIPE_BUF);
    const char *last_newline = memrchr(text.data, '\n', text.length);
    size_t taken = last_newline ? log_write(slice_between(text.data, last_newline + 1)) : 0;
    queue->written += taken;
    report_dropped(queue);
    return taken > 0;
}

static bool is_empty(const struct log_queue *queue) {
    return waiting(queue).length == 0 && queue->dropped == 0;
}

static void clear(struct log_queue *queue) {
    buffer_free(&queue->lines);
    *queue = (struct log_queue){0};
}

int64_t log_queue_flush(struct log_queue *queue, int64_t now) {
    if (is_empty(queue))
        return INT64_MAX;
    size_t writes = 0;
    while (writes < WRITES_PER_FLUSH && write_some(queue))
        writes++;
    if (is_empty(queue)) {
        clear(queue);
        return INT64_MAX;
    }
    if (writes > 0 || queue->full_since == 0)
        queue->full_since = now;
    if (writes == WRITES_PER_FLUSH)
        return now;
    /* A reader that is only slow is tried again soon. One that has stopped should not keep an idle
     * server awake, so the pause grows with the time that stderr has been full. */
    return now + earlier(MILLISECOND + (now - queue->full_since) / 8, SECOND);
}

/* False if the time runs out, or the reader has gone. */
static bool await_room(int64_t deadline) {
    struct pollfd sink = {.fd = STDERR_FILENO, .events = POLLOUT};
    int64_t left = deadline - clock_steady();
    return left > 0 && poll(&sink, 1, (int)(left / MILLISECOND) + 1) > 0 && sink.revents == POLLOUT;
}

/* It ends by waiting for room, for the lines that the program logs as it stops. */
static void write_all(struct log_queue *queue, int64_t patience) {
    int64_t deadline = clock_steady() + patience;
    while (await_room(deadline) && !is_empty(queue))
        write_some(queue);
}

/* The first line stays, since stderr may have taken part of it. */
static void drop_waiting_lines(struct log_queue *queue) {
    struct slice rest = waiting(queue);
    slice_take_until(&rest, '\n');
    queue->lines.length -= rest.length;
    for (; rest.length > 0; slice_take_until(&rest, '\n'))
        queue->dropped++;
}

/* A reader that is too slow for all the lines is given the last quarter of the time to learn how
 * many it has missed. */
void log_queue_finish(struct log_queue *queue, int64_t patience) {
    write_all(queue, patience - patience / 4);
    drop_waiting_lines(queue);
    write_all(queue, patience / 4);
    clear(queue);
}
