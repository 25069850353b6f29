/* Caches of several sizes, simulated for a sample of the keys.
 *
 * A key is sampled by its hash, so all of its requests are seen, and a cache that is scaled down as
 * far as the sample is behaves like the whole. A key has one record, with a place for each cache,
 * and keeps it while any of them holds the key.
 *
 *     shadow.c           the records, the sample, and what each request does
 *     shadow_queues.c    one cache's eviction policy
 *
 * Clients are taken to write a key again after a miss. Times are in any unit. */
#pragma once

#include "base/common.h"

enum { SHADOW_CACHES = 6, SHADOW_RECORDS = 8192 };

#define SHADOW_FOREVER UINT32_MAX

enum shadow_queue { SHADOW_PROBATION, SHADOW_MAIN, SHADOW_QUEUES };

enum shadow_presence { SHADOW_ABSENT, SHADOW_HELD, SHADOW_GHOST, SHADOW_GHOST_MISSED };

/* A key's place in one cache. */
struct shadow_place {
    union {
        uint32_t expiry;     /* its own, since only a cache that misses has the key written again */
        uint32_t evicted_at; /* of a ghost: how much its queue had evicted by then */
    };
    uint16_t older, newer;
};

struct shadow_standing {
    uint8_t credit : 4;
    uint8_t queue : 1;
    uint8_t presence : 2;
    bool
        skips_write : 1; /* this cache hit when the real one missed, so the next write is not its */
};

struct shadow_key {
    uint64_t hash;
    uint32_t bytes;    /* 0 if the record is free */
    uint32_t lifetime; /* that it was last given */
    uint16_t next;     /* in its bucket, or among the free records */
    struct shadow_standing standings[SHADOW_CACHES];
    struct shadow_place places[SHADOW_CACHES];
};

struct shadow_cache {
    uint64_t full_capacity; /* in bytes, before scaling down */
    uint64_t capacity;
    uint64_t bytes[SHADOW_QUEUES];
    uint32_t count;
    double probation_extra;        /* as a share of the capacity */
    double evicted[SHADOW_QUEUES]; /* in capacities */
    double small_item_quota;
};

/* Records are known by number. The first two head the queues' circular lists, so 0 can mean none.
 */
struct shadow {
    uint64_t threshold; /* a key is sampled if its hash is at most this */
    uint32_t key_count;
    uint32_t records_used; /* the memory of the others has not been touched */
    uint32_t sweep_at;
    uint16_t first_free;
    struct shadow_cache caches[SHADOW_CACHES];
    uint16_t buckets[SHADOW_RECORDS];
    struct shadow_key keys[SHADOW_RECORDS];
};

/* Forgets every key. A zeroed shadow needs this first. */
void shadow_clear(struct shadow *shadow);

/* What no longer fits is evicted at the next write. */
void shadow_set_capacity(struct shadow *shadow, size_t cache, uint64_t bytes);

/* The share of the keys that is sampled, from above 0 to 1. It also falls by itself, whenever the
 * records run out. */
void shadow_set_share(struct shadow *shadow, double share);
double shadow_share(const struct shadow *shadow);

/* What a request has shown of a sampled key's item in the real cache. */
struct shadow_item {
    uint64_t hash;
    uint32_t bytes;    /* 0 if there is none */
    uint32_t lifetime; /* that is left, or SHADOW_FOREVER */
};

bool shadow_knows(struct shadow *shadow, uint64_t hash);

/* Returns a bit for each cache that would have hit, with the first in bit 0. */
unsigned shadow_look_up(struct shadow *shadow, struct shadow_item item, uint32_t now);

void shadow_write(struct shadow *shadow, struct shadow_item item, uint32_t now);

/* Gives a key a new lifetime in every cache that holds it. */
void shadow_touch(struct shadow *shadow, struct shadow_item item, uint32_t now);

void shadow_remove(struct shadow *shadow, uint64_t hash);

/* Goes on through so many records, and drops the keys that have expired. */
void shadow_sweep(struct shadow *shadow, uint32_t records, uint32_t now);
