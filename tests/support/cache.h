/* A store on a clock that the test moves, with shorthands for driving it. */
#pragma once

#include "base/buffer.h"
#include "store/store.h"
#include "support/fake_disk.h"

/* Not on a tick's edge, so that rounding shows. */
#define TEST_EPOCH \
    ((struct moment){1000 * SECOND + 17 * MILLISECOND, 1800000000 * SECOND + 40 * MILLISECOND})

struct cache {
    struct store *store;
    struct moment now;
    struct store_config config;
    struct fake_disk *fake_disk; /* or NULL */
    struct log_limit disk_log;
    /* Optional. A read of the disk can wait for memory that connections hold, which a server would
     * in the end take from them. cache_run calls this instead, with its operation's upload. */
    void (*free_connections)(struct cache *cache, struct value spared);
};

/* A value_max of 0 stands for half the limit. */
struct cache cache_open(struct store_config config);

/* The same, with a disk, which the cache then owns. */
struct cache cache_open_on(struct store_config config, struct fake_disk *fake_disk);

/* Saves the store as a clean stop does, and loads it into a new one made from `cache->config`. */
void cache_restart(struct cache *cache);

/* Checks the invariants first. */
void cache_close(struct cache *cache);

void cache_wait(struct cache *cache, int64_t nanoseconds);

/* One turn, in which the disk, if there is one, gets its requests and is polled. */
void cache_turn(struct cache *cache);

/* Gives it turns and idle time until it has no work left for now. */
void cache_settle(struct cache *cache);

/* The same, and time passes until no value waits to be compressed. That is at most two seconds. */
void cache_compress_all(struct cache *cache);

/* Gives it turns for as long as it is busy or waits for the disk. If the disk holds its requests,
 * time passes too. */
struct outcome cache_run(struct cache *cache, struct operation operation);

/* Uploads bytes as a session does, in parts of 16 KiB. The caller releases it. */
struct value cache_upload(struct cache *cache, struct slice bytes);

/* Appends a value's bytes, whether it is a blob or not. */
void cache_read(struct cache *cache, struct value value, struct buffer *into);

/* Runs an operation on a key whose value is always these bytes: a write stores them, and a hit is
 * checked against them. */
struct outcome cache_run_with(struct cache *cache, struct operation operation, struct slice bytes);

/* A run of keys with a common prefix, each with a value of `size` bytes. */
struct key_set {
    const char *prefix;
    size_t count;
    uint32_t size;
    int64_t exptime;
};

/* Keys that take this percentage of a limit, with their headers and their part of the index. */
static inline struct key_set key_share(uint64_t limit, const char *prefix, size_t percent,
                                       uint32_t size) {
    return (struct key_set){prefix, limit / 100 * percent / (size + 40), size, 0};
}

/* Runs an operation, given all but its key and value, on one key of a set. */
struct outcome cache_run_on(struct cache *cache, struct key_set keys, size_t number,
                            struct operation operation);

/* Runs one kind of operation on every `stride`th key. Returns how many succeeded. */
size_t cache_run_every(struct cache *cache, struct key_set keys, enum operation_kind kind,
                       size_t stride);

static inline size_t cache_fill(struct cache *cache, struct key_set keys) {
    return cache_run_every(cache, keys, OPERATION_SET, 1);
}

/* Stores the keys and reads each three times. */
void cache_make_popular(struct cache *cache, struct key_set keys);

static inline struct store_counters cache_counters(const struct cache *cache) {
    return store_stats(cache->store).counters;
}

static inline size_t cache_hits(struct cache *cache, struct key_set keys) {
    return cache_run_every(cache, keys, OPERATION_GET, 1);
}
