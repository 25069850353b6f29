/* What a full cache keeps, and how its memory moves. */
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 16 * MIB, OVERHEAD = 40 };

static struct cache new_cache(bool never_evict) {
    return cache_open(
        (struct store_config){.limit = LIMIT, .ceiling = 4 * LIMIT, .never_evict = never_evict});
}

/* Keys that take this percentage of the limit. */
static struct key_set share(const char *prefix, size_t percent, uint32_t size) {
    return (struct key_set){prefix, LIMIT / 100 * percent / (size + OVERHEAD), size, 0};
}

static void make_popular(struct cache *cache, struct key_set keys) {
    cache_fill(cache, keys);
    for (int round = 0; round < 3; round++)
        cache_hits(cache, keys);
}

static void assert_mostly_kept(struct cache *cache, struct key_set keys) {
    assert_in_range(cache_hits(cache, keys), keys.count * 95 / 100, keys.count);
}

static uint64_t evictions(const struct cache *cache) {
    return store_stats(cache->store).counters.evictions;
}

TEST(a_scan_of_any_size_of_item_leaves_the_working_set) {
    const uint32_t sizes[] = {30, 500, 50000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = new_cache(false);
        struct key_set working = share("working", 70, 500);
        make_popular(&cache, working);
        cache_fill(&cache, share("scan", 400, sizes[i]));
        assert_int_equal(cache_hits(&cache, working), working.count);
        cache_close(&cache);
    }
}

TEST(a_new_working_set_displaces_an_old_popular_one) {
    struct cache cache = new_cache(false);
    make_popular(&cache, share("old", 90, 500));
    struct key_set new = share("new", 70, 500);
    for (int round = 0; round < 3; round++) {
        cache_hits(&cache, new);
        cache_run_every(&cache, new, OPERATION_ADD, 1);
    }
    assert_mostly_kept(&cache, new);
    cache_close(&cache);
}

TEST(large_items_in_use_outlast_a_stream_of_small_ones) {
    struct cache cache = new_cache(false);
    struct key_set large = share("large", 40, 300 * KIB);
    make_popular(&cache, large);
    for (char prefix[] = "a"; prefix[0] <= 'p'; prefix[0]++) {
        assert_int_equal(cache_hits(&cache, large), large.count);
        make_popular(&cache, share(prefix, 10, 200));
    }
    assert_true(evictions(&cache) > 0);
    cache_close(&cache);
}

TEST(probation_widens_for_data_that_is_read_once_and_much_later) {
    struct cache cache = new_cache(false);
    make_popular(&cache, share("old", 90, 500));
    size_t hits = 0;
    struct key_set batch = {0};
    for (char prefix[] = "A"; prefix[0] <= 'z'; prefix[0]++) {
        cache_fill(&cache, share(prefix, 5, 500));
        char earlier[] = {(char)(prefix[0] - 8), '\0'};
        batch = share(earlier, 5, 500);
        hits = cache_hits(&cache, batch);
    }
    assert_in_range(hits, batch.count * 95 / 100, batch.count);
    cache_close(&cache);
}

TEST(deleted_and_expired_items_make_room_before_live_ones_do) {
    struct cache cache = new_cache(false);
    struct key_set lasting = share("lasting", 60, 300);
    struct key_set brief = share("brief", 30, 300);
    brief.exptime = 1;
    cache_fill(&cache, lasting);
    cache_fill(&cache, brief);
    size_t deleted = cache_run_every(&cache, lasting, OPERATION_DELETE, 4);
    cache_wait(&cache, SECOND);
    cache_fill(&cache, share("newer", 45, 1500));
    assert_int_equal(evictions(&cache), 0);
    assert_int_equal(cache_hits(&cache, lasting), lasting.count - deleted);
    cache_close(&cache);
}

TEST(eviction_goes_on_when_every_item_has_credit) {
    struct cache cache = cache_open((struct store_config){.limit = 128 * MIB});
    struct key_set hot = {"hot", 32000, 4000, 0};
    make_popular(&cache, hot);
    uint64_t moved_before = store_stats(cache.store).counters.bytes_moved;
    assert_int_equal(cache_fill(&cache, (struct key_set){"new", 1200, 4000, 0}), 1200);
    struct store_counters counters = store_stats(cache.store).counters;
    assert_true(counters.evicted_active > 0);
    assert_in_range(counters.bytes_moved - moved_before, 64 * MIB, 200 * MIB);
    cache_close(&cache);
}

TEST(without_eviction_the_space_of_one_item_is_reused) {
    struct cache cache = new_cache(true);
    struct key_set keys = share("key", 120, 700);
    size_t stored = cache_fill(&cache, keys);
    assert_in_range(stored, share("key", 95, 700).count, keys.count - 1);
    assert_int_equal(store_stats(cache.store).counters.store_no_memory, keys.count - stored);
    for (size_t i = 1; i <= 20; i++) {
        assert_int_equal(
            cache_run_every(&cache, (struct key_set){"key", i, 0, 0}, OPERATION_DELETE, 1), 1);
        assert_int_equal(
            cache_run_every(&cache, (struct key_set){"new", i, 700, 0}, OPERATION_ADD, 1), 1);
    }
    assert_int_equal(store_stats(cache.store).items, stored);
    assert_int_equal(evictions(&cache), 0);
    cache_close(&cache);
}

TEST(the_index_gives_memory_back_when_items_grow) {
    struct cache cache = new_cache(false);
    cache_fill(&cache, share("tiny", 120, 1));
    assert_true(store_stats(cache.store).index_bytes > LIMIT / 8);
    store_flush(cache.store, 0);
    struct key_set large = share("large", 96, 20000);
    cache_fill(&cache, large);
    assert_true(store_stats(cache.store).index_bytes < LIMIT / 100);
    assert_int_equal(cache_hits(&cache, large), large.count);
    cache_close(&cache);
}

TEST(memory_follows_the_limit_and_what_is_lent) {
    struct cache cache = new_cache(false);
    store_set_limit(cache.store, 2 * LIMIT);
    struct key_set keys = share("key", 180, 500);
    cache_fill(&cache, keys);
    assert_int_equal(cache_hits(&cache, keys), keys.count);

    store_set_limit(cache.store, LIMIT);
    assert_int_equal(store_lend(cache.store, 4 * MIB), 0);
    cache_settle(&cache);
    assert_int_equal(store_lend(cache.store, 4 * MIB), 4 * MIB);
    assert_in_range(store_stats(cache.store).memory, LIMIT - 5 * MIB, LIMIT - 4 * MIB);
    assert_in_range(store_stats(cache.store).bytes, LIMIT - 6 * MIB, LIMIT - 4 * MIB);
    cache_close(&cache);
}

TEST(a_writer_is_told_to_wait_while_held_values_fill_the_cache) {
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    static const char part[16 * KIB];
    struct value upload = {0};
    enum outcome_status status = OUTCOME_OK;
    for (; status == OUTCOME_OK || status == OUTCOME_BUSY; store_begin_turn(cache.store))
        status = store_upload(cache.store, &upload, (struct slice){part, sizeof part});
    assert_int_equal(status, OUTCOME_BLOCKED);
    assert_int_equal(store_held_bytes(cache.store), upload.length);
    struct key_set large = {"large", 1, 100 * KIB, 0};
    assert_int_equal(cache_fill(&cache, large), 0);
    store_release_upload(cache.store, &upload);
    assert_int_equal(cache_fill(&cache, large), 1);
    cache_close(&cache);
}

TEST(without_eviction_a_write_that_fits_no_head_fails) {
    struct cache cache = new_cache(true);
    store_import_begin(cache.store, 0);
    store_import(cache.store, &(struct store_entry){.key = SLICE("hot"), .heat = UINT8_MAX});
    store_import_end(cache.store, (struct store_carryover){0});
    struct key_set keys = share("key", 120, 900);
    keys.count = cache_fill(&cache, keys);
    keys.size = 3000;
    assert_int_equal(cache_run_every(&cache, keys, OPERATION_APPEND, keys.count - 1), 0);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
    cache_close(&cache);
}

TEST(the_table_of_large_values_shrinks_around_those_that_remain) {
    struct cache cache = cache_open((struct store_config){.limit = 128 * MIB});
    struct key_set keys = {"key", 29000, 4200, 0};
    cache_fill(&cache, keys);
    cache_fill(&cache, (struct key_set){"last", 10, 4200, 0});
    assert_int_equal(cache_run_every(&cache, keys, OPERATION_DELETE, 1), keys.count);
    store_set_limit(cache.store, 2 * MIB);
    cache_settle(&cache);
    struct store_stats stats = store_stats(cache.store);
    assert_in_range(stats.memory - stats.segments * stats.segment_size, 0, 256 * KIB);
    assert_int_equal(cache_hits(&cache, (struct key_set){"last", 10, 0, 0}), 10);
    cache_close(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scan_of_any_size_of_item_leaves_the_working_set),
        cmocka_unit_test(a_new_working_set_displaces_an_old_popular_one),
        cmocka_unit_test(large_items_in_use_outlast_a_stream_of_small_ones),
        cmocka_unit_test(probation_widens_for_data_that_is_read_once_and_much_later),
        cmocka_unit_test(deleted_and_expired_items_make_room_before_live_ones_do),
        cmocka_unit_test(eviction_goes_on_when_every_item_has_credit),
        cmocka_unit_test(without_eviction_the_space_of_one_item_is_reused),
        cmocka_unit_test(the_index_gives_memory_back_when_items_grow),
        cmocka_unit_test(memory_follows_the_limit_and_what_is_lent),
        cmocka_unit_test(a_writer_is_told_to_wait_while_held_values_fill_the_cache),
        cmocka_unit_test(without_eviction_a_write_that_fits_no_head_fails),
        cmocka_unit_test(the_table_of_large_values_shrinks_around_those_that_remain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
