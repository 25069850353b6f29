/* Counts the items of a save or a load, and logs now and then if it takes long. */
#pragma once

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"

#define PROGRESS_INTERVAL (2 * SECOND)

struct progress {
    const char *verb;
    uint64_t items;
    int64_t next_report;
};

static inline struct progress progress_begin(const char *verb) {
    return (struct progress){verb, 0, clock_steady() + PROGRESS_INTERVAL};
}

/* Reading the clock for every small item would be a good part of its cost. */
static inline void progress_count_item(struct progress *progress, uint32_t value_length,
                                       uint64_t bytes_so_far) {
    progress->items++;
    if ((progress->items % 1024 == 0 || value_length > 16 * KIB) &&
        clock_steady() >= progress->next_report) {
        log_line("%s: %" PRIu64 " items, %" PRIu64 " MiB so far", progress->verb, progress->items,
                 bytes_so_far / MIB);
        progress->next_report = clock_steady() + PROGRESS_INTERVAL;
    }
}
