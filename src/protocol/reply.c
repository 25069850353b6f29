/* Choosing the dialect, and the replies that are a single line or status. */
#include "writers.h"

enum reply_progress reply_outcome(struct buffer *out, const struct request *request,
                                  const struct outcome *outcome) {
    if (request->style & STYLE_DEFERRED)
        return REPLY_DONE;
    if (request->dialect == DIALECT_TEXT)
        return text_reply(out, request, outcome);
    if (request->dialect == DIALECT_META)
        return meta_reply(out, request, outcome);
    return binary_reply(out, request, outcome);
}

void reply_after_blob(struct buffer *out, const struct request *request) {
    buffer_close(out, put_value_end(buffer_open(out, REPLY_TRAILER_MAX), request));
}

/* noreply silences even an error. Meta's q never does. */
static bool is_silenced(const struct request *request) {
    return request->dialect == DIALECT_TEXT && request->style & STYLE_QUIET;
}

void reply_answer(struct buffer *out, const struct request *request) {
    if (request->dialect == DIALECT_BINARY)
        binary_reply_plain(out, request, request->status, SLICE(""), SLICE(""));
    else if (!is_silenced(request))
        reply_line(out, request->text);
}

static const struct {
    const char *line;
    enum binary_status status;
    const char *body; /* if not the status's usual message */
} NOTICES[] = {
    [NOTICE_OK] = {"OK", STATUS_OK, ""},
    [NOTICE_VERSION] = {"VERSION " PROTOCOL_VERSION, STATUS_OK, PROTOCOL_VERSION},
    [NOTICE_END] = {"END", STATUS_OK, ""},
    [NOTICE_META_END] = {"EN", STATUS_OK, ""},
    [NOTICE_RESET] = {"RESET", STATUS_OK, ""},
    [NOTICE_UNKNOWN_COMMAND] = {"ERROR", STATUS_UNKNOWN_COMMAND, ""},
    [NOTICE_FLUSH_DISABLED] = {"CLIENT_ERROR flush_all not allowed", STATUS_AUTH_ERROR, ""},
    [NOTICE_PREFIX_DELETION_DISABLED] = {"CLIENT_ERROR delete_prefix not allowed",
                                         STATUS_AUTH_ERROR, ""},
    [NOTICE_SHUTDOWN_DISABLED] = {"SERVER_ERROR: shutdown not enabled", STATUS_AUTH_ERROR, ""},
    [NOTICE_CACHEDUMP_DISABLED] = {"CLIENT_ERROR stats cachedump not allowed", STATUS_AUTH_ERROR,
                                   ""},
    [NOTICE_METADUMP_DISABLED] = {"ERROR metadump not allowed", STATUS_AUTH_ERROR, ""},
    [NOTICE_MGDUMP_DISABLED] = {"ERROR key dump not allowed", STATUS_AUTH_ERROR, ""},
    [NOTICE_DETAIL_DISABLED] = {"CLIENT_ERROR stats detail not allowed", STATUS_AUTH_ERROR, ""},
    [NOTICE_KEY_STATS_DISABLED] = {"CLIENT_ERROR key statistics not allowed", STATUS_AUTH_ERROR,
                                   ""},
    [NOTICE_WATCH_DISABLED] = {"CLIENT_ERROR watch commands not allowed", STATUS_AUTH_ERROR, ""},
    [NOTICE_TOO_MANY_WATCHERS] = {"WATCHER_TOO_MANY log watcher limit reached", STATUS_INVALID, ""},
    [NOTICE_WATCH_FAILED] = {"WATCHER_FAILED failed to add log watcher", STATUS_NO_MEMORY, ""},
    [NOTICE_LIMIT_TOO_SMALL] =
        {"MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m or twice the item size limit",
         STATUS_INVALID, ""},
    [NOTICE_LIMIT_TOO_LARGE] = {"MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes",
                                STATUS_INVALID, ""},
    [NOTICE_SASL_MECHANISMS] = {"PLAIN", STATUS_OK, "PLAIN"},
    [NOTICE_AUTHENTICATED] = {"STORED", STATUS_OK, "Authenticated"},
    [NOTICE_AUTHENTICATION_FAILED] = {"CLIENT_ERROR authentication failure", STATUS_AUTH_ERROR, ""},
    [NOTICE_MALFORMED_CREDENTIALS] = {"CLIENT_ERROR bad authentication token format",
                                      STATUS_AUTH_ERROR, ""},
    [NOTICE_UNAUTHENTICATED] = {"CLIENT_ERROR unauthenticated", STATUS_AUTH_ERROR, ""},
};

void reply_notice(struct buffer *out, const struct request *request, enum notice notice) {
    enum binary_status status = NOTICES[notice].status;
    if (request->dialect != DIALECT_BINARY) {
        if (!is_silenced(request))
            reply_line(out, slice_of(NOTICES[notice].line));
    } else if (status != STATUS_OK || !(request->style & STYLE_QUIET)) {
        binary_reply_plain(out, request, status, SLICE(""), slice_of(NOTICES[notice].body));
    }
}

void reply_deleted_count(struct buffer *out, const struct request *request, uint64_t count) {
    if (is_silenced(request))
        return;
    buffer_append(out, SLICE("DELETED "));
    buffer_append_number(out, count);
    buffer_append(out, SLICE("\r\n"));
}

void reply_stat(struct buffer *out, const struct request *request, struct slice name,
                struct slice value) {
    if (request->dialect == DIALECT_BINARY) {
        binary_reply_plain(out, request, STATUS_OK, name, value);
        return;
    }
    buffer_append(out, SLICE("STAT "));
    buffer_append(out, name);
    buffer_append(out, SLICE(" "));
    reply_line(out, value);
}
