/* Running one request, and writing its reply. */
#include "state.h"
#include "trace.h"

static void execute_after_waiting(struct round *round, const struct operation *operation,
                                  struct outcome *outcome) {
    struct store *store = round->context->store;
    store_set_patience(store, !disk_wait_is_overdue(round->session));
    store_execute(store, operation, outcome);
    store_set_patience(store, true);
    if (outcome->status < OUTCOME_BUSY)
        round->session->disk.waited = 0;
}

static inline enum step run_operation(struct round *round, const struct request *request) {
    struct session_context *context = round->context;
    struct outcome outcome;
    if (round->session->disk.waited > 0)
        execute_after_waiting(round, &request->operation, &outcome);
    else
        store_execute(context->store, &request->operation, &outcome);
    if (outcome.status >= OUTCOME_BUSY)
        return disk_wait_begin(round, &request->operation, outcome.status);
    context->stats.counters.cmd_meta += request->dialect == DIALECT_META;
    hot_keys_note(&context->stats.hot_keys, &request->operation);
    sizing_note(&context->stats.sizing, context->store, &request->operation, &outcome,
                round->exchange->now);
    if (context->settings.detail)
        prefixes_note(&context->stats.prefixes, &request->operation, outcome.status);
    if (context->stats.watch.topics) {
        watch_operation(&context->stats.watch, round->session->fd, request, &outcome);
        round->effort_left -= WATCH_EFFORT;
    }
    if (reply_outcome(round->exchange->output, request, &outcome) == REPLY_NEEDS_BLOB)
        attachment_send(round, request, outcome.value);
    return STEP_DONE;
}

static inline enum step run_any(struct round *round, const struct request *request) {
    if (request->command == COMMAND_OPERATION)
        return run_operation(round, request);
    if (request->command == COMMAND_ANSWER)
        reply_answer(round->exchange->output, request);
    else if (request->command != COMMAND_IGNORE)
        return admin_run(round, request);
    round->session->has_quit = request->style & STYLE_QUIT;
    return request->style & STYLE_CLOSE ? STEP_DONE_AND_CLOSE : STEP_DONE;
}

enum step execute_request(struct round *round, const struct request *request) {
    struct exchange *exchange = round->exchange;
    size_t written = exchange->output->length;
    enum step step = run_any(round, request);
    round->effort_left--;
    round_charge_for_codec(round);
    if (round->context->settings.verbosity > 0 && step_is_done(step) &&
        trace_request(round->context, round->session->fd, request, unconsumed_input(exchange),
                      slice_after(buffer_slice(exchange->output), written)))
        round->effort_left -= LOG_EFFORT;
    return step;
}
