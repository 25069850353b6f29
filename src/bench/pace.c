#include "pace.h"

#include "base/clock.h"

int64_t pace_due(const struct options *options, int64_t start, uint64_t turn) {
    uint64_t rate = options->rate;
    return start + (int64_t)(turn / rate * SECOND + turn % rate * SECOND / rate);
}

bool pace_take(struct pace *pace, size_t in_flight, int64_t now, int64_t *since) {
    const struct options *options = pace->options;
    if (options->rate != UNLIMITED) {
        *since = pace_due(options, pace->start, pace->turn);
        if (*since > now || in_flight >= options->depth)
            return false;
        pace->turn += options->connections;
        return true;
    }
    if (in_flight == 0)
        pace->left_in_batch = options->depth;
    if (pace->left_in_batch == 0)
        return false;
    pace->left_in_batch--;
    *since = now;
    return true;
}
