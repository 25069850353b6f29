/* What a run has counted, and how it is shown. */
#pragma once

#include <stdio.h>

#include "histogram.h"

struct tally {
    int64_t elapsed;
    uint64_t hits;
    uint64_t misses;
    uint64_t sets;
    uint64_t refusals;        /* sets that stored nothing, and so are not operations */
    uint64_t connections;     /* that were answered at least once */
    struct histogram latency; /* of each request; a multiget is one */
};

/* Each key of a multiget counts as an operation. */
static inline uint64_t tally_operations(const struct tally *tally) {
    return tally->hits + tally->misses + tally->sets;
}

void tally_print_table(const struct tally *tally, FILE *out);
void tally_print_json(const struct tally *tally, FILE *out);
