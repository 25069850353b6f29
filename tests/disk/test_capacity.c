/* How much the two tiers hold, and which items stay when they are full. */
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 8 * MIB, DISK = 64 * MIB, VALUE = 8000 };

static struct cache open_with(struct store_config config) {
    config.limit = LIMIT;
    config.value_max = MIB;
    return cache_open_on(config, fake_disk_create(1, DISK));
}

static struct cache open_plain(void) {
    return open_with((struct store_config){0});
}

static struct disk_stats stats_of_disk(const struct cache *cache) {
    return store_stats(cache->store).disk;
}

TEST(filling_writes_each_byte_once) {
    struct cache cache = open_plain();
    struct key_set keys = key_share(DISK, "k", 85, VALUE);
    cache_fill(&cache, keys);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
    assert_in_range(stats_of_disk(&cache).counters.bytes_written, DISK / 2, keys.count * VALUE);
    cache_close(&cache);
}

TEST(dead_space_is_used_again_before_a_live_item_goes) {
    struct cache cache = open_plain();
    struct key_set keys = key_share(DISK, "k", 70, VALUE);
    cache_fill(&cache, keys);
    /* No zone ever empties by itself, since most keys in each are left alone. */
    for (size_t stride = 3; stride < 8; stride++)
        cache_run_every(&cache, keys, OPERATION_SET, stride);
    assert_true(cache_counters(&cache).compact_rescues > 0);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
    cache_close(&cache);
}

/* Values of up to 12 MB lie in dozens of zones of 256 KiB, and each has to be moved whole, which
 * takes more than the free space. Short ones lie between them, so that there are zones to compact.
 */
TEST(compaction_loses_no_value_that_it_has_no_space_to_move) {
    enum { LONGEST = 12000000, KEYS = 9 };
    struct cache cache =
        cache_open_on((struct store_config){.limit = 32 * MIB}, fake_disk_create(1, DISK));
    struct random random = {1};
    for (int i = 0; i < 8 * KEYS; i++) {
        struct key_set keys = {"k", KEYS, 1 + (uint32_t)random_below(&random, LONGEST), 0};
        struct outcome outcome = cache_run_on(&cache, keys, random_below(&random, KEYS),
                                              (struct operation){.kind = OPERATION_SET});
        assert_int_equal(outcome.status, OUTCOME_OK);
        cache_run_every(&cache, key_share(DISK, "short", 20, VALUE), OPERATION_SET,
                        3 + (size_t)i % 7);
        cache_run_on(&cache, keys, random_below(&random, KEYS), (struct operation){0});
    }
    cache_settle(&cache);
    assert_true(cache_counters(&cache).compact_rescues > 0);
    assert_int_equal(cache_counters(&cache).compact_lost, 0);
    cache_close(&cache);
}

/* Sizes that are round numbers, less the label, must not leave most of a zone unused in each. */
TEST(many_files_are_used_as_fully_as_one) {
    struct disk_config config = {.device.file_count = DISK_FILES_MAX, .run = 1};
    for (size_t file = 0; file < DISK_FILES_MAX; file++)
        config.device.sizes[file] = (uint64_t)1024 * MIB;
    struct disk *disk = disk_create(&config);
    assert_true(disk_room(disk) >= disk_stats(disk).size / 10 * 9);
    disk_destroy(disk);
}

TEST(a_full_disk_is_nine_tenths_live_and_keeps_what_is_read) {
    struct cache cache = open_plain();
    struct key_set read = key_share(DISK, "read", 20, VALUE);
    cache_fill(&cache, read);
    size_t hits = 0;
    for (char prefix[] = "a"; prefix[0] < 'g'; prefix[0]++) {
        cache_fill(&cache, key_share(DISK, prefix, 40, VALUE));
        assert_int_equal(cache_hits(&cache, read), read.count);
    }
    assert_in_range(stats_of_disk(&cache).live_bytes, DISK / 10 * 9, DISK);
    uint64_t items = store_stats(cache.store).items;
    for (char prefix[] = "a"; prefix[0] < 'g'; prefix[0]++)
        hits += cache_hits(&cache, key_share(DISK, prefix, 40, VALUE));
    assert_int_equal(read.count + hits, items);
    cache_close(&cache);
}

/* That includes its part of the index, and of the memory that is left to values. */
TEST(an_item_on_the_disk_takes_at_most_40_bytes_and_its_key) {
    enum { KEY = 8, MEMORY = 16 * MIB };
    struct cache cache =
        cache_open_on((struct store_config){.limit = MEMORY}, fake_disk_create(1, DISK));
    struct key_set keys = {"k", (MEMORY - disk_memory(cache.config.disk)) / (40 + KEY), 100, 0};
    cache_fill(&cache, keys);
    assert_int_equal(store_stats(cache.store).items, keys.count);
    cache_close(&cache);
}

TEST(values_too_small_to_gain_stay_in_memory) {
    struct cache cache = open_plain();
    cache_fill(&cache, key_share(LIMIT, "k", 200, STORE_SPILLED_VALUE_MIN - 1));
    assert_true(cache_counters(&cache).evictions > 0);
    assert_int_equal(cache.fake_disk->writes, 0);
    cache_close(&cache);
}

TEST(without_eviction_it_fills_both_and_all_stays_readable) {
    struct cache cache = open_with((struct store_config){.never_evict = true});
    struct key_set keys = key_share(DISK, "k", 120, VALUE);
    size_t stored = cache_fill(&cache, keys);
    assert_in_range(stored * VALUE, DISK / 10 * 9, DISK + LIMIT);
    assert_int_equal(cache_hits(&cache, keys), stored);
    cache_run_every(&cache, keys, OPERATION_DELETE, 2);
    struct key_set more = key_share(DISK, "more", 40, VALUE);
    assert_int_equal(cache_fill(&cache, more), more.count);
    cache_close(&cache);
}

/* The one long value is on the disk by the restart, so the new store never has it in memory. */
TEST(without_eviction_a_restart_keeps_room_to_read_the_longest_value) {
    struct cache cache = open_with((struct store_config){.never_evict = true});
    struct key_set longest = {"long", 1, MIB, 0};
    cache_fill(&cache, longest);
    cache_fill(&cache, key_share(LIMIT, "k", 200, VALUE));
    cache_restart(&cache);
    cache_fill(&cache, key_share(DISK, "more", 120, VALUE));
    assert_int_equal(cache_hits(&cache, longest), 1);
    cache_close(&cache);
}

TEST(a_lowered_limit_moves_values_to_the_disk) {
    struct cache cache = open_plain();
    struct key_set keys = key_share(LIMIT, "k", 80, VALUE);
    cache_fill(&cache, keys);
    store_set_limit(cache.store, LIMIT / 2);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).memory, 0, LIMIT / 2);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
    cache_close(&cache);
}

TEST(expired_and_flushed_values_give_up_their_space) {
    struct cache cache = open_plain();
    struct key_set keys = key_share(DISK, "k", 50, VALUE);
    keys.exptime = 10;
    cache_fill(&cache, keys);
    cache_wait(&cache, 20 * SECOND);
    cache_settle(&cache);
    assert_int_equal(stats_of_disk(&cache).live_bytes, 0);
    cache_fill(&cache, keys);
    store_flush(cache.store, 0);
    assert_int_equal(stats_of_disk(&cache).live_bytes, 0);
    cache_close(&cache);
}

TEST(a_restart_copies_no_values) {
    struct cache cache = open_plain();
    struct key_set keys = key_share(DISK, "k", 80, VALUE);
    cache_fill(&cache, keys);
    cache_restart(&cache);
    assert_int_equal(cache.fake_disk->reads, 0);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
    cache_close(&cache);
}
