/* The requests in flight on one connection. It writes them, and checks each reply against what
 * was asked. It does no I/O. */
#pragma once

#include "results.h"
#include "wire.h"
#include "workload.h"

struct pipeline {
    struct workload *workload;
    const struct wire *wire;
    struct buffer output;    /* requests, for the owner to send and remove */
    size_t requests;         /* not yet answered in full */
    bool login_pending;      /* its reply comes before all others */
    struct pending *pending; /* a ring of what the server still owes, oldest first */
    size_t ring_mask;
    size_t oldest;
    size_t next;
};

/* Every function that returns false has logged why. */
bool pipeline_init(struct pipeline *pipeline, struct workload *workload);
void pipeline_free(struct pipeline *pipeline);

/* Writes a login, which must be the first thing on a new connection. It is not counted. */
bool pipeline_write_login(struct pipeline *pipeline, const struct client_login *login);

/* Writes the workload's next request, whose latency counts from `start`. There is room for as
 * many unanswered requests as the depth option says, and for the refills that they lead to. */
bool pipeline_write_request(struct pipeline *pipeline, int64_t start);

/* Removes the complete replies from `input`, checks and counts them, and writes any refills. */
bool pipeline_check(struct pipeline *pipeline, struct slice *input, struct results *results,
                    int64_t now);
