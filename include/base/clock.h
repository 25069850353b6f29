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

/* The two clocks as a parameter, so that a test can stand in for them. */
struct clock {
    int64_t (*steady)(void);
    int64_t (*wall)(void);
};

/* One instant, on both clocks. */
struct moment {
    int64_t steady;
    int64_t wall;
};
