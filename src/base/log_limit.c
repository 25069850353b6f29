#include "base/log_limit.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/log.h"

/* Short enough that the log, which cuts long lines, keeps the count after it. */
enum { MESSAGE_MAX = 700 };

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
        log_line("%s (and %" PRIu64 " more like it, not logged)", message, limit->skipped);
    else
        log_line("%s", message);
    limit->skipped = 0;
}
