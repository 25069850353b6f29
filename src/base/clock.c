#include "base/clock.h"

#include <time.h>

static int64_t read_clock(clockid_t which) {
    struct timespec time = {0};
    clock_gettime(which, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

int64_t clock_steady(void) {
    return read_clock(CLOCK_BOOTTIME);
}

int64_t clock_wall(void) {
    return read_clock(CLOCK_REALTIME);
}
