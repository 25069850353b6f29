#include "schedule.h"

#include "base/clock.h"

int64_t schedule_due(const struct options *options, int64_t start, uint64_t request) {
    uint64_t rate = options->rate;
    return start + (int64_t)(request / rate * SECOND + request % rate * SECOND / rate);
}

bool schedule_take(struct schedule *schedule, size_t in_flight, int64_t now, int64_t *since) {
    const struct options *options = schedule->options;
    if (options->rate != UNLIMITED) {
        *since = schedule_due(options, schedule->start, schedule->request);
        if (*since > now || in_flight >= options->depth)
            return false;
        schedule->request += options->connections;
        return true;
    }
    if (in_flight == 0)
        schedule->left_in_batch = options->depth;
    if (schedule->left_in_batch == 0)
        return false;
    schedule->left_in_batch--;
    *since = now;
    return true;
}
