/* Scanning, exporting and importing. */
#include "base/random.h"
#include "store/items.h"
#include "support/cache.h"
#include "support/test.h"

static enum store_verdict count_entry(void *context, const struct store_entry *entry) {
    (void)entry;
    ++*(size_t *)context;
    return STORE_KEEP;
}

TEST(a_scan_reports_every_key_of_a_crowded_range) {
    enum { KEYS = 100 };
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    for (uint64_t number = 0; store_stats(cache.store).items < KEYS; number++) {
        struct slice key = {(const char *)&number, sizeof number};
        uint64_t hash = items_hash(cache.store, key);
        if (index_shard_number(&cache.store->index, hash) == 0 && index_tag(hash) < TAG_COUNT / 64)
            cache_run(&cache, (struct operation){.key = key, .kind = OPERATION_SET});
    }
    size_t count = 0;
    for (uint64_t cursor = 0; store_scan(cache.store, &cursor, count_entry, &count);)
        continue;
    assert_int_equal(count, KEYS);
    cache_close(&cache);
}

struct restart {
    struct cache old;
    struct cache new;
    struct buffer value;
    uint8_t last_credit;
};

static enum store_verdict copy_entry(void *context, const struct store_entry *entry) {
    struct restart *restart = context;
    struct store_entry copy = *entry;
    restart->value.length = 0;
    cache_read(&restart->old, entry->value, &restart->value);
    copy.value = (struct value){restart->value.data, entry->value.length, 0};
    store_import(restart->new.store, &copy);
    assert_true(entry->credit == 0 || restart->last_credit > 0);
    restart->last_credit = entry->credit;
    return STORE_KEEP;
}

/* Replaces the cache by one with another hash seed, as a restart does. */
static void assert_restart_keeps_all(struct cache *cache, struct store_config config) {
    uint64_t items = store_stats(cache->store).items;
    config.seed.words[0] = items;
    struct restart restart = {*cache, cache_open(config), {0}, UINT8_MAX};
    store_import_begin(restart.new.store, items);
    store_export(cache->store, copy_entry, &restart);
    store_import_end(restart.new.store, store_carryover(cache->store));
    buffer_free(&restart.value);
    cache_close(cache);
    *cache = restart.new;
    cache_settle(cache);
    assert_int_equal(store_stats(cache->store).items, items);
    assert_in_range(store_stats(cache->store).memory, 0, config.limit);
}

/* Two phases of writes, each of sizes from 0 up to a bound. Some of the second are read. */
struct mix {
    uint32_t first;
    uint32_t second;
};

static void overfill(struct cache *cache, struct mix mix, uint64_t limit) {
    struct random random = {mix.first};
    for (uint64_t i = 0, bytes = 0; bytes < limit / 4 * 5; i++) {
        bool second = bytes > limit / 5 * 3;
        struct key_set keys = {"", 0,
                               (uint32_t)random_below(&random, second ? mix.second : mix.first), 0};
        cache_run_on(cache, keys, i, (struct operation){.kind = OPERATION_SET});
        if (second && i % 3 == 0)
            cache_run_on(cache, keys, i, (struct operation){0});
        if (i % 64 == 0)
            store_begin_turn(cache->store);
        bytes += keys.size + 32;
    }
}

TEST(with_the_same_limit_every_item_comes_back_time_after_time) {
    const struct mix mixes[] = {{100000, 10}, {10, 100000}, {1, 1}, {1000, 1000}, {5000, 30}};
    for (size_t i = 0; i < 2 * COUNT_OF(mixes); i++) {
        struct store_config config = {.limit = 8 * MIB, .never_evict = i % 2};
        struct cache cache = cache_open(config);
        for (int round = 0; round < 2; round++) {
            overfill(&cache, mixes[i / 2], config.limit);
            assert_restart_keeps_all(&cache, config);
        }
        cache_close(&cache);
    }
}

TEST(after_a_restart_recent_items_still_outlast_older_ones) {
    struct store_config config = {.limit = 8 * MIB};
    struct cache cache = cache_open(config);
    struct key_set recent = key_share(config.limit, "recent", 15, 500);
    struct key_set old = key_share(config.limit, "old", 80, 500);
    cache_fill(&cache, old);
    cache_hits(&cache, old);
    cache_fill(&cache, recent);
    assert_restart_keeps_all(&cache, config);
    cache_fill(&cache, key_share(config.limit, "new", 15, 500));
    assert_true(cache_counters(&cache).evictions > 0);
    assert_int_equal(cache_hits(&cache, recent), recent.count);
    cache_close(&cache);
}
