/* How memory moves, and how long a writer waits for it. */
#include <stdio.h>

#include "base/region.h"
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 16 * MIB };

static struct key_set share(const char *prefix, size_t percent, uint32_t size) {
    return key_share(LIMIT, prefix, percent, size);
}

static struct cache new_cache(bool never_evict) {
    return cache_open(
        (struct store_config){.limit = LIMIT, .ceiling = 4 * LIMIT, .never_evict = never_evict});
}

TEST(a_write_waits_little_even_when_every_item_has_credit) {
    struct cache cache = cache_open((struct store_config){.limit = 128 * MIB});
    cache_make_popular(&cache, (struct key_set){"hot", 130000, 1000, 0});
    static const char bytes[1000];
    for (uint64_t i = 0; i < 10000; i++) {
        struct operation set = {.key = {(const char *)&i, sizeof i},
                                .kind = OPERATION_SET,
                                .value = {bytes, sizeof bytes, 0}};
        store_prepare(cache.store, &(struct operation *){&set}, 1);
        uint64_t moved = cache_counters(&cache).bytes_moved;
        struct outcome outcome;
        size_t turns = 0;
        for (; store_execute(cache.store, &set, &outcome), outcome.status == OUTCOME_BUSY; turns++)
            store_begin_turn(cache.store);
        assert_int_equal(outcome.status, OUTCOME_OK);
        assert_in_range(turns, 0, 4);
        assert_in_range(cache_counters(&cache).bytes_moved - moved, 0, 2 * MIB);
    }
    assert_true(cache_counters(&cache).evicted_active > 0);
    cache_close(&cache);
}

TEST(a_full_cache_makes_room_before_the_writers_come) {
    struct cache cache = new_cache(false);
    struct key_set keys = share("key", 120, 500);
    cache_fill(&cache, keys);
    for (size_t i = keys.count; i < keys.count + 1000; i++) {
        if (store_next_work(cache.store) <= cache.now.steady)
            cache_settle(&cache);
        uint64_t evictions = cache_counters(&cache).evictions;
        cache_run_on(&cache, keys, i, (struct operation){.kind = OPERATION_SET});
        assert_int_equal(cache_counters(&cache).evictions, evictions);
    }
    cache_close(&cache);
}

TEST(upkeep_does_a_little_in_each_turn) {
    struct cache cache = new_cache(false);
    struct key_set keys = share("key", 90, 50);
    keys.exptime = 1;
    cache_fill(&cache, keys);
    cache_wait(&cache, SECOND);
    while (store_next_work(cache.store) <= cache.now.steady) {
        uint64_t reclaimed = cache_counters(&cache).reclaimed;
        store_begin_turn(cache.store);
        assert_in_range(cache_counters(&cache).reclaimed - reclaimed, 0, 5000);
    }
    assert_int_equal(cache_counters(&cache).reclaimed, keys.count);
    cache_close(&cache);
}

TEST(without_eviction_the_space_of_one_item_is_reused) {
    struct cache cache = new_cache(true);
    struct key_set keys = share("key", 120, 700);
    size_t stored = cache_fill(&cache, keys);
    assert_in_range(stored, share("key", 95, 700).count, keys.count - 1);
    assert_int_equal(cache_counters(&cache).store_no_memory, keys.count - stored);
    /* A debt that cannot be paid is no reason to compact either. */
    store_lend(cache.store, MIB);
    cache_settle(&cache);
    uint64_t moved = cache_counters(&cache).bytes_moved;
    for (size_t i = 1; i <= 20; i++) {
        assert_int_equal(
            cache_run_every(&cache, (struct key_set){"key", i, 0, 0}, OPERATION_DELETE, 1), 1);
        assert_int_equal(
            cache_run_every(&cache, (struct key_set){"new", i, 700, 0}, OPERATION_ADD, 1), 1);
    }
    assert_int_equal(store_stats(cache.store).items, stored);
    assert_int_equal(cache_counters(&cache).bytes_moved, moved);
    assert_int_equal(cache_counters(&cache).evictions, 0);
    cache_close(&cache);
}

TEST(without_eviction_a_write_that_fits_no_head_fails) {
    struct cache cache = new_cache(true);
    store_import_begin(cache.store, 0);
    store_import(cache.store, &(struct store_entry){.key = SLICE("hot"), .credit = UINT8_MAX});
    store_import_end(cache.store, (struct store_carryover){0});
    struct key_set keys = share("key", 120, 900);
    keys.count = cache_fill(&cache, keys);
    keys.size = 3000;
    assert_int_equal(cache_run_every(&cache, keys, OPERATION_APPEND, keys.count - 1), 0);
    assert_int_equal(cache_hits(&cache, keys), keys.count);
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

/* With the smallest items, freeing one segment takes a whole turn. The shrink takes hundreds. */
/* A writer that is told to come back tries again after this many turns. */
static void write_while_the_limit_is_lowered(size_t interval) {
    static const char bytes[100];
    struct cache cache = cache_open((struct store_config){.limit = 32 * MIB});
    cache_fill(&cache, key_share(32 * MIB, "", 100, 0));
    store_set_limit(cache.store, 8 * MIB);
    size_t turns = 0;
    for (uint64_t i = 0; store_stats(cache.store).memory > 8 * MIB; i++) {
        struct operation set = {.key = {(const char *)&i, sizeof i},
                                .kind = OPERATION_SET,
                                .value = {bytes, sizeof bytes, 0}};
        store_prepare(cache.store, &(struct operation *){&set}, 1);
        struct outcome outcome;
        size_t first_turn = turns;
        for (; store_execute(cache.store, &set, &outcome), outcome.status == OUTCOME_BUSY; turns++)
            for (size_t turn = 0; turn < interval; turn++)
                store_begin_turn(cache.store);
        assert_int_equal(outcome.status, OUTCOME_OK);
        assert_in_range(turns - first_turn, 0, 20);
        assert_in_range(i, 0, 2000000);
    }
    assert_in_range(turns, 100, SIZE_MAX);
    cache_close(&cache);
}

TEST(writes_go_on_while_a_lower_limit_is_being_reached) {
    write_while_the_limit_is_lowered(1);
}

/* As a connection does that has used more than its share of the time. */
TEST(a_writer_that_misses_turns_goes_on_too) {
    write_while_the_limit_is_lowered(3);
}

/* Connections need that memory for any request or reply that takes more than one round. */
TEST(lending_goes_on_while_a_lower_limit_is_being_reached) {
    struct cache cache = cache_open((struct store_config){.limit = 16 * MIB});
    cache_fill(&cache, key_share(16 * MIB, "key", 100, 500));
    store_lend(cache.store, MIB);
    cache_settle(&cache);
    store_set_limit(cache.store, 4 * MIB);
    assert_int_equal(store_lend(cache.store, MIB), MIB);
    while (store_lend(cache.store, 2 * MIB) < 2 * MIB)
        store_begin_turn(cache.store);
    assert_in_range(store_stats(cache.store).memory, 12 * MIB, 14 * MIB);
    cache_settle(&cache);
    assert_int_equal(store_lend(cache.store, 2 * MIB), 2 * MIB);
    assert_in_range(store_lend(cache.store, 3 * MIB) + store_stats(cache.store).memory, 0, 4 * MIB);
    cache_close(&cache);
}

TEST(free_bytes_are_what_can_be_written_without_an_eviction) {
    struct cache cache = new_cache(false);
    assert_in_range(store_stats(cache.store).free_bytes, LIMIT / 100 * 97, LIMIT);
    cache_fill(&cache, share("half", 50, 1000));
    assert_in_range(store_stats(cache.store).free_bytes, LIMIT / 100 * 47, LIMIT / 2);
    cache_fill(&cache, share("tiny", 150, 10));
    assert_in_range(store_stats(cache.store).free_bytes, 0, LIMIT / 100);
    store_flush(cache.store, 0);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).free_bytes, LIMIT / 100 * 97, LIMIT);
    cache_close(&cache);
}

TEST(a_write_is_refused_while_held_values_fill_the_cache) {
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    static const char part[16 * KIB];
    struct value upload = {0};
    enum outcome_status status = OUTCOME_OK;
    for (; status == OUTCOME_OK || status == OUTCOME_BUSY; store_begin_turn(cache.store))
        status = store_upload(cache.store, &upload, (struct slice){part, sizeof part});
    assert_int_equal(status, OUTCOME_NO_MEMORY);
    assert_int_equal(store_held_bytes(cache.store), upload.length);
    struct key_set large = {"large", 1, 100 * KIB, 0};
    assert_int_equal(cache_fill(&cache, large), 0);
    store_release_upload(cache.store, &upload);
    assert_int_equal(cache_fill(&cache, large), 1);
    cache_close(&cache);
}

static uint64_t address_space(void) {
    char text[100] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    assert_non_null(fgets(text, sizeof text, file));
    assert_int_equal(fclose(file), 0);
    return number_after_label(slice_of(text), "") * region_page_size();
}

TEST(a_store_reserves_little_more_address_space_than_its_ceiling) {
    uint64_t before = address_space();
    struct cache cache = cache_open((struct store_config){.limit = 512 * MIB});
    assert_in_range(address_space() - before, 512 * MIB, 560 * MIB);
    cache_close(&cache);
}

TEST(tiny_items_fill_the_ceiling_and_no_more_whatever_the_limit) {
    struct cache cache = cache_open((struct store_config){.limit = 4 * MIB});
    store_set_limit(cache.store, 64 * MIB);
    cache_fill(&cache, (struct key_set){"", 300000, 0, 0});
    assert_in_range(store_stats(cache.store).memory, 3 * MIB, 4 * MIB);
    assert_in_range(store_stats(cache.store).items, 4 * MIB / 36, 4 * MIB / 31);
    cache_close(&cache);
}
