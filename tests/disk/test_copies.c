/* Popular values return to memory, and stay on the disk as well. */
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 4 * MIB, DISK = 32 * MIB, VALUE = 4000 };

static const struct key_set KEYS = {"k", 9000, VALUE, 0};

/* The disk is full, and has the keys from about 1,000 up to 8,000. */
static struct cache open_full(bool never_evict) {
    struct cache cache = cache_open_on(
        (struct store_config){.limit = LIMIT, .never_evict = never_evict, .value_max = 8 * KIB},
        fake_disk_create(1, DISK));
    cache_fill(&cache, KEYS);
    cache_settle(&cache);
    return cache;
}

static uint64_t bytes_written(const struct cache *cache) {
    return store_stats(cache->store).disk.counters.bytes_written;
}

/* Reads each of some keys once a second. Returns how many needed the disk in the last second. */
static uint64_t read_for(struct cache *cache, size_t first, size_t count, size_t seconds) {
    uint64_t before = 0;
    for (; seconds > 0; seconds--) {
        before = cache_counters(cache).get_extstore;
        for (size_t number = first; number < first + count; number++)
            cache_run_on(cache, KEYS, number, (struct operation){0});
        cache_wait(cache, SECOND);
        cache_settle(cache);
    }
    return cache_counters(cache).get_extstore - before;
}

TEST(gets_alone_write_next_to_nothing_and_evict_next_to_nothing) {
    struct cache cache = open_full(false);
    uint64_t written = bytes_written(&cache);
    uint64_t items = store_stats(cache.store).items;
    read_for(&cache, 0, KEYS.count, 10);
    assert_in_range(bytes_written(&cache) - written, 0, LIMIT / 8);
    assert_in_range(store_stats(cache.store).items, items - items / 50, items);
    cache_close(&cache);
}

TEST(what_is_popular_can_change_for_ever_without_a_value_being_written_twice) {
    struct cache cache = open_full(false);
    uint64_t spilled = store_stats(cache.store).disk.counters.values_written;
    uint64_t in_memory = store_stats(cache.store).items - store_stats(cache.store).disk_items;
    for (size_t first = 4000; first < 8000; first += 200) {
        cache_wait(&cache, 120 * SECOND);
        read_for(&cache, first, 200, 60);
    }
    struct store_stats stats = store_stats(cache.store);
    assert_in_range(stats.counters.recache_from_extstore, 3 * in_memory, UINT32_MAX);
    assert_in_range(stats.disk.counters.values_written - stats.counters.compact_rescues - spilled,
                    0, in_memory);
    assert_in_range(read_for(&cache, 7800, 200, 1), 0, 10);
    cache_close(&cache);
}

TEST(writes_let_popular_values_return_quickly) {
    struct cache cache = open_full(false);
    struct key_set others = {"other", .size = VALUE};
    for (size_t i = 0; i < 30 * 200; i++) {
        cache_run_on(&cache, KEYS, 7000 + i % 200, (struct operation){0});
        if (i % 10 == 0)
            cache_run_on(&cache, others, i, (struct operation){.kind = OPERATION_SET});
    }
    assert_in_range(read_for(&cache, 7000, 200, 1), 0, 20);
    cache_close(&cache);
}

TEST(free_memory_is_given_to_copies_at_once) {
    struct cache cache = open_full(false);
    cache.config.limit = 2 * LIMIT;
    cache_restart(&cache);
    assert_in_range(read_for(&cache, 5000, 500, 25), 0, 10);
    cache_close(&cache);
}

TEST(a_full_store_that_never_evicts_keeps_its_room_for_reading) {
    struct cache cache = open_full(true);
    uint64_t items = store_stats(cache.store).items;
    assert_int_equal(read_for(&cache, 0, 200, 20), 200);
    assert_int_equal(store_stats(cache.store).items, items);
    cache_close(&cache);
}

static void assert_value(struct cache *cache, size_t number, size_t zeros, const char *end) {
    struct buffer expected = {0};
    grow_by(&expected, SLICE("0"), zeros);
    grow_by(&expected, slice_of(end), 1);
    char key[KEY_MAX];
    buffer_printf(&BUFFER_OVER(key), "k%zu", 1000000 + number);
    struct operation get = {.key = slice_of(key)};
    assert_int_equal(cache_run_with(cache, get, buffer_slice(&expected)).status, OUTCOME_OK);
    buffer_free(&expected);
}

TEST(a_copy_outlasts_a_touch_but_not_a_change) {
    struct cache cache = open_full(false);
    assert_int_equal(read_for(&cache, 5000, 5, 40), 0);
    struct key_set touched = {"k", .exptime = 1000};
    cache_run_on(&cache, touched, 5000, (struct operation){.options = WITH_TOUCH | WITH_NO_VALUE});
    assert_int_equal(read_for(&cache, 5000, 1, 1), 0);
    assert_value(&cache, 5000, VALUE, "");

    cache_run_with(&cache, (struct operation){SLICE("k1005001"), .kind = OPERATION_APPEND},
                   SLICE("end"));
    assert_value(&cache, 5001, VALUE, "end");
    cache_run_with(&cache, (struct operation){SLICE("k1005002"), .kind = OPERATION_SET},
                   SLICE("new"));
    assert_value(&cache, 5002, 0, "new");
    cache_run_on(&cache, KEYS, 5003, (struct operation){.kind = OPERATION_DELETE});
    assert_int_equal(cache_run_on(&cache, KEYS, 5003, (struct operation){0}).status,
                     OUTCOME_NOT_FOUND);
    cache_restart(&cache);
    assert_value(&cache, 5004, VALUE, "");
    cache_close(&cache);
}
