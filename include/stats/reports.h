/* The replies to `stats` and its kin. */
#pragma once

#include "protocol/request.h"
#include "stats/stats.h"

struct report {
    const struct stats_sources *sources;
    const struct request *request;
    struct buffer *output;
    size_t output_limit; /* a long report pauses once the output has reached this */
    uint64_t *cursor;    /* where it goes on from; 0 at first */
};

/* Writes the report, or the next part of a long one. Returns whether it is finished. */
bool report_write(struct report *report);
