/* Results to bytes, in the dialect of the request. Each call needs REPLY_OVERHEAD_MAX bytes of room
 * beyond any value or text that it is given. */
#pragma once

#include "base/buffer.h"
#include "protocol/request.h"

enum { REPLY_OVERHEAD_MAX = KIB, REPLY_TRAILER_MAX = 7 };

enum reply_progress {
    REPLY_DONE,
    REPLY_NEEDS_BLOB, /* send the outcome's blob next, and then reply_after_blob */
};

enum reply_progress reply_outcome(struct buffer *out, const struct request *request,
                                  const struct outcome *outcome);

/* This one needs only REPLY_TRAILER_MAX. */
void reply_after_blob(struct buffer *out, const struct request *request);

/* For a COMMAND_ANSWER. */
void reply_answer(struct buffer *out, const struct request *request);

/* Replies that only the server can decide on. */
enum notice {
    NOTICE_OK,
    NOTICE_VERSION,
    NOTICE_END,
    NOTICE_META_END,
    NOTICE_RESET,
    NOTICE_UNKNOWN_COMMAND,
    NOTICE_FLUSH_DISABLED,
    NOTICE_PREFIX_DELETION_DISABLED,
    NOTICE_SHUTDOWN_DISABLED,
    NOTICE_CACHEDUMP_DISABLED,
    NOTICE_METADUMP_DISABLED,
    NOTICE_MGDUMP_DISABLED,
    NOTICE_DETAIL_DISABLED,
    NOTICE_KEY_STATS_DISABLED,
    NOTICE_WATCH_DISABLED,
    NOTICE_TOO_MANY_WATCHERS,
    NOTICE_WATCH_FAILED,
    NOTICE_LIMIT_TOO_SMALL,
    NOTICE_LIMIT_TOO_LARGE,
    NOTICE_SASL_MECHANISMS,
    NOTICE_AUTHENTICATED,
    NOTICE_AUTHENTICATION_FAILED,
    NOTICE_MALFORMED_CREDENTIALS,
    NOTICE_UNAUTHENTICATED,
};

void reply_notice(struct buffer *out, const struct request *request, enum notice notice);
void reply_deleted_count(struct buffer *out, const struct request *request, uint64_t count);

/* A list of statistics ends with NOTICE_END. */
void reply_stat(struct buffer *out, const struct request *request, struct slice name,
                struct slice value);

/* Clients parse this, so it is the memcached release whose protocol is spoken, and nothing more. */
#define PROTOCOL_VERSION "1.6.45"
