/* A session is one client's conversation: its requests run in order, and its replies go out in
 * order. It is the only thing that drives the network, the protocols and the store together. */
#pragma once

#include "base/log_limit.h"
#include "options/credentials.h"
#include "protocol/parser.h"
#include "stats/stats.h"

/* What a listener offers. */
enum service {
    SERVICE_CACHE, /* in the protocols of -B */
    SERVICE_METRICS,
    SERVICE_TEXT_CACHE,
    SERVICE_BINARY_CACHE,
    SERVICE_NEGOTIATING_CACHE, /* in any protocol, whatever -B says */
    SERVICE_COUNT,
};

/* Requests that have been parsed and have yet to run. */
struct lookahead {
    struct request requests[STORE_BATCH_MAX];
    struct parser parsers[STORE_BATCH_MAX]; /* as it stood before each request */
    char key_spaces[STORE_BATCH_MAX][KEY_MAX];
};

/* What all sessions share. It owns nothing that it points to. */
struct session_context {
    struct store *store;
    struct loop *loop;
    const struct credentials *credentials; /* NULL if no login is needed */
    struct log_queue *log;                 /* or NULL: see session_set_log */
    struct log_limit failed_logins;
    int64_t wall_lead; /* of the wall clock over the steady one, in this turn */
    bool stopping;     /* a client has sent `shutdown` */
    uint32_t uploads;
    uint32_t most_uploads;
    struct settings settings; /* as they are now: a few commands change them */
    struct stats stats;
    struct lookahead lookahead; /* for whichever session is being served */
};

struct session_handlers session_handlers(struct session_context *context);

/* From now on, what sessions and their connections log goes through this queue. */
void session_set_log(struct session_context *context, struct log_queue *log);

/* Has those that watch served if there are new events. To be called at the end of a turn. */
void session_wake_watchers(struct session_context *context);

/* Has those that wait for the disk served, if it has moved on or they have waited too long. Returns
 * the steady time by which to call it again, or INT64_MAX. */
int64_t session_resume_disk_waits(struct session_context *context);

/* The heap memory of sessions that has to be paid for from the memory limit. */
uint64_t session_heap_bytes(const struct session_context *context);

static inline struct moment session_moment(const struct session_context *context, int64_t steady) {
    return (struct moment){steady, steady + context->wall_lead};
}
