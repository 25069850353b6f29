/* Time, in nanoseconds. */
#pragma once

#include "base/common.h"

#define MICROSECOND INT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

/* Never steps, and keeps counting while the machine sleeps. */
int64_t clock_steady(void);

/* Unix time, which an administrator may step either way. */
int64_t clock_wall(void);

static inline int64_t earlier(int64_t a, int64_t b) {
    return a < b ? a : b;
}

/* One instant, on both clocks. */
struct moment {
    int64_t steady;
    int64_t wall;
};

/* The two clocks as a parameter. A zeroed one is the system's; a test supplies the time itself. */
struct clock {
    const struct moment *supplied;
};

static inline int64_t clock_read_steady(struct clock clock) {
    return clock.supplied ? clock.supplied->steady : clock_steady();
}

static inline int64_t clock_read_wall(struct clock clock) {
    return clock.supplied ? clock.supplied->wall : clock_wall();
}
