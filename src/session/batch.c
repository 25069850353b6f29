/* A lookup is two cache misses in a row, the index and then the item, and they cost more than all
 * the computing. So requests are parsed a batch at a time, what they need is fetched all at once,
 * and only then do they run. */
#include "state.h"

/* Parses as much as fits in the batch, and starts fetching what it will need. The request after the
 * last is the one that `ending` is about. */
static size_t parse_batch(struct round *round, enum parse_result *ending) {
    struct batch *batch = &round->context->batch;
    struct parser *parser = &round->session->parser;
    struct slice input = unconsumed_input(round->exchange);
    struct operation *operations[STORE_BATCH_MAX];
    size_t operation_count = 0;
    size_t count = 0;
    for (; count < STORE_BATCH_MAX; count++) {
        struct request *request = &batch->requests[count];
        batch->parsers[count] = *parser;
        *ending = parser_next(parser, input, request, batch->key_spaces[count]);
        if (*ending != PARSE_COMPLETE)
            break;
        input = slice_after(input, request->size);
        if (request->command == COMMAND_OPERATION)
            operations[operation_count++] = &request->operation;
    }
    store_prepare(round->context->store, operations, operation_count);
    return count;
}

static bool round_is_over(const struct round *round) {
    return round->effort_left <= 0 || round->requests_left == 0 || output_is_full(round->exchange);
}

/* Runs requests in order until one cannot be finished. That one and those after it stay in the
 * input, and the parser is put back to where they begin. */
static enum step run_batch(struct round *round, size_t count) {
    const struct batch *batch = &round->context->batch;
    for (size_t i = 0; i < count; i++) {
        const struct request *request = &batch->requests[i];
        enum step step = round_is_over(round) ? STEP_NEEDS_TURN : execute_request(round, request);
        if (step <= STEP_DONE_AND_CLOSE)
            round->exchange->consumed += request->size;
        if (step != STEP_DONE) {
            round->session->parser = batch->parsers[i];
            return step;
        }
        round->requests_left -=
            !(request->style & STYLE_MORE) && request->command != COMMAND_IGNORE;
    }
    return STEP_DONE;
}

/* STEP_DONE means that the round can go on. */
static enum step serve_batch(struct round *round) {
    enum parse_result ending = PARSE_INCOMPLETE;
    size_t count = parse_batch(round, &ending);
    enum step step = run_batch(round, count);
    if (step != STEP_DONE || ending == PARSE_COMPLETE)
        return step;
    if (ending == PARSE_INCOMPLETE)
        return STEP_NEEDS_INPUT;
    return round_is_over(round) ? STEP_NEEDS_TURN
                                : upload_begin(round, &round->context->batch.requests[count]);
}

static enum phase phase_of(const struct round *round) {
    if (round->session->upload)
        return PHASE_UPLOAD;
    if (round->session->watcher)
        return PHASE_STREAMING;
    struct slice rest = unconsumed_input(round->exchange);
    bool in_line =
        round->session->parser.state == PARSER_IN_KEYS && !memchr(rest.data, '\n', rest.length);
    return in_line ? PHASE_LONG_LINE : PHASE_REQUESTS;
}

enum wait batch_serve(struct round *round) {
    static const enum wait waits[] = {
        [STEP_DONE_AND_CLOSE] = WAIT_CLOSED,
        [STEP_NEEDS_TURN] = WAIT_TURN,
        [STEP_NEEDS_MEMORY] = WAIT_MEMORY,
        [STEP_NEEDS_INPUT] = WAIT_INPUT,
    };
    enum step step = STEP_DONE;
    while (step == STEP_DONE)
        step = round->session->upload ? upload_continue(round) : serve_batch(round);
    round->context->stats.counters.conn_yields +=
        step == STEP_NEEDS_TURN && round->requests_left == 0;
    round->exchange->bulk = ROUND_EFFORT - round->effort_left > LIGHT_EFFORT;
    round->exchange->phase = phase_of(round);
    return waits[step];
}

void batch_preview(const struct preview *previews, size_t count) {
    struct session_context *context = ((const struct session *)previews[0].session)->context;
    struct operation *operations[PREVIEWS_MAX];
    size_t operation_count = 0;
    for (size_t i = 0; i < count; i++) {
        struct parser parser = ((const struct session *)previews[i].session)->parser;
        struct request *request = &context->batch.requests[i];
        if (parser_next(&parser, previews[i].input, request, context->batch.key_spaces[i]) !=
                PARSE_INCOMPLETE &&
            request->command == COMMAND_OPERATION)
            operations[operation_count++] = &request->operation;
    }
    store_prepare(context->store, operations, operation_count);
}
