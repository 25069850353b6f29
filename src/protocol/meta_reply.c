#include <ctype.h>

#include "base/encoding.h"
#include "writers.h"

static char *put_flag(char *to, char letter) {
    to[0] = ' ';
    to[1] = letter;
    return to + 2;
}

static char *put_ttl(char *to, int64_t ttl) {
    return ttl == TTL_FOREVER ? put_slice(to, SLICE("-1")) : number_format(to, (uint64_t)ttl);
}

static int64_t ttl_seen_by(char echo, const struct outcome *outcome) {
    switch (echo) {
    case ECHO_TTL_BEFORE_BOTH:
        return outcome->created ? TTL_FOREVER : outcome->ttl_before;
    case ECHO_TTL_BEFORE_T:
        return outcome->ttl_before;
    case ECHO_TTL_BEFORE_N:
        return outcome->created ? outcome->ttl_before : outcome->ttl;
    default:
        return outcome->ttl;
    }
}

/* The key in the form in which it came. */
static char *put_key(char *to, const struct operation *operation) {
    if (!(operation->options & WITH_BINARY_KEY))
        return put_slice(to, operation->key);
    struct buffer encoded = {to, 0, 2 * KEY_MAX};
    encode_base64(&encoded, operation->key);
    return to + encoded.length;
}

/* The flags that describe an item, as far as each command reports them. */
static char *put_item_flag(char *to, char letter, const struct operation *operation,
                           const struct outcome *outcome) {
    bool get = operation->kind == OPERATION_GET;
    bool write = operation_has_value(operation);
    if (operation->kind == OPERATION_DELETE)
        return to;
    if (letter == 'c')
        return number_format(put_flag(to, 'c'), outcome->cas);
    if (letter == 's' && (get || write))
        return number_format(put_flag(to, 's'), outcome->value.length);
    if ((letter == 't' || isdigit((unsigned char)letter)) && !write)
        return put_ttl(put_flag(to, 't'), ttl_seen_by(letter, outcome));
    if (letter == 'f' && get)
        return number_format(put_flag(to, 'f'), outcome->flags);
    if (letter == 'l' && get)
        return number_format(put_flag(to, 'l'), outcome->idle_seconds);
    if (letter == 'h' && get)
        return number_format(put_flag(to, 'h'), (outcome->state & ITEM_FETCHED) != 0);
    return to;
}

static inline char *put_echoes(char *to, const struct request *request,
                               const struct outcome *outcome) {
    const struct operation *operation = &request->operation;
    for (const char *letter = request->echoes; *letter; letter++) {
        if (*letter == 'O') {
            to = put_slice(put_flag(to, 'O'), request->text);
        } else if (*letter == 'k') {
            to = put_key(put_flag(to, 'k'), operation);
            to = operation->options & WITH_BINARY_KEY ? put_flag(to, 'b') : to;
        } else if (outcome->status == OUTCOME_OK) {
            to = put_item_flag(to, *letter, operation, outcome);
        } else if (operation_has_value(operation)) {
            struct outcome refused = {.value = operation->value};
            to = put_item_flag(to, *letter, operation, &refused);
        }
    }
    return to;
}

static char *put_claims(char *to, const struct outcome *outcome) {
    to = outcome->state & ITEM_CLAIMED ? put_flag(to, 'Z') : to;
    to = outcome->state & ITEM_STALE ? put_flag(to, 'X') : to;
    return outcome->won ? put_flag(to, 'W') : to;
}

static void reply_debug(struct buffer *out, const struct request *request,
                        const struct outcome *outcome) {
    char *at = put_slice(buffer_open(out, REPLY_OVERHEAD_MAX), SLICE("ME "));
    at = put_ttl(put_slice(put_key(at, &request->operation), SLICE(" exp=")), outcome->ttl);
    at = number_format(put_slice(at, SLICE(" la=")), outcome->idle_seconds);
    at = number_format(put_slice(at, SLICE(" cas=")), outcome->cas);
    at = put_slice(at, outcome->state & ITEM_FETCHED ? SLICE(" fetch=yes") : SLICE(" fetch=no"));
    at = number_format(put_slice(at, SLICE(" cls=1 size=")), outcome->footprint);
    buffer_close(out, put_slice(at, SLICE("\r\n")));
}

static void reply_code(struct buffer *out, struct slice code, const struct request *request,
                       const struct outcome *outcome) {
    char *at = put_slice(buffer_open(out, REPLY_OVERHEAD_MAX), code);
    buffer_close(out, put_slice(put_echoes(at, request, outcome), SLICE("\r\n")));
}

static void reply_failure(struct buffer *out, const struct request *request,
                          const struct outcome *outcome) {
    const char *error = error_line(request, outcome->status);
    if (error)
        reply_line(out, slice_of(error));
    else if (outcome->status == OUTCOME_NOT_STORED)
        reply_code(out, SLICE("NS"), request, outcome);
    else if (outcome->status == OUTCOME_CAS_DIFFERS)
        reply_code(out, SLICE("EX"), request, outcome);
    else if (request->operation.kind != OPERATION_GET)
        reply_code(out, SLICE("NF"), request, outcome);
    else if (!(request->style & STYLE_QUIET))
        reply_code(out, SLICE("EN"), request, outcome);
}

static bool sends_value(const struct request *request, const struct outcome *outcome) {
    const struct operation *operation = &request->operation;
    if (!(request->style & STYLE_VALUE) || operation_has_value(operation) ||
        operation->kind == OPERATION_DELETE)
        return false;
    /* A cas of 0 is what a server without cas gives every item, so it proves nothing. */
    return !(request->style & STYLE_UNLESS_CAS && outcome->cas == operation->cas &&
             outcome->cas != 0);
}

enum reply_progress meta_reply(struct buffer *out, const struct request *request,
                               const struct outcome *outcome) {
    bool get = request->operation.kind == OPERATION_GET;
    if (outcome->status != OUTCOME_OK) {
        reply_failure(out, request, outcome);
        return REPLY_DONE;
    }
    if (request->style & STYLE_DEBUG) {
        reply_debug(out, request, outcome);
        return REPLY_DONE;
    }
    /* Quiet hides a get's miss, and the success of anything else. */
    if (!get && request->style & STYLE_QUIET)
        return REPLY_DONE;

    bool with_value = sends_value(request, outcome);
    char *at = reply_open(out, with_value ? outcome->value : (struct value){0});
    at = with_value ? number_format(put_slice(at, SLICE("VA ")), outcome->value.length)
                    : put_slice(at, SLICE("HD"));
    at = put_echoes(at, request, outcome);
    at = put_slice(get ? put_claims(at, outcome) : at, SLICE("\r\n"));
    if (with_value)
        return reply_with_value(out, at, request, outcome->value);
    buffer_close(out, at);
    return REPLY_DONE;
}
