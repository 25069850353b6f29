/* What the system allows the process: descriptors, core files, memory and locked memory.
 *
 * Having too little of one does not stop the start. It is noted, and the warnings come later, so
 * that the line that says where the server listens stays the first. */
#pragma once

#include "options/settings.h"

struct resources {
    uint64_t descriptors;
    bool core_files;
    uint64_t machine_memory;
    uint64_t group_memory; /* the limit of the control group, or UINT64_MAX */
    int lock_error;        /* the errno of resources_lock_memory, or 0 */
};

uint64_t resources_machine_memory(void);

/* Raises the limits that the settings need, as far as it may. This comes before root is dropped. */
struct resources resources_acquire(const struct settings *settings);

/* For -k. It has to come before the cache is created: see region.h. */
void resources_lock_memory(struct resources *resources, const struct settings *settings);

/* `memory_limit` is what the cache has got, which may be less than the settings ask for. */
void resources_log_warnings(const struct resources *resources, const struct settings *settings,
                            uint64_t memory_limit);

/* The least memory limit of the process's control group and of those above it, or UINT64_MAX.
 * `membership` is the path of /proc/self/cgroup, and `mounts` that of /sys/fs/cgroup. */
uint64_t resources_group_memory(const char *membership, const char *mounts);
