#include "histogram.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static size_t bucket_of(uint64_t value) {
    size_t dropped_bits = (size_t)(63 - HISTOGRAM_STEP_BITS - __builtin_clzll(value | STEPS));
    return dropped_bits * STEPS + (value >> dropped_bits);
}

static uint64_t largest_in(size_t bucket) {
    size_t dropped_bits = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((uint64_t)(bucket - dropped_bits * STEPS + 1) << dropped_bits) - 1;
}

void histogram_add(struct histogram *histogram, uint64_t value) {
    histogram->buckets[bucket_of(value)]++;
    histogram->count++;
    histogram->largest = max_u64(histogram->largest, value);
}

uint64_t histogram_quantile(const struct histogram *histogram, unsigned thousandths) {
    uint64_t wanted = round_up(histogram->count * thousandths, 1000) / 1000;
    size_t bucket = 0;
    uint64_t seen = histogram->buckets[0];
    while (seen < wanted)
        seen += histogram->buckets[++bucket];
    return min_u64(largest_in(bucket), histogram->largest);
}
