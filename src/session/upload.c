/* Values that come in parts. They go straight into the store, unseen by anyone, and the request
 * runs only once all is there. So a value that is cut off stores nothing, and a cas or an append
 * meets the item as it is by then. */
#include <stdlib.h>

#include "state.h"

enum {
    /* Each part of a value takes a header in the store, so a trickle is gathered in the input, like
     * any incomplete request, until there is this much. */
    UPLOAD_PART = 16 * KIB,
    /* A shorter value is best read whole, since it may then overwrite the old one in place. */
    LONG_VALUE = 128 * KIB,
};

_Static_assert(LINE_LENGTH_MAX + UPLOAD_PART + 2 < REQUEST_WINDOW, "such a request can be shown");

/* Runs the request with a length but no bytes, which fails it, and has the rest of the value
 * discarded. With a length of 0 it would succeed. */
static void fail_request(struct round *round, struct request *request, uint32_t remaining) {
    request->operation.value =
        (struct value){.length = (uint32_t)max_u64(request->operation.value.length, 1)};
    parser_refuse_value(&round->session->parser, request, remaining);
    execute_request(round, request);
}

/* Whether enough has come to go on with a value of which `remaining` bytes are not yet stored. */
static bool has_part(struct exchange *exchange, size_t arrived, uint32_t remaining) {
    size_t missing = saturating_subtract(min_u64(remaining, UPLOAD_PART), arrived);
    exchange->missing = (uint16_t)missing;
    return missing == 0;
}

enum step upload_begin(struct round *round, struct request *request) {
    struct session_context *context = round->context;
    assert(!round->session->upload);
    uint32_t length = request->operation.value.length;
    size_t arrived = unconsumed_input(round->exchange).length - request->size;
    if (!has_part(round->exchange, arrived, length) || length <= UPLOAD_PART)
        return length > LONG_VALUE ? STEP_NEEDS_LONG_VALUE : STEP_NEEDS_INPUT;

    store_prepare(context->store, &(struct operation *){&request->operation}, 1);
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

void upload_fail(struct round *round) {
    struct upload *upload = round->session->upload;
    fail_request(round, &upload->kept.request, bytes_remaining(upload));
    upload_end(round->session);
}

/* An upload keeps its place in the loop's queue, so what follows it has to go to the back. */
static enum step finish_upload(struct round *round) {
    struct exchange *exchange = round->exchange;
    struct upload *upload = round->session->upload;
    struct request *request = &upload->kept.request;
    if (parser_end_value(unconsumed_input(exchange), request) == PARSE_INCOMPLETE)
        return STEP_NEEDS_INPUT;
    request->operation.value = upload->received;
    enum step step = execute_request(round, request);
    if (step != STEP_DONE)
        return step;
    exchange->consumed += request->size;
    upload_end(round->session);
    bool more_follows = unconsumed_input(exchange).length > 0 || exchange->receivable > 0;
    return more_follows ? STEP_NEEDS_TURN : STEP_DONE;
}

static size_t receive(void *context, char *to, size_t capacity) {
    const struct round *round = context;
    return loop_receive(round->context->loop, round->exchange, to, capacity);
}

/* Takes some of the input or, once that is used up, of what is still in the socket. */
static enum outcome_status store_part(struct round *round, uint32_t remaining) {
    struct store *store = round->context->store;
    struct exchange *exchange = round->exchange;
    struct value *received = &round->session->upload->received;
    struct slice part = slice_first(unconsumed_input(exchange), min_u64(remaining, UPLOAD_PART));
    store_set_patience(store, !disk_wait_is_overdue(round->session));
    enum outcome_status status =
        part.length > 0
            ? store_upload(store, received, part)
            : store_upload_from(store, received, min_u64(remaining, exchange->receivable), receive,
                                round);
    store_set_patience(store, true);
    exchange->consumed += status == OUTCOME_OK ? part.length : 0;
    return status;
}

enum step upload_continue(struct round *round) {
    struct exchange *exchange = round->exchange;
    struct upload *upload = round->session->upload;
    assert(upload);
    if (!has_part(exchange, unconsumed_input(exchange).length, bytes_remaining(upload)))
        return STEP_NEEDS_INPUT;
    for (uint32_t remaining; (remaining = bytes_remaining(upload)) > 0;) {
        if (unconsumed_input(exchange).length == 0 && exchange->receivable == 0) {
            has_part(exchange, 0, remaining);
            return STEP_NEEDS_INPUT;
        }
        enum outcome_status status = store_part(round, remaining);
        if (status >= OUTCOME_BUSY)
            return disk_wait_begin(round, &upload->kept.request.operation, status);
        if (status != OUTCOME_OK) {
            upload_fail(round);
            return STEP_DONE;
        }
    }
    return finish_upload(round);
}

struct upload_progress upload_progress(const struct session *session) {
    const struct upload *upload = session->upload;
    return upload ? (struct upload_progress){upload->received.length,
                                             upload->kept.request.operation.value.length}
                  : (struct upload_progress){0};
}

void upload_end(struct session *session) {
    struct session_context *context = session->context;
    if (!session->upload)
        return;
    session->disk.waited = 0;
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
