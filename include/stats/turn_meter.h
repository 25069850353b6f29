/* The CPU time of the longest loop turn.
 *
 * Reading the CPU clock is a system call, too dear for every turn. It is read once turns have added
 * up to a fifth of a millisecond, and the last of them is charged the lesser of its own wall time
 * and the CPU time since the reading before. That is never too little, and leaves out time spent
 * descheduled. */
#pragma once

#include "base/clock.h"

struct turn_meter {
    uint64_t longest_us;
    uint64_t longest_without_faults_us; /* among turns in which the kernel supplied no page */
    int64_t unmetered;
    int64_t cpu;
    int64_t faults;
};

void turn_meter_reset(struct turn_meter *meter);
void turn_meter_add(struct turn_meter *meter, int64_t wall_time);

struct cpu_usage {
    uint64_t user_us;
    uint64_t system_us;
    int64_t faults;
};

struct cpu_usage cpu_usage(void);
