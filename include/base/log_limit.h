/* A limit on how often one kind of event is logged, for events that a client or a failing disk can
 * cause at any rate. Ten lines may come at once, and after that one a second. */
#pragma once

#include "base/log_queue.h"

enum { LOG_LIMIT_BURST = 10 };

/* A zeroed one is ready for use. */
struct log_limit {
    struct log_queue *queue; /* that the lines go through, or NULL */
    int64_t recovered_at;    /* the steady time from which a whole burst is allowed again */
    uint64_t skipped;        /* lines since the last that was logged */
};

/* Like log_line, unless the limit is reached at the steady time `now`. The next line that is logged
 * ends by saying how many were skipped. */
PRINTF_LIKE(3) void log_limited(struct log_limit *limit, int64_t now, const char *format, ...);
