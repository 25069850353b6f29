#include "ghosts.h"

/* A ghost is | fingerprint, 10 bits, never 0 | reported, 1 | queue, 1 | epoch, 4 |. */
enum {
    EPOCH_MASK = 15,
    QUEUE_SHIFT = 4,
    REPORTED = 1 << 5,
    FINGERPRINT_SHIFT = 6,
    FINGERPRINTS = 1023,

    LIMIT_SHARE = 128 /* the table takes this fraction of the limit */
};

static const size_t SET_SIZE = GHOST_WAYS * sizeof(uint16_t);

static unsigned fingerprint(uint64_t hash) {
    return 1 + (unsigned)((hash & 0xffff) * FINGERPRINTS >> 16);
}

static enum queue queue_of(uint16_t ghost) {
    return ghost >> QUEUE_SHIFT & 1;
}

/* An empty way is older than any ghost. */
static unsigned age(const struct ghosts *ghosts, uint16_t ghost) {
    unsigned epochs = (ghosts->epochs[queue_of(ghost)] - (unsigned)ghost) & EPOCH_MASK;
    return epochs + (ghost == 0) * (EPOCH_MASK + 1U);
}

static uint16_t *find(const struct ghosts *ghosts, uint64_t hash) {
    if (!ghosts->any)
        return NULL;
    uint16_t *set = ghosts_set(ghosts, hash);
    for (size_t way = 0; way < GHOST_WAYS; way++)
        if (set[way] >> FINGERPRINT_SHIFT == fingerprint(hash) &&
            age(ghosts, set[way]) < GHOST_LIFETIME)
            return &set[way];
    return NULL;
}

bool ghosts_init(struct ghosts *ghosts, uint64_t ceiling) {
    *ghosts = (struct ghosts){0};
    return region_reserve(&ghosts->table, ceiling / LIMIT_SHARE, REGION_HUGE_PAGES);
}

void ghosts_free(struct ghosts *ghosts) {
    region_free(&ghosts->table);
}

void ghosts_resize(struct ghosts *ghosts, uint64_t limit) {
    struct region table = ghosts->table;
    region_resize(&table, 0);
    region_resize(&table, min_u64(limit / LIMIT_SHARE, table.capacity));
    *ghosts = (struct ghosts){
        .table = table, .sets = table.size / SET_SIZE, .epoch_bytes = limit / GHOST_LIFETIME};
}

/* Clears out old ghosts before their epoch comes round again and makes them look new. It goes
 * through the table once in half a lifetime. */
static void sweep(struct ghosts *ghosts, uint64_t bytes) {
    const uint64_t bytes_per_set = SET_SIZE * LIMIT_SHARE / 2;
    for (ghosts->sweep_owed += bytes; ghosts->sweep_owed >= bytes_per_set;
         ghosts->sweep_owed -= bytes_per_set) {
        uint16_t *set = (uint16_t *)(void *)(ghosts->table.data + ghosts->swept * SET_SIZE);
        for (size_t way = 0; way < GHOST_WAYS; way++)
            set[way] = age(ghosts, set[way]) < GHOST_LIFETIME ? set[way] : 0;
        ghosts->swept = ghosts->swept + 1 == ghosts->sets ? 0 : ghosts->swept + 1;
    }
}

void ghosts_add(struct ghosts *ghosts, uint64_t hash, enum queue queue, uint64_t bytes) {
    if (ghosts->sets == 0)
        return;
    ghosts->any = true;
    uint16_t *set = ghosts_set(ghosts, hash);
    /* The key's own ghost if it has one, or else the oldest: a rank, with the way below it. */
    unsigned best = 0;
    for (unsigned way = 0; way < GHOST_WAYS; way++) {
        unsigned same = set[way] >> FINGERPRINT_SHIFT == fingerprint(hash);
        unsigned rank = (same << 8 | age(ghosts, set[way])) * GHOST_WAYS + way;
        best = rank > best ? rank : best;
    }
    size_t replaced = best % GHOST_WAYS;
    set[replaced] = (uint16_t)(fingerprint(hash) << FINGERPRINT_SHIFT | queue << QUEUE_SHIFT |
                               ghosts->epochs[queue]);

    /* Capping what one huge item counts for bounds the sweep. */
    bytes = min_u64(bytes, 4 * MIB);
    for (ghosts->evicted[queue] += bytes; ghosts->evicted[queue] >= ghosts->epoch_bytes;
         ghosts->evicted[queue] -= ghosts->epoch_bytes)
        ghosts->epochs[queue] = (ghosts->epochs[queue] + 1) & EPOCH_MASK;
    sweep(ghosts, bytes);
}

bool ghosts_contain(const struct ghosts *ghosts, uint64_t hash) {
    return find(ghosts, hash) != NULL;
}

bool ghosts_report_miss(struct ghosts *ghosts, uint64_t hash, struct ghost *found) {
    uint16_t *ghost = find(ghosts, hash);
    if (!ghost || *ghost & REPORTED)
        return false;
    *ghost |= REPORTED;
    *found = (struct ghost){queue_of(*ghost), age(ghosts, *ghost)};
    return true;
}
