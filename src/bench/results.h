/* What a run has counted, and how it is shown. */
#pragma once

#include <stdio.h>

#include "histogram.h"

struct results {
    int64_t elapsed;
    uint64_t hits;
    uint64_t misses;
    uint64_t sets;
    uint64_t refusals;        /* sets that stored nothing, and so are not operations */
    uint64_t connections;     /* that were answered at least once */
    struct histogram latency; /* of each request; a multiget is one */
};

/* Each key of a multiget counts as an operation. */
static inline uint64_t results_operations(const struct results *results) {
    return results->hits + results->misses + results->sets;
}

void results_print_table(const struct results *results, FILE *out);
void results_print_json(const struct results *results, FILE *out);
