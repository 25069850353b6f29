/* A session's insides. Each file calls only those below it:
 *
 *     session.c     the loop's handlers
 *     pipeline.c    parsing requests ahead, and running them in order
 *     upload.c      values that come in parts
 *     execute.c     running one request
 *     disk_waits.c  requests that wait for the disk
 *     admin.c       commands about the server as a whole
 *     login.c       until the client has authenticated
 *     watching.c    after `watch`
 *     scans.c       commands that go through every item
 *     attachment.c  large values on their way out
 *     trace.c       the log of -v */
#pragma once

#include "protocol/reply.h"
#include "session/session.h"

/* A request whose value is going into the store as it arrives. */
struct upload {
    struct kept_request kept;
    struct value received;
};

/* A large value that is being sent from the store, and the end of its reply. */
struct attachment {
    struct store_reader reader;
    uint8_t trailer_sent;
    uint8_t trailer_length;
    char trailer[REPLY_TRAILER_MAX];
};

/* How far a command has got that takes many rounds. Its request stays in the input until then. */
struct job {
    uint64_t cursor;
    uint64_t count;
};

/* Of the first request in the input, or the upload. */
struct disk_wait {
    struct store_wait wait; /* the latest */
    int64_t waited;         /* in all */
};

struct session {
    struct session_context *context;
    int fd;
    enum service service;
    bool has_quit;
    bool has_failed; /* the session is closing the connection, and was not asked to */
    struct parser parser;
    struct upload *upload;
    struct watcher *watcher;
    struct job job;
    struct disk_wait disk;
    struct attachment attachment;
};

/* A round is limited by effort, whatever -R says. The unit is the cost of looking up one key. */
enum {
    ROUND_EFFORT = 2048,
    LIGHT_EFFORT = 256, /* the most for a client that goes ahead of bulk ones */
    NANOSECONDS_PER_EFFORT = 100,
    WATCH_EFFORT = 4,
    LOG_EFFORT = 64,
    ADMIN_EFFORT = 128,
    REPORT_EFFORT = 1024,
};

/* One round of service, as the session sees it. */
struct round {
    struct session *session;
    struct session_context *context;
    struct exchange *exchange;
    int64_t effort_left;
    uint64_t requests_left;
    uint64_t codec_time; /* the store's, when that was last charged for */
};

/* Counts the time of the store's codec, since the last call, toward the round's effort. */
static inline void round_charge_for_codec(struct round *round) {
    uint64_t spent = store_codec_time(round->context->store) - round->codec_time;
    round->codec_time += spent;
    round->effort_left -= (int64_t)(spent / NANOSECONDS_PER_EFFORT);
}

/* What came of running a request. After any STEP_NEEDS it has not been consumed. */
enum step {
    STEP_DONE,
    STEP_DONE_AND_CLOSE,
    STEP_NEEDS_TURN,
    STEP_NEEDS_OUTPUT, /* to be sent first */
    STEP_NEEDS_DISK,
    STEP_NEEDS_INPUT,
    STEP_NEEDS_LONG_VALUE, /* more input, of a value that is too long to be run from there */
};

static inline bool step_is_done(enum step step) {
    return step == STEP_DONE || step == STEP_DONE_AND_CLOSE;
}

static inline struct stats_sources round_stats_sources(const struct round *round) {
    const struct session_context *context = round->context;
    return (struct stats_sources){&context->settings, context->store, context->loop,
                                  &context->stats, session_moment(context, round->exchange->now)};
}

static inline struct slice unconsumed_input(const struct exchange *exchange) {
    return slice_after(exchange->input, exchange->consumed);
}

static inline bool output_is_full(const struct exchange *exchange) {
    return exchange->attached || exchange->output->length >= exchange->output_limit;
}

/* ---- pipeline.c ---- */

enum wait pipeline_serve(struct round *round);

/* Starts fetching what the first request of each session will need. */
void pipeline_preview(const struct preview *previews, size_t count);

/* ---- upload.c ---- */

/* For a request whose value is pending. STEP_DONE means that its header has been consumed. */
enum step upload_begin(struct round *round, struct request *request);

/* STEP_DONE means that the upload has ended. */
enum step upload_continue(struct round *round);

/* Fails the upload's request, and has the rest of its value discarded. */
void upload_fail(struct round *round);

struct upload_progress upload_progress(const struct session *session);

/* Frees the session's upload, if it has one. */
void upload_end(struct session *session);

/* ---- execute.c ---- */

/* An operation must have been prepared. */
enum step execute_request(struct round *round, const struct request *request);

/* ---- disk_waits.c ---- */

/* The step for an operation that the store has put off with this status. */
enum step disk_wait_begin(struct round *round, const struct operation *operation,
                          enum outcome_status status);

/* Whether the request has waited so long that the store is to have no patience with it. */
bool disk_wait_is_overdue(const struct session *session);

/* Begins the reads that the requests behind one that waits will need. */
void disk_wait_read_ahead(struct round *round, const struct request *requests, size_t count);

/* ---- admin.c ---- */

enum step admin_run(struct round *round, const struct request *request);

/* ---- login.c ---- */

/* Serves a client that is not yet trusted. */
enum wait login_serve(struct round *round);
enum step login_sasl(struct round *round, const struct request *request);

/* ---- watching.c ---- */

enum notice watching_begin(struct round *round, const struct request *request);
enum wait watching_serve(struct round *round);
void watching_end(struct session *session);

/* ---- scans.c ---- */

/* Does one round's worth, from the session's job. Returns whether the command is finished. */
bool scans_step(struct round *round, const struct request *request);

/* ---- attachment.c ---- */

/* Copies or attaches a blob, and then the end of the request's reply. */
void attachment_send(struct round *round, const struct request *request, struct value value);
size_t attachment_peek(void *memory, struct slice *runs, size_t capacity);
bool attachment_advance(void *memory, size_t count);
