#include "ghosts.h"

enum {
    TABLE_DIVISOR = BYTES_PER_GHOST / sizeof(struct ghost), /* of the limit */
    /* A ghost that nothing replaces for this long looks new again, which does no harm. */
    GENERATION_MASK = (1 << 9) - 1,
};

static uint16_t fingerprint(uint64_t hash) {
    return (uint16_t)max_u64(hash & UINT16_MAX, 1);
}

bool ghosts_init(struct ghosts *ghosts, uint64_t ceiling) {
    *ghosts = (struct ghosts){0};
    return region_reserve(&ghosts->table, ceiling / TABLE_DIVISOR, REGION_HUGE_PAGES);
}

void ghosts_free(struct ghosts *ghosts) {
    region_free(&ghosts->table);
}

void ghosts_resize(struct ghosts *ghosts, uint64_t limit) {
    struct region table = ghosts->table;
    region_resize(&table, 0);
    region_resize(&table, min_u64(limit / TABLE_DIVISOR, table.capacity));
    *ghosts = (struct ghosts){
        .table = table,
        .entries = table.size / sizeof(struct ghost),
        .generation_bytes = limit / GHOST_LIFETIME,
    };
}

unsigned ghosts_age(const struct ghosts *ghosts, struct ghost ghost) {
    return (ghosts->generations[ghost.queue] - ghost.generation) & GENERATION_MASK;
}

struct ghost *ghosts_find(const struct ghosts *ghosts, uint64_t hash) {
    if (!ghosts->any)
        return NULL;
    struct ghost *ghost = ghosts_entry(ghosts, hash);
    bool found =
        ghost->fingerprint == fingerprint(hash) && ghosts_age(ghosts, *ghost) < GHOST_LIFETIME;
    return found ? ghost : NULL;
}

void ghosts_add(struct ghosts *ghosts, uint64_t hash, enum queue queue, uint64_t bytes) {
    if (ghosts->entries == 0)
        return;
    ghosts->any = true;
    *ghosts_entry(ghosts, hash) = (struct ghost){
        .fingerprint = fingerprint(hash),
        .size_log2 = floor_log2(bytes) & 31,
        .queue = queue == QUEUE_MAIN,
        .generation = ghosts->generations[queue] & GENERATION_MASK,
    };
    ghosts->evicted[queue] += bytes;
    while (ghosts->evicted[queue] >= ghosts->generation_bytes) {
        ghosts->evicted[queue] -= ghosts->generation_bytes;
        ghosts->generations[queue]++;
    }
}
