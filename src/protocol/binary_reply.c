#include "writers.h"

struct response {
    enum binary_status status;
    size_t extras_length;
    size_t key_length;
    size_t value_length;
    uint64_t cas;
};

static inline char *put_header(char *to, const struct request *request, struct response response) {
    uint64_t first = (uint64_t)MAGIC_RESPONSE << 56 | (uint64_t)request->opcode << 48 |
                     (uint64_t)response.key_length << 32 | (uint64_t)response.extras_length << 24 |
                     response.status;
    uint64_t body = response.extras_length + response.key_length + response.value_length;
    to = number_store_big_endian(to, first, 8);
    to = number_store_big_endian(to, body << 32 | request->opaque, 8);
    return number_store_big_endian(to, response.cas, 8);
}

static const char *status_message(enum binary_status status) {
    static const char *const messages[] = {
        [STATUS_OK] = "",
        [STATUS_NOT_FOUND] = "Not found",
        [STATUS_EXISTS] = "Data exists for key.",
        [STATUS_TOO_LARGE] = "Too large.",
        [STATUS_INVALID] = "Invalid arguments",
        [STATUS_NOT_STORED] = "Not stored.",
        [STATUS_NOT_A_NUMBER] = "Non-numeric server-side value for incr or decr",
        [STATUS_AUTH_ERROR] = "Auth failure.",
        [STATUS_UNKNOWN_COMMAND] = "Unknown command",
        [STATUS_NO_MEMORY] = "Out of memory",
    };
    return messages[status];
}

void binary_reply_plain(struct buffer *out, const struct request *request,
                        enum binary_status status, struct slice key, struct slice value) {
    if (key.length == 0 && value.length == 0)
        value = slice_of(status_message(status));
    char *at = buffer_open(out, HEADER_SIZE + key.length + value.length);
    at = put_header(at, request, (struct response){status, 0, key.length, value.length, 0});
    buffer_close(out, put_slice(put_slice(at, key), value));
}

static enum reply_progress reply_hit(struct buffer *out, const struct request *request,
                                     const struct outcome *outcome, struct slice key) {
    struct value value = request->style & STYLE_VALUE ? outcome->value : (struct value){0};
    char *at = put_header(reply_open(out, value), request,
                          (struct response){STATUS_OK, 4, key.length, value.length, outcome->cas});
    at = put_slice(number_store_big_endian(at, outcome->flags, 4), key);
    return reply_with_value(out, at, request, value);
}

static void reply_change(struct buffer *out, const struct request *request,
                         const struct outcome *outcome) {
    enum operation_kind kind = request->operation.kind;
    size_t length = kind == OPERATION_INCREMENT || kind == OPERATION_DECREMENT ? 8 : 0;
    uint64_t cas = kind == OPERATION_DELETE ? 0 : outcome->cas;
    char *at = put_header(buffer_open(out, HEADER_SIZE + length), request,
                          (struct response){STATUS_OK, 0, 0, length, cas});
    buffer_close(out, length > 0 ? number_store_big_endian(at, outcome->number, 8) : at);
}

enum reply_progress binary_reply(struct buffer *out, const struct request *request,
                                 const struct outcome *outcome) {
    bool get = request->operation.kind == OPERATION_GET;
    struct slice key = request->style & STYLE_KEY ? request->operation.key : SLICE("");
    if (get && outcome->status == OUTCOME_OK)
        return reply_hit(out, request, outcome, key);
    /* Quiet hides a get's miss, and the success of anything else. */
    if (request->style & STYLE_QUIET && outcome->status == (get ? OUTCOME_NOT_FOUND : OUTCOME_OK))
        return REPLY_DONE;
    if (outcome->status == OUTCOME_OK)
        reply_change(out, request, outcome);
    else
        binary_reply_plain(out, request, error_status(request, outcome->status), key, SLICE(""));
    return REPLY_DONE;
}
