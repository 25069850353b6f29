/* The guaranteed stay, where it is hardest to keep: all the older items are popular. */
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 4 * MIB };

static struct key_set share(const char *prefix, size_t percent, uint32_t size) {
    return key_share(LIMIT, prefix, percent, size);
}

static struct cache popular_cache(struct store_config config) {
    config.limit = LIMIT;
    struct cache cache = cache_open(config);
    cache_make_popular(&cache, share("old", 120, 500));
    return cache;
}

/* Writes new keys for as long as that comes to less than `bytes`, and reads each. */
static void write_up_to(struct cache *cache, const char *prefix, uint64_t bytes, uint32_t size) {
    uint64_t footprint = 16 + strlen(prefix) + 7 + size + (size >= KIB ? 4 : 0);
    cache_make_popular(cache, (struct key_set){prefix, (bytes - 1) / footprint, size, 0});
}

static bool has_first(struct cache *cache, struct key_set keys) {
    struct operation peek = {.options = WITH_NO_BUMP};
    return cache_run_on(cache, keys, 0, peek).status == OUTCOME_OK;
}

TEST(an_unread_item_of_any_size_stays_for_a_third_of_the_limit_and_not_for_ever) {
    const uint32_t sizes[] = {0, 900, 3000, 100 * KIB, LIMIT / 3};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (size_t later = 0; later < 4; later++) {
            struct cache cache = popular_cache((struct store_config){0});
            struct key_set item = {"item", 1, sizes[i], 0};
            assert_int_equal(cache_fill(&cache, item), 1);
            write_up_to(&cache, "new", LIMIT / 3, sizes[later]);
            assert_true(has_first(&cache, item));
            write_up_to(&cache, "newer", LIMIT, 3000);
            assert_true(sizes[i] < 3000 || !has_first(&cache, item));
            cache_close(&cache);
        }
    }
}

static void note_eviction(void *context, const struct store_entry *entry) {
    *(size_t *)context += slice_starts_with(entry->key, SLICE("item"));
}

/* Each rewrites items where they lie, at the old end of the log. Everything after them is popular,
 * so the search for room goes round more than once. */
static void assert_rewriting_renews_the_stay(struct store_config config, struct operation rewrite) {
    config.limit = LIMIT;
    struct cache cache = cache_open(config);
    struct key_set items = {"item", 50, 1, 0};
    for (size_t i = 0; i < items.count; i++)
        cache_run_on(
            &cache, items, i,
            (struct operation){.kind = OPERATION_SET, .options = rewrite.options & WITH_NEW_CAS});
    cache_make_popular(&cache, share("old", 92, 2));
    size_t evicted = 0;
    store_on_eviction(cache.store, note_eviction, &evicted);
    for (size_t i = 0; i < items.count; i++)
        assert_int_equal(cache_run_on(&cache, items, i, rewrite).status, OUTCOME_OK);
    write_up_to(&cache, "new", LIMIT / 3 - 2 * KIB, 2);
    assert_true(cache_counters(&cache).evicted_active > 0);
    assert_int_equal(evicted, 0);
    cache_close(&cache);
}

TEST(every_kind_of_write_renews_the_stay) {
    const struct operation rewrites[] = {
        {.kind = OPERATION_SET},
        {.kind = OPERATION_INCREMENT},
        {.kind = OPERATION_APPEND},
        {.kind = OPERATION_SET, .options = WITH_NEW_CAS, .new_cas = 1},
    };
    for (size_t i = 0; i < COUNT_OF(rewrites); i++)
        assert_rewriting_renews_the_stay((struct store_config){0}, rewrites[i]);
    assert_rewriting_renews_the_stay((struct store_config){.without_cas = true}, rewrites[0]);
}

TEST(compaction_does_not_shorten_the_stay) {
    struct cache cache = popular_cache((struct store_config){0});
    struct key_set data = {"data", 0, 300, 0};
    struct key_set locks = {"lock", 0, 300, 0};
    const struct operation add = {.kind = OPERATION_ADD};
    const struct operation delete = {.kind = OPERATION_DELETE};
    const size_t held_for = LIMIT / 3 / (2 * 327) - 1;
    for (size_t i = 0; i < 20 * held_for; i++) {
        cache_run_on(&cache, data, i, add);
        cache_run_on(&cache, locks, i, add);
        if (i % 3 > 0)
            cache_run_on(&cache, data, i % 3 == 1 ? i : i - min_u64(i, i * 7919 % 6000), delete);
        if (i >= held_for)
            assert_int_equal(cache_run_on(&cache, locks, i - held_for, delete).status, OUTCOME_OK);
    }
    assert_true(cache_counters(&cache).evictions > 0);
    cache_close(&cache);
}

TEST(lending_more_than_a_third_shortens_the_stay_to_half_of_what_is_left) {
    struct cache cache = popular_cache((struct store_config){0});
    const uint64_t lent = LIMIT / 4 * 3;
    struct key_set item = {"item", 1, 500, 0};
    write_up_to(&cache, "new", LIMIT / 3, 500);
    cache_fill(&cache, item);
    write_up_to(&cache, "newer", (LIMIT - lent) / 2, 500);
    for (size_t turns = 0; store_lend(cache.store, lent) < lent; turns++) {
        assert_in_range(turns, 0, 100);
        store_begin_turn(cache.store);
    }
    assert_true(has_first(&cache, item));
    cache_close(&cache);
}

TEST(a_write_is_stored_even_if_all_else_is_within_its_stay) {
    struct cache cache = popular_cache((struct store_config){0});
    assert_int_equal(cache_fill(&cache, (struct key_set){"half", 3, LIMIT / 2, 0}), 3);
    cache_close(&cache);
}

TEST(a_much_lower_limit_is_reached_without_a_search_for_older_items) {
    struct cache cache = cache_open((struct store_config){.limit = UINT64_C(512) * LIMIT});
    cache_fill(&cache, share("key", 400, 500));
    store_set_limit(cache.store, LIMIT);
    for (size_t turns = 0; store_stats(cache.store).memory > LIMIT; turns++) {
        assert_in_range(turns, 0, 100);
        store_begin_turn(cache.store);
    }
    cache_close(&cache);
}
