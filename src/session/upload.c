/* Values that come in parts. They go straight into the store, unseen by anyone, and the request
 * runs only once all is there. So a value that is cut off stores nothing, and a cas or an append
 * meets the item as it is by then. */
#include <stdlib.h>

#include "state.h"

/* The store is given a value in parts of exactly this size, but for the last. Until a whole part
 * has come, it waits in the input like any incomplete request. */
enum { UPLOAD_PART = 16 * KIB };

_Static_assert(LINE_LENGTH_MAX + UPLOAD_PART + 2 < REQUEST_WINDOW, "such a request can be shown");

/* Runs the request with a length but no bytes, which fails it, and has the rest of the value
 * discarded. With a length of 0 it would succeed. */
static void fail_request(struct round *round, struct request *request, uint32_t remaining) {
    request->operation.value =
        (struct value){.length = (uint32_t)max_u64(request->operation.value.length, 1)};
    parser_refuse_value(&round->session->parser, request, remaining);
    execute_request(round, request);
}

static bool has_memory_for(const struct round *round, uint32_t bytes) {
    return loop_request_upload(round->context->loop, round->exchange->connection, bytes);
}

static void prepare(const struct round *round, struct request *request) {
    store_prepare(round->context->store, &(struct operation *){&request->operation}, 1);
}

enum step upload_begin(struct round *round, struct request *request) {
    struct session_context *context = round->context;
    assert(!round->session->upload);
    uint32_t length = request->operation.value.length;
    size_t arrived = unconsumed_input(round->exchange).length - request->size;
    if (length <= UPLOAD_PART || arrived < UPLOAD_PART)
        return STEP_NEEDS_INPUT;
    if (!has_memory_for(round, length))
        return STEP_NEEDS_MEMORY;

    prepare(round, request);
    struct upload *upload = round->session->upload = malloc(sizeof *upload);
    if (upload) {
        request_keep(&upload->kept, request);
        upload->received = (struct value){0};
        context->most_uploads = (uint32_t)max_u64(context->most_uploads, ++context->uploads);
    } else {
        context->stats.counters.malloc_fails++;
        fail_request(round, request, length);
    }
    round->exchange->consumed += request->size;
    return STEP_DONE;
}

static uint32_t bytes_remaining(const struct upload *upload) {
    return upload->kept.request.operation.value.length - upload->received.length;
}

static void release_upload(struct round *round) {
    round->session->disk.waited = 0;
    upload_end(round->session);
    loop_end_upload(round->context->loop, round->exchange->connection);
}

static void fail_upload(struct round *round) {
    struct upload *upload = round->session->upload;
    fail_request(round, &upload->kept.request, bytes_remaining(upload));
    release_upload(round);
}

static enum step finish_upload(struct round *round) {
    struct upload *upload = round->session->upload;
    struct request *request = &upload->kept.request;
    if (parser_end_value(unconsumed_input(round->exchange), request) == PARSE_INCOMPLETE)
        return STEP_NEEDS_INPUT;
    request->operation.value = upload->received;
    enum step step = execute_request(round, request);
    if (step == STEP_DONE) {
        round->exchange->consumed += request->size;
        release_upload(round);
    }
    return step;
}

enum step upload_continue(struct round *round) {
    struct session_context *context = round->context;
    struct upload *upload = round->session->upload;
    assert(upload);
    for (uint32_t remaining; (remaining = bytes_remaining(upload)) > 0;) {
        size_t length = min_u64(remaining, UPLOAD_PART);
        struct slice part = slice_first(unconsumed_input(round->exchange), length);
        if (part.length < length)
            return STEP_NEEDS_INPUT;
        if (round->effort_left <= 0)
            return STEP_NEEDS_TURN;
        if (!has_memory_for(round, remaining))
            return STEP_NEEDS_MEMORY;
        const struct operation *operation = &upload->kept.request.operation;
        store_set_patience(context->store, !disk_wait_is_overdue(round->session));
        enum outcome_status status =
            store_upload(context->store, &upload->received, part, operation);
        store_set_patience(context->store, true);
        round_charge_for_codec(round);
        if (status >= OUTCOME_BUSY)
            return disk_wait_begin(round, operation, status);
        if (status != OUTCOME_OK) {
            fail_upload(round);
            return STEP_DONE;
        }
        loop_count_upload(context->loop, round->exchange->connection, upload->received.length);
        context->stats.upload_bytes += part.length;
        round->exchange->consumed += part.length;
    }
    return finish_upload(round);
}

bool upload_abandon(struct round *round) {
    struct exchange *exchange = round->exchange;
    exchange->phase = PHASE_REQUESTS;
    if (round->session->upload) {
        fail_upload(round);
        return true;
    }
    struct parser parser = round->session->parser;
    struct lookahead *lookahead = &round->context->lookahead;
    struct request *request = &lookahead->requests[0];
    if (parser_next(&parser, exchange->input, request, lookahead->key_spaces[0]) !=
        PARSE_VALUE_PENDING)
        return false;
    uint32_t length = request->operation.value.length;
    uint32_t arrived = (uint32_t)min_u64(exchange->input.length - request->size, length);
    round->session->parser = parser;
    prepare(round, request);
    fail_request(round, request, length - arrived);
    exchange->consumed = request->size + arrived;
    return true;
}

void upload_end(struct session *session) {
    struct session_context *context = session->context;
    if (!session->upload)
        return;
    context->stats.upload_bytes -= session->upload->received.length;
    store_release_upload(context->store, &session->upload->received);
    free(session->upload);
    session->upload = NULL;
    context->uploads--;
}

uint64_t session_heap_bytes(const struct session_context *context) {
    /* The heap may never shrink, so it is the peak that counts, less what the 8 MiB beyond the
     * memory limit cover. */
    enum { FREE_UPLOADS = 256 };
    return saturating_subtract(context->most_uploads, FREE_UPLOADS) * sizeof(struct upload);
}
