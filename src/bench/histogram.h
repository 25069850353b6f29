/* Latencies, in fixed memory and to within 1%. A zeroed histogram is valid and empty.
 *
 * Values under 256 have a bucket each, and every doubling after that is cut into 128. */
#pragma once

#include "base/common.h"

enum {
    HISTOGRAM_STEP_BITS = 7,
    HISTOGRAM_BUCKETS = (65 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS
};

struct histogram {
    uint64_t count;
    uint64_t largest;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* A value that this many thousandths of those added do not exceed. It errs upwards. */
uint64_t histogram_quantile(const struct histogram *histogram, unsigned thousandths);
