/* The log of a server that is serving.
 *
 * The server must not wait for whoever reads stderr, but a pipe or a socket holds only a few
 * hundred lines, which is less than one burst of requests. So lines that stderr does not take at
 * once are kept here, in order. If the queue fills too, lines are dropped, and a line in their
 * place says how many. */
#pragma once

#include "base/clock.h"
#include "base/log.h"

enum { LOG_QUEUE_MAX = MIB };

/* A zeroed one is empty. It holds memory only while lines are waiting. */
struct log_queue {
    struct buffer lines;
    size_t written;     /* bytes at the start of `lines` that stderr has taken */
    uint64_t dropped;   /* lines that have yet to be reported */
    int64_t full_since; /* the steady time from which stderr has taken nothing, or 0 */
};

/* These are log_line, log_failure and log_bytes with a queue, which may be NULL to do without. */
PRINTF_LIKE(2) void log_queue_line(struct log_queue *queue, const char *format, ...);
PRINTF_LIKE(2) bool log_queue_failure(struct log_queue *queue, const char *format, ...);
void log_queue_bytes(struct log_queue *queue, const char *label, struct slice bytes);

/* Writes a bounded amount without waiting. Returns the steady time at which to call it again, or
 * INT64_MAX if the queue is empty. */
int64_t log_queue_flush(struct log_queue *queue, int64_t now);

/* For when serving has ended: waits about `patience` at most for stderr to take what is left, and
 * empties the queue. */
void log_queue_finish(struct log_queue *queue, int64_t patience);
