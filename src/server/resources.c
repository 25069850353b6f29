#include "resources.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/log.h"
#include "base/region.h"

enum {
    /* Listeners, metrics connections, files, and one to refuse a connection with. */
    SPARE_DESCRIPTORS = 96,
    /* What docs/limits.md allows the process beyond -m. */
    MEMORY_OVERHEAD = 8 * MIB,
};

/* ---- The control group ---- */

/* Returns what fits of a small file, or nothing if it cannot be read. */
static struct slice read_into(const char *path, struct buffer space) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SLICE("");
    ssize_t length = read(fd, space.data, space.capacity);
    close(fd);
    return (struct slice){space.data, length > 0 ? (size_t)length : 0};
}

/* A group is bound by the limits of those above it too. Going up also finds the limit in a
 * container that has its own group mounted as the root, where the lower folders do not exist. */
static uint64_t least_limit(const char *mounts, const char *hierarchy, struct slice group,
                            const char *file) {
    uint64_t least = UINT64_MAX;
    for (;;) {
        char path[PATH_MAX];
        char space[NUMBER_DIGITS_MAX + 1];
        (void)snprintf(path, sizeof path, "%s%s%.*s/%s", mounts, hierarchy, (int)group.length,
                       group.data, file);
        struct slice text = read_into(path, BUFFER_OVER(space));
        uint64_t limit = 0;
        if (number_parse(slice_take_until(&text, '\n'), &limit))
            least = min_u64(least, limit);
        const char *last_slash = memrchr(group.data, '/', group.length);
        if (!last_slash)
            return least;
        group = slice_between(group.data, last_slash);
    }
}

/* A line is "number:controllers:group". Version 2 names no controllers. */
uint64_t resources_group_memory(const char *membership, const char *mounts) {
    char space[8 * KIB];
    uint64_t least = UINT64_MAX;
    for (struct slice lines = read_into(membership, BUFFER_OVER(space)); lines.length > 0;) {
        struct slice group = slice_take_until(&lines, '\n');
        slice_take_until(&group, ':');
        struct slice controllers = slice_take_until(&group, ':');
        if (controllers.length == 0)
            least = min_u64(least, least_limit(mounts, "", group, "memory.max"));
        else if (slice_is(controllers, "memory"))
            least = min_u64(least, least_limit(mounts, "/memory", group, "memory.limit_in_bytes"));
    }
    return least;
}

/* ---- The limits of the process ---- */

/* Returns the limit that is in force afterwards. The resource's type differs between C libraries,
 * and a byte converts to either. */
static rlim_t raise_limit(uint8_t resource, rlim_t wanted) {
    struct rlimit limit = {0};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur >= wanted)
        return limit.rlim_cur;
    if (setrlimit(resource, &(struct rlimit){wanted, max_u64(wanted, limit.rlim_max)}) == 0)
        return wanted;
    setrlimit(resource, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    return limit.rlim_max;
}

uint64_t resources_machine_memory(void) {
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * region_page_size();
}

struct resources resources_acquire(const struct settings *settings) {
    if (settings->lock_memory)
        raise_limit(RLIMIT_MEMLOCK, RLIM_INFINITY);
    return (struct resources){
        .descriptors = raise_limit(RLIMIT_NOFILE, settings->connection_limit + SPARE_DESCRIPTORS),
        .core_files = settings->core_dumps && raise_limit(RLIMIT_CORE, RLIM_INFINITY) > 0,
        .machine_memory = resources_machine_memory(),
        .group_memory = resources_group_memory("/proc/self/cgroup", "/sys/fs/cgroup"),
    };
}

/* Whether a full cache could be locked. The limit alone does not tell, since CAP_IPC_LOCK lifts it,
 * so this maps that much for a moment. */
static bool may_lock(uint64_t bytes) {
    void *trial = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trial == MAP_FAILED)
        return errno != EAGAIN;
    munmap(trial, bytes);
    return true;
}

void resources_lock_memory(struct resources *resources, const struct settings *settings) {
    if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0 &&
        may_lock(settings->memory_limit + REGION_LOCK_HEADROOM))
        return;
    resources->lock_error = errno;
    munlockall();
}

/* ---- Warnings ---- */

static void warn_of_memory(const struct resources *resources, uint64_t memory_limit) {
    bool in_group = resources->group_memory < resources->machine_memory;
    uint64_t available = min_u64(resources->group_memory, resources->machine_memory);
    if (memory_limit + MEMORY_OVERHEAD > available)
        log_line("warning: -m %" PRIu64 " needs %" PRIu64 " MiB, but %s %" PRIu64
                 " MiB of memory, so the server may be killed as the cache fills",
                 memory_limit / MIB, (memory_limit + MEMORY_OVERHEAD) / MIB,
                 in_group ? "the control group is limited to" : "this machine has",
                 available / MIB);
}

void resources_log_warnings(const struct resources *resources, const struct settings *settings,
                            uint64_t memory_limit) {
    if (memory_limit < settings->memory_limit)
        log_line("warning: there is too little address space for -m %" PRIu64
                 ", so the memory limit is %" PRIu64 " MiB; raise `ulimit -v`",
                 settings->memory_limit / MIB, memory_limit / MIB);
    warn_of_memory(resources, memory_limit);
    if (resources->descriptors < settings->connection_limit + SPARE_DESCRIPTORS)
        log_line("warning: the descriptor limit is %" PRIu64 ", so -c %" PRIu64
                 " may not be reached",
                 resources->descriptors, settings->connection_limit);
    if (settings->core_dumps && !resources->core_files)
        log_line("warning: -r: core files are not allowed here");
    if (resources->lock_error != 0)
        log_line("warning: -k: cannot lock memory (%s); it needs `ulimit -l %" PRIu64 "` or more",
                 strerror(resources->lock_error), (settings->memory_limit + MEMORY_OVERHEAD) / KIB);
}
