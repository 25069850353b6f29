/* Values that come in parts. They go straight into the store, unseen by anyone, and the request
 * runs only once all is there. So a value that is cut off stores nothing, and a cas or an append
 * meets the item as it is by then. */
#include <stdlib.h>

#include "state.h"

/* Until this much has come, a value waits in the input like any incomplete request. */
enum { UPLOAD_PART = 16 * KIB };

/* Runs the request without its value, which fails it, and has the rest of the value discarded. */
static void give_up(struct session *session, struct exchange *exchange, struct request *request,
                    uint32_t remaining) {
    parser_refuse_value(&session->parser, request, remaining);
    session_run(session, exchange, request);
    loop_unreserve(session->context->loop, exchange->connection);
}

enum wish upload_begin(struct session *session, struct exchange *exchange,
                       struct request *request) {
    struct session_context *context = session->context;
    uint32_t length = request->operation.value.length;
    if (length <= UPLOAD_PART || exchange_rest(exchange).length < request->size + UPLOAD_PART)
        return WISH_INPUT;
    if (exchange->consumed > 0)
        loop_unreserve(context->loop, exchange->connection);
    if (!loop_reserve(context->loop, exchange->connection, length))
        return WISH_RESERVATION;

    size_t header = request->size;
    store_prepare(context->store, &(struct operation *){&request->operation}, 1);
    session->upload = malloc(sizeof *session->upload);
    if (session->upload) {
        request_keep(&session->upload->kept, request);
        session->upload->received = (struct value){0};
        context->most_uploads = (uint32_t)max_u64(context->most_uploads, ++context->uploads);
    } else {
        give_up(session, exchange, request, length);
    }
    exchange->consumed += header;
    return WISH_TURN;
}

static enum step finish(struct session *session, struct exchange *exchange) {
    struct request *request = &session->upload->kept.request;
    if (parser_end_value(exchange_rest(exchange), request) == PARSE_INCOMPLETE)
        return STEP_NEEDS_INPUT;
    request->operation.value = session->upload->received;
    enum step step = session_run(session, exchange, request);
    if (step == STEP_DONE) {
        exchange->consumed += request->size;
        upload_end(session);
        loop_unreserve(session->context->loop, exchange->connection);
    }
    return step;
}

enum step upload_continue(struct session *session, struct exchange *exchange) {
    struct upload *upload = session->upload;
    struct request *request = &upload->kept.request;
    for (uint32_t remaining;
         (remaining = request->operation.value.length - upload->received.length);) {
        struct slice part = slice_first(exchange_rest(exchange), min_u64(remaining, UPLOAD_PART));
        if (part.length == 0)
            return STEP_NEEDS_INPUT;
        enum outcome_status status = store_upload(session->context->store, &upload->received, part);
        if (status == OUTCOME_BUSY ||
            (status == OUTCOME_BLOCKED && !session_is_out_of_patience(session, exchange)))
            return step_for_waiting(status);
        if (status != OUTCOME_OK) {
            give_up(session, exchange, request, remaining);
            upload_end(session);
            return STEP_DONE;
        }
        exchange->consumed += part.length;
    }
    return finish(session, exchange);
}

void upload_end(struct session *session) {
    if (!session->upload)
        return;
    store_release_upload(session->context->store, &session->upload->received);
    free(session->upload);
    session->upload = NULL;
    session->context->uploads--;
}

uint64_t session_heap_bytes(const struct session_context *context) {
    /* The heap may never shrink, so it is the peak that counts, less what the 8 MiB beyond the
     * memory limit cover. */
    enum { FREE_UPLOADS = 256 };
    return saturating_subtract(context->most_uploads, FREE_UPLOADS) * sizeof(struct upload);
}
