/* The writers for each dialect, behind protocol/reply.h. */
#pragma once

#include "errors.h"
#include "protocol/reply.h"

typedef enum reply_progress outcome_writer(struct buffer *out, const struct request *request,
                                           const struct outcome *outcome);

outcome_writer text_reply, meta_reply, binary_reply;

/* A response with no extras and no cas. A failure with an empty value gets the status's message. */
void binary_reply_plain(struct buffer *out, const struct request *request,
                        enum binary_status status, struct slice key, struct slice value);

static inline void reply_line(struct buffer *out, struct slice line) {
    buffer_close(out, put_slice(put_slice(buffer_open(out, line.length + 2), line), SLICE("\r\n")));
}

/* Opens a reply that carries `value`, which takes no room if it is a blob. That need not be the
 * outcome's: of a value that was not asked for, an outcome may have no more than the length. */
static inline char *reply_open(struct buffer *out, struct value value) {
    return buffer_open(out, REPLY_OVERHEAD_MAX + (value.blob ? 0 : value.length));
}

static inline char *put_value(char *to, struct value value) {
    return put_slice(to, (struct slice){value.data, value.length});
}

static inline char *put_value_end(char *to, const struct request *request) {
    if (request->dialect == DIALECT_BINARY)
        return to;
    if (request->dialect == DIALECT_META || request->style & STYLE_MORE)
        return put_slice(to, SLICE("\r\n"));
    return put_slice(to, SLICE("\r\nEND\r\n"));
}

/* Closes a reply whose header ends at `at` with the value, unless that is a blob. */
static inline enum reply_progress
reply_with_value(struct buffer *out, char *at, const struct request *request, struct value value) {
    buffer_close(out, value.blob ? at : put_value_end(put_value(at, value), request));
    return value.blob ? REPLY_NEEDS_BLOB : REPLY_DONE;
}
