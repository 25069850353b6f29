/* One client's conversation: its requests run in order, and its replies go out in order.
 *
 *     session.c  batches, and operations      login.c  until the client has authenticated
 *     upload.c   values that come in parts    admin.c  every other command */
#pragma once

#include "protocol/parser.h"
#include "protocol/reply.h"
#include "session/session.h"

/* A request whose value is going into the store as it arrives. */
struct upload {
    struct kept_request kept;
    struct value received;
};

/* How far a command has got that takes many rounds. Its request stays in the input until then. */
struct job {
    uint64_t cursor;
    uint64_t count;
};

struct session {
    struct session_context *context;
    int fd;
    enum service service;
    struct parser parser;
    struct upload *upload;
    struct job job;
    int64_t patience_ends; /* while it is blocked by what others hold; otherwise 0 */

    /* The attachment: a large value sent from the store, and the end of its reply. */
    struct store_reader reader;
    uint8_t trailer_sent;
    uint8_t trailer_length;
    char trailer[REPLY_TRAILER_MAX];
};

/* What came of running a request. After the last three it has not been consumed. */
enum step {
    STEP_DONE,
    STEP_DONE_AND_CLOSE,
    STEP_NEEDS_TURN,
    STEP_NEEDS_MEMORY,
    STEP_NEEDS_INPUT,
};

struct session_handlers session_handlers(struct session_context *context);

/* For any request. An operation must have been prepared. */
enum step session_run(struct session *session, struct exchange *exchange,
                      const struct request *request);

static inline enum step step_for_waiting(enum outcome_status status) {
    return status == OUTCOME_BUSY ? STEP_NEEDS_TURN : STEP_NEEDS_MEMORY;
}

/* Stalled holders are closed well within this. Those that remain may be blocked writers themselves,
 * and then nothing is freed until one of them fails. */
#define BLOCKED_WRITE_PATIENCE (5 * SECOND)

static inline bool session_is_out_of_patience(const struct session *session,
                                              const struct exchange *exchange) {
    return session->patience_ends != 0 && exchange->now >= session->patience_ends;
}

static inline struct stats_sources session_stats_sources(const struct session *session,
                                                         const struct exchange *exchange) {
    const struct session_context *context = session->context;
    return (struct stats_sources){&context->settings, context->store, context->loop,
                                  &context->stats, session_moment(context, exchange->now)};
}

static inline struct slice exchange_rest(const struct exchange *exchange) {
    return slice_after(exchange->input, exchange->consumed);
}

static inline bool exchange_is_full(const struct exchange *exchange) {
    return exchange->attached || exchange->output->length >= exchange->output_limit;
}

/* ---- upload.c ---- */

/* For a request whose value is pending. WISH_TURN means that there is more to do at once. */
enum wish upload_begin(struct session *session, struct exchange *exchange, struct request *request);
enum step upload_continue(struct session *session, struct exchange *exchange);
void upload_end(struct session *session);

/* ---- login.c ---- */

/* Serves a client that is not yet trusted. */
enum wish login_serve(struct session *session, struct exchange *exchange);
enum step login_sasl(struct session *session, struct exchange *exchange,
                     const struct request *request);

/* ---- admin.c ---- */

enum step admin_run(struct session *session, struct exchange *exchange,
                    const struct request *request);
