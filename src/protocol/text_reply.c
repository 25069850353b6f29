#include "writers.h"

static enum reply_progress reply_retrieval(struct buffer *out, const struct request *request,
                                           const struct outcome *outcome) {
    if (outcome->status != OUTCOME_OK) {
        if (!(request->style & STYLE_MORE))
            reply_line(out, SLICE("END"));
        return REPLY_DONE;
    }
    char *at = put_slice(reply_open(out, outcome->value), SLICE("VALUE "));
    at = put_slice(at, request->operation.key);
    at = number_format(put_slice(at, SLICE(" ")), outcome->flags);
    at = number_format(put_slice(at, SLICE(" ")), outcome->value.length);
    if (request->style & STYLE_CAS)
        at = number_format(put_slice(at, SLICE(" ")), outcome->cas);
    return reply_with_value(out, put_slice(at, SLICE("\r\n")), request, outcome->value);
}

static void reply_success(struct buffer *out, const struct request *request,
                          const struct outcome *outcome) {
    switch (request->operation.kind) {
    case OPERATION_GET:
        reply_line(out, SLICE("TOUCHED"));
        break;
    case OPERATION_DELETE:
        reply_line(out, SLICE("DELETED"));
        break;
    case OPERATION_INCREMENT:
    case OPERATION_DECREMENT:
        reply_line(out, (struct slice){outcome->value.data, outcome->value.length});
        break;
    default:
        reply_line(out, SLICE("STORED"));
    }
}

enum reply_progress text_reply(struct buffer *out, const struct request *request,
                               const struct outcome *outcome) {
    if (request->style & STYLE_VALUE)
        return reply_retrieval(out, request, outcome);
    if (request->style & STYLE_QUIET)
        return REPLY_DONE;
    if (outcome->status == OUTCOME_OK)
        reply_success(out, request, outcome);
    else if (outcome->status == OUTCOME_NOT_FOUND)
        reply_line(out, SLICE("NOT_FOUND"));
    else if (outcome->status == OUTCOME_NOT_STORED)
        reply_line(out, SLICE("NOT_STORED"));
    else if (outcome->status == OUTCOME_CAS_DIFFERS)
        reply_line(out, SLICE("EXISTS"));
    else
        reply_line(out, slice_of(error_line(request, outcome->status)));
    return REPLY_DONE;
}
