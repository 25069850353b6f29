/* What the hit ratio would be with less memory or more, for `stats sizing`.
 *
 * Shadow caches count the misses at each size. They see only a sample, so their counts are not
 * reported as they are: a single hot key that is always missed could be in it or not. What they say
 * is how many misses each size would add to those that the store really had, or save. */
#pragma once

#include "stats/shadow.h"
#include "store/store.h"

/* The sizes are a quarter of the limit, and each doubling of that. */
enum { SIZING_SIZES = SHADOW_CACHES, SIZING_REAL_SIZE = 2 };

struct sizing_estimate {
    uint64_t lookups;
    uint64_t samples;
    bool has_enough_samples;
    uint64_t limits[SIZING_SIZES];
    uint64_t hits[SIZING_SIZES];
};

/* Of the sampled lookups. Each miss counts for as many as were not sampled with it. */
struct sizing_counts {
    uint64_t samples;
    double real_misses;
    double misses[SIZING_SIZES];
};

struct sizing {
    uint64_t limit;
    uint64_t flush_count;
    int64_t started;  /* steady time */
    double shrinkage; /* the part of its size that an item has left once it is compressed */

    /* Of the pace of sampling. */
    int64_t second_began;
    int64_t quiet_since;
    uint32_t requests_this_second;
    uint32_t unswept; /* records, of this second's round */

    uint64_t hits_before, misses_before; /* the store's, when counting began */
    struct sizing_counts counts;
    struct sizing_estimate published;
    struct shadow shadow;
};

/* For a zeroed struct, and a store that has served nobody. */
void sizing_init(struct sizing *sizing, uint64_t limit, int64_t now);

/* Counts anew from here, for the limit that the store now has. What the shadows hold stays. */
void sizing_reset(struct sizing *sizing, const struct store *store);

void sizing_sample(struct sizing *sizing, const struct store *store,
                   const struct operation *operation, const struct outcome *outcome, int64_t now);

/* To be called for every operation that has been answered. */
static inline void sizing_note(struct sizing *sizing, const struct store *store,
                               const struct operation *operation, const struct outcome *outcome,
                               int64_t now) {
    if (operation->hash <= sizing->shadow.threshold)
        sizing_sample(sizing, store, operation, outcome, now);
}

/* For an item that is deleted other than by an operation or a flush. */
void sizing_note_deletion(struct sizing *sizing, uint64_t hash);

struct sizing_estimate sizing_estimate(const struct sizing *sizing, const struct store *store);

/* An estimate may be revised downward, but a counter for Prometheus must not fall. This brings
 * `published` up to date, and lowers none of its hits. */
void sizing_publish(struct sizing *sizing, const struct store *store);
