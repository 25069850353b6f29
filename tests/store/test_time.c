/* Expiry, flushing, and clocks and counters at their edges. */
#include "store/state.h"
#include "support/cache.h"
#include "support/test.h"

#define DAY (INT64_C(24) * 60 * 60)
#define YEAR (365 * DAY * SECOND)

static struct cache small_cache(void) {
    return cache_open((struct store_config){.limit = 4 * MIB});
}

static struct outcome set(struct cache *cache, const char *key, int64_t exptime) {
    struct outcome outcome = cache_run(cache, (struct operation){.key = slice_of(key),
                                                                 .kind = OPERATION_SET,
                                                                 .value = {"v", 1, 0},
                                                                 .exptime = exptime});
    assert_int_equal(outcome.status, OUTCOME_OK);
    return outcome;
}

static struct outcome get(struct cache *cache, const char *key) {
    return cache_run(cache, (struct operation){.key = slice_of(key)});
}

static bool has(struct cache *cache, const char *key) {
    return get(cache, key).status == OUTCOME_OK;
}

static void assert_lives_for(struct cache *cache, const char *key, int64_t nanoseconds) {
    cache_wait(cache, nanoseconds - SECOND / 8);
    assert_true(has(cache, key));
    cache_wait(cache, SECOND / 8);
    assert_false(has(cache, key));
}

TEST(an_item_expires_in_the_last_eighth_of_a_second_wherever_that_falls) {
    struct cache cache = small_cache();
    for (int phase = 0; phase < 130; phase++) {
        cache_wait(&cache, MILLISECOND);
        assert_int_equal(set(&cache, "relative", 2).ttl, 2);
        assert_lives_for(&cache, "relative", 2 * SECOND);
    }
    for (int phase = 0; phase < 130; phase++) {
        cache_wait(&cache, 7 * MILLISECOND * phase);
        int64_t deadline = cache.now.wall / SECOND + 2;
        set(&cache, "absolute", deadline);
        assert_lives_for(&cache, "absolute", deadline * SECOND - cache.now.wall);
    }
    cache_close(&cache);
}

TEST(thirty_days_divide_relative_from_absolute) {
    struct cache cache = small_cache();
    set(&cache, "relative", 30 * DAY);
    set(&cache, "absolute", 30 * DAY + 1);
    set(&cache, "negative", -1);
    set(&cache, "never", 0);
    assert_false(has(&cache, "absolute"));
    assert_false(has(&cache, "negative"));
    assert_lives_for(&cache, "relative", 30 * DAY * SECOND);
    cache_wait(&cache, 100 * YEAR);
    assert_int_equal(get(&cache, "never").ttl, TTL_FOREVER);
    cache_close(&cache);
}

TEST(dates_far_beyond_2038_are_exact) {
    const int64_t year_2100 = 4102444800;
    struct cache cache = small_cache();
    assert_int_equal(set(&cache, "far", year_2100).ttl, year_2100 - cache.now.wall / SECOND);
    set(&cache, "farthest", INT64_MAX);
    assert_lives_for(&cache, "far", year_2100 * SECOND - cache.now.wall);
    assert_true(has(&cache, "farthest"));
    cache_close(&cache);
}

TEST(a_step_of_the_wall_clock_moves_only_later_absolute_times) {
    struct cache cache = small_cache();
    int64_t unix_time = cache.now.wall / SECOND;
    set(&cache, "relative", 100);
    set(&cache, "before", unix_time + 100);
    cache.now.wall += 3600 * SECOND;
    cache_wait(&cache, 0);
    set(&cache, "past", unix_time + 100);
    assert_int_equal(get(&cache, "relative").ttl, 100);
    assert_int_equal(get(&cache, "before").ttl, 100);
    assert_false(has(&cache, "past"));
    cache.now.wall -= 7200 * SECOND;
    cache_wait(&cache, 0);
    assert_int_equal(set(&cache, "after", unix_time + 100).ttl, 3700);
    assert_lives_for(&cache, "relative", 100 * SECOND);
    cache_close(&cache);
}

TEST(ticks_pass_32_bits_unnoticed) {
    struct cache cache = small_cache();
    cache_wait(&cache, (int64_t)(UINT32_MAX - 40 - cache.store->tick) * (SECOND / 8));
    set(&cache, "narrow", 2);
    set(&cache, "wide", 10);
    set(&cache, "touched", 2);
    cache_run(&cache,
              (struct operation){.key = SLICE("touched"), .options = WITH_TOUCH, .exptime = 20});
    assert_lives_for(&cache, "narrow", 2 * SECOND);
    cache_wait(&cache, 5 * SECOND);
    assert_int_equal(get(&cache, "touched").idle_seconds, 7);
    assert_lives_for(&cache, "wide", 3 * SECOND);
    assert_lives_for(&cache, "touched", 10 * SECOND);
    cache_close(&cache);
}

TEST(cas_passes_its_short_form_and_wraps_past_zero) {
    struct cache cache = small_cache();
    const uint64_t short_form_max = (UINT64_C(1) << CAS_LOW_BITS) - 1;
    cache.store->last_cas = short_form_max - 1;
    assert_int_equal(set(&cache, "key", 0).cas, short_form_max);
    set(&cache, "key", 0);
    assert_int_equal(get(&cache, "key").cas, short_form_max + 1);
    cache.store->last_cas = UINT64_MAX - 1;
    assert_int_equal(set(&cache, "key", 0).cas, UINT64_MAX);
    assert_int_equal(set(&cache, "key", 0).cas, 1);
    cache_close(&cache);
}

TEST(cas_changes_even_if_a_client_chose_the_next_one) {
    struct cache cache = small_cache();
    cache_run(&cache, (struct operation){.key = SLICE("key"),
                                         .kind = OPERATION_SET,
                                         .options = WITH_NEW_CAS,
                                         .new_cas = 1});
    assert_int_equal(set(&cache, "key", 0).cas, 2);
    cache_close(&cache);
}

TEST(a_delayed_flush_takes_what_was_stored_before_it_came) {
    struct cache cache = small_cache();
    set(&cache, "early", 0);
    store_flush(cache.store, 100);
    store_flush(cache.store, 10);
    cache_wait(&cache, 5 * SECOND);
    set(&cache, "meanwhile", 0);
    assert_lives_for(&cache, "meanwhile", 5 * SECOND);
    assert_false(has(&cache, "early"));
    assert_int_equal(store_stats(cache.store).counters.get_flushed, 2);
    set(&cache, "late", 0);
    cache_wait(&cache, 200 * SECOND);
    assert_true(has(&cache, "late"));
    cache_close(&cache);
}

TEST(expired_items_are_reclaimed_unasked_and_then_the_store_has_no_work) {
    struct cache cache = small_cache();
    cache_fill(&cache, (struct key_set){"first", 10, 50, 1});
    cache_fill(&cache, (struct key_set){"lasting", 5000, 50, 0});
    cache_fill(&cache, (struct key_set){"second", 5000, 50, 20});
    cache_fill(&cache, (struct key_set){"large", 5, 100 * KIB, 40});
    cache_settle(&cache);
    size_t wakings = 0;
    for (int64_t due; (due = store_next_work(cache.store)) != INT64_MAX; wakings++) {
        cache_wait(&cache, due - cache.now.steady);
        cache_settle(&cache);
    }
    assert_in_range(wakings, 3, 9);
    assert_in_range(cache.now.steady - TEST_EPOCH.steady, 39 * SECOND, 43 * SECOND);
    assert_int_equal(store_stats(cache.store).items, 5000);
    assert_int_equal(store_stats(cache.store).counters.reclaimed, 5015);
    cache_close(&cache);
}

/* They are rewritten where they lie, in a segment that was not due for a sweep for an hour. */
TEST(items_whose_expiry_is_brought_forward_are_reclaimed_unasked) {
    struct cache cache = small_cache();
    cache_fill(&cache, (struct key_set){"key", 100, 50, 3600});
    cache_fill(&cache, (struct key_set){"key", 100, 50, 1});
    cache_wait(&cache, SECOND);
    cache_settle(&cache);
    assert_int_equal(store_stats(cache.store).items, 0);
    cache_close(&cache);
}
