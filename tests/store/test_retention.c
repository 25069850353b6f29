/* What a full cache keeps, beyond the guaranteed stay. */
#include "store/eviction/policy.h"
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 16 * MIB };

static struct key_set share(const char *prefix, size_t percent, uint32_t size) {
    return key_share(LIMIT, prefix, percent, size);
}

TEST(a_scan_of_any_size_of_item_leaves_the_working_set) {
    const uint32_t sizes[] = {30, 500, 50000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = cache_open((struct store_config){.limit = LIMIT});
        /* The scan has its stay, and tiny items need a large index too. */
        struct key_set working = share("working", sizes[i] < 100 ? 50 : 60, 500);
        cache_make_popular(&cache, working);
        cache_fill(&cache, share("scan", 400, sizes[i]));
        assert_int_equal(cache_hits(&cache, working), working.count);
        cache_close(&cache);
    }
}

TEST(a_new_working_set_displaces_an_old_popular_one) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    cache_make_popular(&cache, share("old", 90, 500));
    struct key_set new = share("new", 70, 500);
    for (int round = 0; round < 3; round++) {
        cache_hits(&cache, new);
        cache_run_every(&cache, new, OPERATION_ADD, 1);
    }
    assert_in_range(cache_hits(&cache, new), new.count * 95 / 100, new.count);
    cache_close(&cache);
}

TEST(large_items_in_use_outlast_a_stream_of_small_ones) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    struct key_set large = share("large", 40, 300 * KIB);
    cache_make_popular(&cache, large);
    for (char prefix[] = "a"; prefix[0] <= 'p'; prefix[0]++) {
        assert_int_equal(cache_hits(&cache, large), large.count);
        cache_make_popular(&cache, share(prefix, 10, 200));
    }
    assert_true(cache_counters(&cache).evictions > 0);
    cache_close(&cache);
}

TEST(probation_widens_for_data_that_is_read_once_and_much_later) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    cache_make_popular(&cache, share("old", 90, 500));
    size_t hits = 0;
    struct key_set batch = {0};
    for (char prefix[] = "A"; prefix[0] <= 'z'; prefix[0]++) {
        cache_fill(&cache, share(prefix, 5, 500));
        char earlier[] = {(char)(prefix[0] - 12), '\0'};
        batch = share(earlier, 5, 500);
        hits = cache_hits(&cache, batch);
    }
    assert_in_range(hits, batch.count * 95 / 100, batch.count);
    cache_close(&cache);
}

TEST(deleted_and_expired_items_make_room_before_live_ones_do) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    struct key_set lasting = share("lasting", 60, 300);
    struct key_set brief = share("brief", 30, 300);
    brief.exptime = 1;
    cache_fill(&cache, lasting);
    cache_fill(&cache, brief);
    size_t deleted = cache_run_every(&cache, lasting, OPERATION_DELETE, 4);
    cache_wait(&cache, SECOND);
    cache_fill(&cache, share("newer", 45, 1500));
    assert_int_equal(cache_counters(&cache).evictions, 0);
    assert_int_equal(cache_hits(&cache, lasting), lasting.count - deleted);
    cache_close(&cache);
}

TEST(every_kind_of_lookup_widens_probation_by_the_size_of_what_it_missed) {
    const enum operation_kind kinds[] = {OPERATION_GET,    OPERATION_ADD,    OPERATION_REPLACE,
                                         OPERATION_APPEND, OPERATION_DELETE, OPERATION_INCREMENT};
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    cache_fill(&cache, share("small", 5, 50));
    cache_make_popular(&cache, share("old", 60, 3000));
    struct key_set large = {"large", COUNT_OF(kinds), 512 * KIB, 0};
    cache_fill(&cache, large);
    cache_fill(&cache, share("newer", 45, 3000));
    large.size = 1;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        uint64_t before = store_stats(cache.store).probation_bytes;
        cache_run_on(&cache, large, i, (struct operation){.kind = (uint8_t)kinds[i]});
        uint64_t after = store_stats(cache.store).probation_bytes;
        assert_in_range(after - before, 128 * KIB, 2 * MIB);
        cache_run_on(&cache, large, i, (struct operation){.kind = (uint8_t)kinds[i]});
        assert_int_equal(store_stats(cache.store).probation_bytes, after);
    }
    cache_close(&cache);
}

TEST(a_key_that_comes_back_soon_after_its_eviction_outlives_a_scan) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    struct key_set returning = {"returning", 100, 3000, 0};
    struct key_set first_time = {"firsttime", 100, 3000, 0};
    cache_fill(&cache, returning);
    cache_fill(&cache, share("scan", 110, 3000));
    assert_true(cache_counters(&cache).evictions > returning.count);
    cache_fill(&cache, returning);
    cache_fill(&cache, first_time);
    cache_fill(&cache, share("again", 200, 3000));
    assert_in_range(cache_hits(&cache, returning), 95, 100);
    assert_int_equal(cache_hits(&cache, first_time), 0);
    cache_close(&cache);
}

TEST(small_unread_items_are_kept_only_while_new_keys_prove_useful) {
    for (size_t useful = 0; useful < 2; useful++) {
        struct cache cache = cache_open((struct store_config){.limit = LIMIT});
        struct key_set read = share("read", 20, 3000);
        struct key_set small = {"small", 100, 50, 0};
        cache_fill(&cache, read);
        read.count *= useful;
        cache_hits(&cache, read);
        cache_fill(&cache, small);
        cache_fill(&cache, share("scan", 200, 3000));
        assert_int_equal(cache_hits(&cache, small), useful * small.count);
        cache_close(&cache);
    }
}

TEST(a_hot_set_outlives_a_stream_of_items_that_are_read_once) {
    const uint32_t sizes[] = {100, 600, 1000, 10000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = cache_open((struct store_config){.limit = LIMIT});
        struct key_set hot = share("hot", 40, 1000);
        cache_make_popular(&cache, hot);
        for (char prefix[] = "a"; prefix[0] <= 'p'; prefix[0]++) {
            cache_fill(&cache, share(prefix, 12, sizes[i]));
            cache_hits(&cache, share(prefix, 12, sizes[i]));
            assert_int_equal(cache_hits(&cache, hot), hot.count);
        }
        cache_close(&cache);
    }
}

TEST(the_favoured_size_follows_the_misses) {
    struct policy policy;
    assert_true(policy_init(&policy, LIMIT, LIMIT));
    const struct item_totals totals = {1000, 100000};
    struct item item = {0};
    const uint64_t missed_sizes[] = {50, 1000};
    const unsigned credits_left[] = {3, CREDIT_MAX - 1};
    for (size_t phase = 0; phase < 2; phase++) {
        for (uint64_t hash = 1; hash < 300; hash++) {
            ghosts_add(&policy.ghosts, hash, QUEUE_MAIN, missed_sizes[phase]);
            policy_note_miss(&policy, hash, &(struct segments){0}, totals);
        }
        item_set_credit(&item, CREDIT_MAX);
        assert_true(policy_spare(&policy, &item, 500, QUEUE_MAIN, totals));
        assert_int_equal(item_credit(&item), credits_left[phase]);
    }
    ghosts_free(&policy.ghosts);
}

TEST(a_writer_sweeps_expired_items_before_it_evicts) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    struct key_set lasting = share("lasting", 50, 1000);
    struct key_set brief = share("brief", 45, 1000);
    brief.exptime = 1;
    cache_fill(&cache, lasting);
    cache_fill(&cache, brief);
    cache_wait(&cache, SECOND);
    /* It needs more than the sweeping of every other turn can free. */
    assert_int_equal(cache_fill(&cache, (struct key_set){"large", 1, LIMIT / 100 * 40, 0}), 1);
    assert_int_equal(cache_hits(&cache, lasting), lasting.count);
    cache_close(&cache);
}
