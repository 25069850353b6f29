#include "stats/turn_meter.h"

#include <sys/resource.h>

#define READING_INTERVAL (200 * MICROSECOND)

static uint64_t microseconds(struct timeval time) {
    return (uint64_t)time.tv_sec * 1000000 + (uint64_t)time.tv_usec;
}

struct cpu_usage cpu_usage(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return (struct cpu_usage){microseconds(usage.ru_utime), microseconds(usage.ru_stime),
                              usage.ru_minflt + usage.ru_majflt};
}

static void take_reading(struct turn_meter *meter) {
    struct cpu_usage usage = cpu_usage();
    meter->cpu = (int64_t)(usage.user_us + usage.system_us) * MICROSECOND;
    meter->faults = usage.faults;
    meter->unmetered = 0;
}

void turn_meter_reset(struct turn_meter *meter) {
    meter->longest_us = meter->longest_without_faults_us = 0;
    take_reading(meter);
}

void turn_meter_add(struct turn_meter *meter, int64_t wall_time) {
    meter->unmetered += wall_time;
    bool faulted = false;
    if (meter->unmetered >= READING_INTERVAL) {
        struct turn_meter before = *meter;
        take_reading(meter);
        wall_time = wall_time < meter->cpu - before.cpu ? wall_time : meter->cpu - before.cpu;
        faulted = meter->faults != before.faults;
    }
    uint64_t us = (uint64_t)(wall_time / MICROSECOND);
    meter->longest_us = max_u64(meter->longest_us, us);
    if (!faulted)
        meter->longest_without_faults_us = max_u64(meter->longest_without_faults_us, us);
}
