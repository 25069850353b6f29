/* A session that has sent `watch`. It then only receives events, and its input is ignored. */
#include "state.h"

static void follow_evictions(struct session_context *context) {
    struct watch *watch = &context->stats.watch;
    store_on_eviction(context->store, watch->topics & WATCH_EVICTIONS ? watch_eviction : NULL,
                      watch);
}

enum notice watching_begin(struct round *round, const struct request *request) {
    struct watch *watch = &round->context->stats.watch;
    round->session->watcher =
        watch_add(watch, round->exchange->connection, (unsigned)request->number);
    if (!round->session->watcher)
        return watch->watcher_count == WATCHERS_MAX ? NOTICE_TOO_MANY_WATCHERS
                                                    : NOTICE_WATCH_FAILED;
    follow_evictions(round->context);
    round->effort_left = 0; /* nothing after this is a request */
    return NOTICE_OK;
}

enum wait watching_serve(struct round *round) {
    struct exchange *exchange = round->exchange;
    exchange->consumed = exchange->input.length;
    return watch_read(&round->context->stats.watch, round->session->watcher, exchange->output,
                      exchange->output_limit)
               ? WAIT_INPUT
               : WAIT_TURN;
}

void watching_end(struct session *session) {
    if (!session->watcher)
        return;
    watch_remove(&session->context->stats.watch, session->watcher);
    follow_evictions(session->context);
}

void session_wake_watchers(struct session_context *context) {
    const struct watch *watch = &context->stats.watch;
    for (size_t i = 0; watch->watcher_count > 0 && i < WATCHERS_MAX; i++)
        if (watch->watchers[i].connection && watch->watchers[i].position < watch->length)
            loop_wake(context->loop, watch->watchers[i].connection);
}
