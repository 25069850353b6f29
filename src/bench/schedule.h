/* When a connection may send its next request. It does no I/O and is handed the time.
 *
 * Without a rate, a connection sends a batch of `depth` requests whenever the last batch has been
 * answered, so the server sees batches of the same size however it sends its replies.
 *
 * With a rate, request n of the run is due n / rate seconds in, and the connections take turns.
 * One that has `depth` requests in flight sends late, but the latency counts from the due time:
 * a server that stalls is charged for every request that it held up. */
#pragma once

#include "options.h"

struct schedule {
    const struct options *options;
    int64_t start;    /* of the run */
    uint64_t request; /* the number in the run of this connection's next request */
    uint64_t left_in_batch;
};

/* When the request with this number is due, in a run that has a rate. */
int64_t schedule_due(const struct options *options, int64_t start, uint64_t request);

/* Whether to send a request now. If so it is counted, and `since` is where its latency starts. */
bool schedule_take(struct schedule *schedule, size_t in_flight, int64_t now, int64_t *since);
