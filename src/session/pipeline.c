/* A lookup is two cache misses in a row, the index and then the item, and they cost more than all
 * the computing. So requests are parsed many at a time, what they need is fetched all at once,
 * and only then do they run. */
#include "state.h"

/* Parses as much as fits in the lookahead, and starts fetching what it will need. The request after
 * the last is the one that `ending` is about. */
static size_t parse_ahead(struct round *round, enum parse_result *ending) {
    struct lookahead *lookahead = &round->context->lookahead;
    struct parser *parser = &round->session->parser;
    struct slice input = unconsumed_input(round->exchange);
    struct operation *operations[STORE_BATCH_MAX];
    size_t operation_count = 0;
    size_t count = 0;
    for (; count < STORE_BATCH_MAX; count++) {
        struct request *request = &lookahead->requests[count];
        lookahead->parsers[count] = *parser;
        *ending = parser_next(parser, input, request, lookahead->key_spaces[count]);
        if (*ending != PARSE_COMPLETE)
            break;
        input = slice_after(input, request->size);
        if (request->command != COMMAND_OPERATION)
            continue;
        if (request->operation.kind == OPERATION_GET && !(request->style & STYLE_VALUE))
            request->operation.options |= WITH_NO_VALUE;
        operations[operation_count++] = &request->operation;
    }
    store_prepare(round->context->store, operations, operation_count);
    return count;
}

/* STEP_DONE if the round may take another request, and otherwise why not. */
static enum step check_round(const struct round *round) {
    if (round->effort_left <= 0 || round->requests_left == 0)
        return STEP_NEEDS_TURN;
    return output_is_full(round->exchange) ? STEP_NEEDS_OUTPUT : STEP_DONE;
}

/* Runs requests in order until one cannot be finished. That one and those after it stay in the
 * input, and the parser is put back to where they begin. */
static enum step run_parsed(struct round *round, size_t count) {
    const struct lookahead *lookahead = &round->context->lookahead;
    for (size_t i = 0; i < count; i++) {
        const struct request *request = &lookahead->requests[i];
        enum step step = check_round(round);
        if (step == STEP_DONE)
            step = execute_request(round, request);
        if (step_is_done(step))
            round->exchange->consumed += request->size;
        if (step != STEP_DONE) {
            round->session->parser = lookahead->parsers[i];
            if (step == STEP_NEEDS_DISK)
                disk_wait_read_ahead(round, request + 1, count - i - 1);
            return step;
        }
        round->requests_left -=
            !(request->style & STYLE_MORE) && request->command != COMMAND_IGNORE;
    }
    return STEP_DONE;
}

/* STEP_DONE means that the round can go on. */
static enum step serve_some(struct round *round) {
    enum parse_result ending = PARSE_INCOMPLETE;
    size_t count = parse_ahead(round, &ending);
    enum step step = run_parsed(round, count);
    if (step != STEP_DONE || ending == PARSE_COMPLETE)
        return step;
    if (ending == PARSE_INCOMPLETE)
        return STEP_NEEDS_INPUT;
    step = check_round(round);
    return step == STEP_DONE ? upload_begin(round, &round->context->lookahead.requests[count])
                             : step;
}

static enum phase phase_of(const struct round *round, enum step step) {
    if (round->session->upload || step == STEP_NEEDS_LONG_VALUE)
        return PHASE_UPLOAD;
    if (round->session->watcher)
        return PHASE_STREAMING;
    struct slice rest = unconsumed_input(round->exchange);
    bool in_line =
        round->session->parser.state == PARSER_IN_KEYS && !memchr(rest.data, '\n', rest.length);
    return in_line ? PHASE_LONG_LINE : PHASE_REQUESTS;
}

enum wait pipeline_serve(struct round *round) {
    static const enum wait waits[] = {
        [STEP_DONE_AND_CLOSE] = WAIT_CLOSED, [STEP_NEEDS_TURN] = WAIT_TURN,
        [STEP_NEEDS_OUTPUT] = WAIT_OUTPUT,   [STEP_NEEDS_LONG_VALUE] = WAIT_INPUT,
        [STEP_NEEDS_DISK] = WAIT_DISK,       [STEP_NEEDS_INPUT] = WAIT_INPUT,
    };
    enum step step = STEP_DONE;
    while (step == STEP_DONE)
        step = round->session->upload ? upload_continue(round) : serve_some(round);
    round->context->stats.counters.conn_yields +=
        step == STEP_NEEDS_TURN && round->requests_left == 0;
    round->exchange->bulk = ROUND_EFFORT - round->effort_left > LIGHT_EFFORT;
    round->exchange->phase = phase_of(round, step);
    return waits[step];
}

_Static_assert((int)BATCH_MAX <= STORE_BATCH_MAX, "the previews are prepared together");

void pipeline_preview(const struct preview *previews, size_t count) {
    struct session_context *context = ((const struct session *)previews[0].session)->context;
    struct operation *operations[BATCH_MAX];
    size_t operation_count = 0;
    for (size_t i = 0; i < count; i++) {
        struct parser parser = ((const struct session *)previews[i].session)->parser;
        struct request *request = &context->lookahead.requests[i];
        if (parser_next(&parser, previews[i].input, request, context->lookahead.key_spaces[i]) !=
                PARSE_INCOMPLETE &&
            request->command == COMMAND_OPERATION)
            operations[operation_count++] = &request->operation;
    }
    store_prepare(context->store, operations, operation_count);
}
