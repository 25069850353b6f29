#include "state.h"

#include "stats/metrics.h"
#include "trace.h"

enum {
    /* Below this a copy is cheaper than the system call that an attachment ends its round with. */
    COPIED_VALUE_MAX = 32 * KIB,

    /* The most that one round may do, whatever -R says, counted in keys. */
    ROUND_EFFORT = 2048,
    ADMIN_EFFORT = 128,
};

/* ---- Large values on their way out ---- */

static void send_blob(struct session *session, struct exchange *exchange,
                      const struct request *request, struct value value) {
    store_reader_open(session->context->store, &session->reader, value);
    if (value.length <= COPIED_VALUE_MAX &&
        exchange->output->length + value.length <= exchange->output_limit) {
        for (struct slice run; store_reader_take(session->context->store, &session->reader, &run);)
            buffer_append(exchange->output, run);
        reply_after_blob(exchange->output, request);
        return;
    }
    struct buffer trailer = BUFFER_OVER(session->trailer);
    reply_after_blob(&trailer, request);
    session->trailer_length = (uint8_t)trailer.length;
    session->trailer_sent = 0;
    exchange->attached = true;
}

static size_t peek_attachment(void *memory, struct slice *runs, size_t capacity) {
    struct session *session = memory;
    size_t count = store_reader_peek(session->context->store, &session->reader, runs, capacity);
    if (count < capacity)
        runs[count++] = slice_between(session->trailer + session->trailer_sent,
                                      session->trailer + session->trailer_length);
    return count;
}

static bool advance_attachment(void *memory, size_t count) {
    struct session *session = memory;
    size_t of_value = min_u64(count, session->reader.remaining);
    store_reader_advance(&session->reader, of_value);
    if (session->reader.remaining > 0)
        return true;
    store_reader_close(session->context->store, &session->reader);
    session->trailer_sent += (uint8_t)(count - of_value);
    return session->trailer_sent < session->trailer_length;
}

/* ---- One request ---- */

static inline enum step run_operation(struct session *session, struct exchange *exchange,
                                      const struct request *request) {
    struct session_context *context = session->context;
    struct outcome outcome;
    store_execute(context->store, &request->operation, &outcome);
    if (outcome.status == OUTCOME_BLOCKED && session_is_out_of_patience(session, exchange)) {
        struct operation last_try = request->operation;
        last_try.options |= WITH_NO_WAITING;
        store_execute(context->store, &last_try, &outcome);
    }
    if (outcome.status >= OUTCOME_BUSY)
        return step_for_waiting(outcome.status);
    context->stats.counters.cmd_meta += request->dialect == DIALECT_META;
    hot_keys_note(&context->stats.hot_keys, &request->operation);
    if (context->settings.detail)
        prefixes_note(&context->stats.prefixes, &request->operation, outcome.status);
    if (reply_outcome(exchange->output, request, &outcome) == REPLY_NEEDS_BLOB)
        send_blob(session, exchange, request, outcome.value);
    return STEP_DONE;
}

static enum step run_any(struct session *session, struct exchange *exchange,
                         const struct request *request) {
    if (request->command == COMMAND_OPERATION)
        return run_operation(session, exchange, request);
    if (request->command == COMMAND_ANSWER)
        reply_answer(exchange->output, request);
    else if (request->command != COMMAND_IGNORE)
        return admin_run(session, exchange, request);
    return request->style & STYLE_CLOSE ? STEP_DONE_AND_CLOSE : STEP_DONE;
}

enum step session_run(struct session *session, struct exchange *exchange,
                      const struct request *request) {
    size_t written = exchange->output->length;
    enum step step = run_any(session, exchange, request);
    uint64_t verbosity = session->context->settings.verbosity;
    if (verbosity > 0 && step <= STEP_DONE_AND_CLOSE)
        trace_request(verbosity, session->fd, request, exchange_rest(exchange),
                      slice_after(buffer_slice(exchange->output), written));
    return step;
}

/* ---- Batches ---- */

struct round {
    struct session *session;
    struct exchange *exchange;
    int64_t effort_left;
    uint64_t requests_left;
};

/* Parses as much as fits in the batch, and starts fetching what it will need. The request after the
 * last is the one that `ending` is about. */
static size_t parse_batch(struct session *session, struct slice input, enum parse_result *ending) {
    struct session_context *context = session->context;
    struct operation *operations[STORE_BATCH_MAX];
    size_t operation_count = 0;
    size_t count = 0;
    for (; count < STORE_BATCH_MAX; count++) {
        struct request *request = &context->batch.requests[count];
        context->batch.parsers[count] = session->parser;
        *ending = parser_next(&session->parser, input, request, context->batch.key_spaces[count]);
        if (*ending != PARSE_COMPLETE)
            break;
        input = slice_after(input, request->size);
        if (request->command == COMMAND_OPERATION)
            operations[operation_count++] = &request->operation;
    }
    store_prepare(context->store, operations, operation_count);
    return count;
}

static bool round_is_over(const struct round *round) {
    return round->effort_left <= 0 || round->requests_left == 0 ||
           exchange_is_full(round->exchange);
}

/* Runs requests in order until one cannot be finished. `done` receives how many were. */
static enum step run_batch(struct round *round, size_t count, size_t *done) {
    struct session *session = round->session;
    struct session_context *context = session->context;
    for (*done = 0; *done < count; ++*done) {
        const struct request *request = &context->batch.requests[*done];
        if (round_is_over(round))
            return STEP_NEEDS_TURN;
        enum step step = request->command == COMMAND_OPERATION && context->settings.verbosity == 0
                             ? run_operation(session, round->exchange, request)
                             : session_run(session, round->exchange, request);
        if (step > STEP_DONE_AND_CLOSE)
            return step;
        round->exchange->consumed += request->size;
        if (step == STEP_DONE_AND_CLOSE)
            return step;
        round->effort_left -= request->command > COMMAND_ANSWER ? ADMIN_EFFORT : 1;
        round->requests_left -=
            !(request->style & STYLE_MORE) && request->command != COMMAND_IGNORE;
    }
    return STEP_DONE;
}

static enum wish wish_after(enum step step) {
    static const enum wish wishes[] = {
        [STEP_DONE] = WISH_TURN,         [STEP_DONE_AND_CLOSE] = WISH_CLOSE,
        [STEP_NEEDS_TURN] = WISH_TURN,   [STEP_NEEDS_MEMORY] = WISH_MEMORY,
        [STEP_NEEDS_INPUT] = WISH_INPUT,
    };
    return wishes[step];
}

/* Returns whether the round can go on. If not, `wish` is what it waits for. */
static bool serve_batch(struct round *round, enum wish *wish) {
    struct session *session = round->session;
    struct slice input = exchange_rest(round->exchange);
    enum parse_result ending = PARSE_INCOMPLETE;
    size_t count = parse_batch(session, input, &ending);
    size_t done = 0;
    enum step step = run_batch(round, count, &done);
    if (step != STEP_DONE) {
        session->parser = session->context->batch.parsers[done];
        *wish = wish_after(step);
    } else if (ending == PARSE_VALUE_PENDING) {
        *wish =
            exchange_is_full(round->exchange)
                ? WISH_TURN
                : upload_begin(session, round->exchange, &session->context->batch.requests[count]);
        return *wish == WISH_TURN && !round_is_over(round);
    } else {
        *wish = WISH_INPUT;
    }
    return step == STEP_DONE && ending == PARSE_COMPLETE;
}

static enum wish serve_requests(struct session *session, struct exchange *exchange) {
    struct session_context *context = session->context;
    struct round round = {session, exchange, ROUND_EFFORT, context->settings.requests_per_turn};
    enum wish wish = WISH_INPUT;
    do {
        enum step step = session->upload ? upload_continue(session, exchange) : STEP_DONE;
        if (step != STEP_DONE)
            return wish_after(step);
    } while (serve_batch(&round, &wish));

    /* Any reservation was for the request that stood first, which has now been dealt with. */
    if (exchange->consumed > 0 && !session->upload && wish != WISH_RESERVATION)
        loop_unreserve(context->loop, exchange->connection);
    context->stats.counters.conn_yields += wish == WISH_TURN && round.requests_left == 0;
    struct slice rest = exchange_rest(exchange);
    exchange->mid_line =
        session->parser.state == PARSER_IN_KEYS && !memchr(rest.data, '\n', rest.length);
    return wish;
}

/* ---- For the loop ---- */

static void preview(const struct preview *previews, size_t count) {
    struct session_context *context = ((const struct session *)previews[0].session)->context;
    struct operation *operations[GROUP_MAX];
    size_t operation_count = 0;
    for (size_t i = 0; i < count; i++) {
        const struct session *session = previews[i].session;
        struct parser parser = session->parser;
        struct request *request = &context->batch.requests[i];
        if (!session->upload &&
            parser_next(&parser, previews[i].input, request, context->batch.key_spaces[i]) !=
                PARSE_INCOMPLETE &&
            request->command == COMMAND_OPERATION)
            operations[operation_count++] = &request->operation;
    }
    store_prepare(context->store, operations, operation_count);
}

static enum wish serve_metrics(const struct session *session, struct exchange *exchange) {
    struct stats_sources sources = session_stats_sources(session, exchange);
    if (!metrics_respond(&sources, exchange->input, exchange->output))
        return WISH_INPUT;
    exchange->consumed = exchange->input.length;
    return WISH_CLOSE;
}

static enum wish serve(void *memory, struct exchange *exchange) {
    struct session *session = memory;
    struct session_context *context = session->context;
    if (context->stopping)
        return WISH_CLOSE;
    store_set_time(context->store, session_moment(context, exchange->now));
    if (session->service == SERVICE_METRICS)
        return serve_metrics(session, exchange);
    if (!exchange->trusted)
        return login_serve(session, exchange);
    enum wish wish = serve_requests(session, exchange);
    if (exchange->consumed > 0)
        session->patience_ends = 0;
    if (wish == WISH_MEMORY && session->patience_ends == 0)
        session->patience_ends = exchange->now + BLOCKED_WRITE_PATIENCE;
    return wish;
}

static enum wire wire_of(enum service service, const struct settings *settings) {
    switch (service) {
    case SERVICE_TEXT_CACHE:
        return WIRE_TEXT;
    case SERVICE_BINARY_CACHE:
        return WIRE_BINARY;
    case SERVICE_NEGOTIATING_CACHE:
        return WIRE_UNKNOWN;
    default:
        return (enum wire)settings->wire;
    }
}

static void open_session(void *shared, void *memory, int fd, int service) {
    struct session_context *context = shared;
    struct session *session = memory;
    session->context = context;
    session->fd = fd;
    session->service = (enum service)service;
    session->parser.wire = (uint8_t)wire_of(session->service, &context->settings);
    session->parser.value_max = (uint32_t)context->settings.value_max;
    trace_connection(context->settings.verbosity, fd, "opened");
}

static void close_session(void *memory) {
    struct session *session = memory;
    upload_end(session);
    store_reader_close(session->context->store, &session->reader);
    trace_connection(session->context->settings.verbosity, session->fd, "closed");
}

struct session_handlers session_handlers(struct session_context *context) {
    return (struct session_handlers){
        .session_size = sizeof(struct session),
        .context = context,
        .open = open_session,
        .preview = preview,
        .serve = serve,
        .peek_attachment = peek_attachment,
        .advance_attachment = advance_attachment,
        .close = close_session,
    };
}
