#include "base/log_limit.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

/* Short enough that the log, which cuts long lines, keeps the count after it. */
enum { MESSAGE_MAX = LOG_MESSAGE_MAX - 64 };

/* Each line puts the recovery off by a second. */
static bool admit(struct log_limit *limit, int64_t now) {
    int64_t recovered_at = (limit->recovered_at > now ? limit->recovered_at : now) + SECOND;
    if (recovered_at - now > LOG_LIMIT_BURST * SECOND)
        return false;
    limit->recovered_at = recovered_at;
    return true;
}

void log_limited(struct log_limit *limit, int64_t now, const char *format, ...) {
    if (!admit(limit, now)) {
        limit->skipped++;
        return;
    }
    char message[MESSAGE_MAX] = "";
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (limit->skipped > 0)
        log_queue_line(limit->queue, "%s (and %" PRIu64 " more like it, not logged)", message,
                       limit->skipped);
    else
        log_queue_line(limit->queue, "%s", message);
    limit->skipped = 0;
}
