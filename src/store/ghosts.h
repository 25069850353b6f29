/* A short, lossy memory of what was evicted, and from which queue. Two bytes a key.
 *
 * A ghost is remembered until its own queue has evicted about another cache's worth of bytes. So a
 * request for one says that this queue, given that much more memory, would have had a hit. */
#pragma once

#include "segments.h"

enum { GHOST_WAYS = 4, GHOST_LIFETIME = 8 /* epochs */ };

struct ghosts {
    struct region table;
    size_t sets;
    uint64_t epoch_bytes;
    uint64_t evicted[QUEUE_COUNT]; /* bytes in the current epoch */
    uint8_t epochs[QUEUE_COUNT];
    bool any; /* until the first eviction the table is not even read */
    size_t swept;
    uint64_t sweep_owed;
};

bool ghosts_init(struct ghosts *ghosts, uint64_t ceiling);
void ghosts_free(struct ghosts *ghosts);

/* Forgets everything, and takes a size to suit a cache of `limit` bytes. */
void ghosts_resize(struct ghosts *ghosts, uint64_t limit);

void ghosts_add(struct ghosts *ghosts, uint64_t hash, enum queue queue, uint64_t bytes);
bool ghosts_contain(const struct ghosts *ghosts, uint64_t hash);

struct ghost {
    enum queue queue;
    unsigned age; /* in epochs */
};

/* True only the first time that a ghost is asked for. */
bool ghosts_report_miss(struct ghosts *ghosts, uint64_t hash, struct ghost *found);

static inline uint16_t *ghosts_set(const struct ghosts *ghosts, uint64_t hash) {
    return (uint16_t *)(void *)ghosts->table.data +
           ((hash >> 32) * ghosts->sets >> 32) * GHOST_WAYS;
}

/* Left as a function, it looks free of effects to GCC, which then drops the calls. */
__attribute__((always_inline)) static inline void ghosts_prefetch(const struct ghosts *ghosts,
                                                                  uint64_t hash) {
    if (ghosts->any)
        __builtin_prefetch(ghosts_set(ghosts, hash));
}
