/* A short, lossy memory of what was evicted, how large it was, and from which queue.
 *
 * A ghost is remembered until its own queue has evicted about another cache's worth of bytes. So a
 * request for one says that this queue, given that much more memory, would have had a hit.
 *
 * A key has one entry, and takes it from whatever ghost was there. When items are small and many,
 * what remains is then a sample of all ages, rather than only the latest. */
#pragma once

#include "../log/segments.h"

/* A ghost has few bits for its age. So that is counted in *generations*, each of which lasts until
 * a queue has evicted an eighth of the limit. */
enum { GHOST_LIFETIME = 8 };

struct ghost {
    unsigned fingerprint : 16; /* never 0, which marks an empty entry */
    unsigned size_log2 : 5;    /* of the item, rounded down */
    unsigned queue : 1;
    unsigned missed : 1;     /* it has been asked for */
    unsigned generation : 9; /* of its queue, when it was evicted */
};

_Static_assert(sizeof(struct ghost) == 4, "the table should hold as many as it can");

struct ghosts {
    struct region table;
    size_t entries;
    uint64_t generation_bytes;
    uint64_t evicted[QUEUE_COUNT]; /* bytes in the current generation */
    uint32_t generations[QUEUE_COUNT];
    bool any; /* until the first eviction the table is not even read */
};

bool ghosts_init(struct ghosts *ghosts, uint64_t ceiling);
void ghosts_free(struct ghosts *ghosts);

/* Forgets everything, and takes a size to suit a cache of `limit` bytes. */
void ghosts_resize(struct ghosts *ghosts, uint64_t limit);

void ghosts_add(struct ghosts *ghosts, uint64_t hash, enum queue queue, uint64_t bytes);

/* NULL if the key has no ghost. */
struct ghost *ghosts_find(const struct ghosts *ghosts, uint64_t hash);

/* In generations. */
unsigned ghosts_age(const struct ghosts *ghosts, struct ghost ghost);

/* About how many bytes the item took. */
static inline uint64_t ghost_size(struct ghost ghost) {
    return (UINT64_C(3) << ghost.size_log2) / 2;
}

static inline struct ghost *ghosts_entry(const struct ghosts *ghosts, uint64_t hash) {
    return (struct ghost *)(void *)ghosts->table.data + ((hash >> 32) * ghosts->entries >> 32);
}

/* Left as a function, it looks free of effects to GCC, which then drops the calls. */
__attribute__((always_inline)) static inline void ghosts_prefetch(const struct ghosts *ghosts,
                                                                  uint64_t hash) {
    if (ghosts->any)
        __builtin_prefetch(ghosts_entry(ghosts, hash));
}
