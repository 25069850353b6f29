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

/* For keys that nobody has read: items with more credit have gone, so only the stay kept these. */
static void assert_kept_unread(struct cache *cache, struct key_set keys) {
    assert_true(cache_counters(cache).evicted_active > 0);
    assert_int_equal(cache_hits(cache, keys), keys.count);
}

/* Only the stamp tells when they were written. A touch rewrites their records. */
TEST(a_touch_keeps_the_stay_of_an_item_whose_cas_a_client_chose) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    struct key_set items = {"item", 50, 1, 600};
    struct operation set = {.kind = OPERATION_SET, .options = WITH_NEW_CAS, .new_cas = 1};
    struct operation touch = {.options = WITH_TOUCH | WITH_NO_BUMP};
    for (size_t i = 0; i < items.count; i++)
        cache_run_on(&cache, items, i, set);
    cache_make_popular(&cache, share("old", 92, 2));
    for (size_t i = 0; i < items.count; i++) {
        assert_int_equal(cache_run_on(&cache, items, i, set).status, OUTCOME_OK);
        assert_int_equal(cache_run_on(&cache, items, i, touch).status, OUTCOME_OK);
    }
    write_up_to(&cache, "new", LIMIT / 3 - 2 * KIB, 2);
    assert_kept_unread(&cache, items);
    cache_close(&cache);
}

/* The feed is written forty times, which is as many bytes as the whole limit. */
TEST(a_key_that_is_rewritten_counts_once) {
    const enum operation_kind kinds[] = {OPERATION_APPEND, OPERATION_SET};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct cache cache = popular_cache((struct store_config){0});
        struct key_set locks = {"lock", 100, 3000, 0};
        struct key_set feed = {"feed", 1, LIMIT / 40, 0};
        cache_fill(&cache, locks);
        cache_fill(&cache, feed);
        feed.size = kinds[i] == OPERATION_APPEND ? 4 : feed.size;
        for (size_t round = 0; round < 40; round++)
            assert_int_equal(cache_run_every(&cache, feed, kinds[i], 1), 1);
        uint64_t unprotected = store_unprotected_bytes(cache.store);
        write_up_to(&cache, "new", LIMIT / 5, 500);
        store_lend(cache.store, unprotected);
        cache_settle(&cache);
        assert_kept_unread(&cache, locks);
        cache_close(&cache);
    }
}

static enum store_verdict import_entry(void *context, const struct store_entry *entry) {
    assert_true(store_import(context, entry));
    return STORE_KEEP;
}

/* The chosen values are among the next that the store will issue. The old items are popular,
 * and with the new ones they overfill the cache. */
TEST(restored_items_whose_cas_a_client_chose_do_not_look_new) {
    struct cache before = cache_open((struct store_config){.limit = LIMIT});
    struct key_set chosen = share("chosen", 85, 500);
    struct operation set = {.kind = OPERATION_SET, .options = WITH_NEW_CAS, .new_cas = 1};
    for (size_t i = 0; i < chosen.count; i++)
        cache_run_on(&before, chosen, i, set);
    cache_hits(&before, chosen);
    struct cache cache = cache_open((struct store_config){.limit = LIMIT});
    store_import_begin(cache.store, chosen.count);
    store_export(before.store, import_entry, cache.store);
    store_import_end(cache.store, store_carryover(before.store));
    struct key_set items = share("item", 30, 500);
    cache_fill(&cache, items);
    assert_true(cache_counters(&cache).evictions > 0);
    assert_int_equal(cache_hits(&cache, items), items.count);
    cache_close(&before);
    cache_close(&cache);
}

TEST(halving_the_limit_ends_no_stay) {
    struct cache cache = popular_cache((struct store_config){0});
    struct key_set items = key_share(LIMIT / 2, "item", 33, 500);
    cache_fill(&cache, items);
    store_set_limit(cache.store, LIMIT / 2);
    cache_settle(&cache);
    assert_kept_unread(&cache, items);
    cache_close(&cache);
}

/* The values being sent take 70% of the limit, and five were written after the locks. Counted
 * both as pinned and as within their stay, they would leave no room for the locks. */
TEST(readers_that_pin_most_of_the_cache_refuse_no_write_and_end_no_stay_that_fits) {
    enum { PINNED = 14 };
    struct cache cache = popular_cache((struct store_config){0});
    struct key_set pages = {"page", PINNED, LIMIT / 20, 0};
    struct key_set locks = {"lock", 50, 500, 0};
    struct store_reader readers[PINNED];
    for (size_t i = 0; i < PINNED; i++) {
        if (i == PINNED - 5)
            cache_fill(&cache, locks);
        struct outcome set =
            cache_run_on(&cache, pages, i, (struct operation){.kind = OPERATION_SET});
        store_reader_open(cache.store, &readers[i], set.value);
    }
    write_up_to(&cache, "new", LIMIT / 20, 500);
    assert_kept_unread(&cache, locks);
    struct key_set more = share("more", 100, 500);
    assert_int_equal(cache_fill(&cache, more), more.count);
    for (size_t i = 0; i < PINNED; i++)
        store_reader_close(cache.store, &readers[i]);
    cache_close(&cache);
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

static void lend(struct cache *cache, uint64_t bytes) {
    store_lend(cache->store, bytes);
    cache_settle(cache);
    assert_int_equal(store_lend(cache->store, bytes), bytes);
}

static void upload(struct cache *cache, struct value *value, uint64_t bytes) {
    static const char part[16 * KIB];
    while (value->length < bytes) {
        struct slice next = {part, min_u64(sizeof part, bytes - value->length)};
        enum outcome_status status = store_upload(cache->store, value, next);
        assert_true(status == OUTCOME_OK || status == OUTCOME_BUSY);
        store_begin_turn(cache->store);
    }
}

TEST(nearly_all_of_an_empty_cache_is_unprotected) {
    struct cache cache = cache_open((struct store_config){.limit = 64 * MIB});
    uint64_t unprotected = store_unprotected_bytes(cache.store);
    assert_in_range(unprotected, 58 * MIB, 64 * MIB);
    struct value value = {0};
    upload(&cache, &value, unprotected);
    store_release_upload(cache.store, &value);
    cache_close(&cache);
}

/* The items are the whole stay, and nobody has read them. The smallest have the largest index. */
TEST(all_that_is_unprotected_can_be_lent_or_uploaded_and_ends_no_stay) {
    const uint32_t sizes[] = {0, 500, 3000, 100 * KIB};
    for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
        uint32_t size = sizes[i / 2];
        struct cache cache = cache_open((struct store_config){.limit = LIMIT});
        cache_make_popular(&cache, share("old", 120, size));
        struct key_set items = {"item", LIMIT / 3 / (size + 31), size, 0};
        cache_fill(&cache, items);
        uint64_t unprotected = store_unprotected_bytes(cache.store);
        assert_in_range(unprotected, size > 0 ? LIMIT / 2 : LIMIT / 5, LIMIT / 3 * 2);
        struct value value = {0};
        if (i % 2)
            upload(&cache, &value, unprotected);
        else
            lend(&cache, unprotected);
        assert_int_equal(cache_hits(&cache, items), items.count);
        store_release_upload(cache.store, &value);
        cache_close(&cache);
    }
}

TEST(without_eviction_every_item_is_protected) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .never_evict = true});
    cache_fill(&cache, share("key", 70, 500));
    assert_in_range(store_unprotected_bytes(cache.store), LIMIT / 10, LIMIT / 4);
    lend(&cache, store_unprotected_bytes(cache.store));
    cache_close(&cache);
}

/* A quarter of the limit is left, of which the tables and the heads take about a quarter. */
TEST(a_stay_that_does_not_fit_is_shortened_only_as_far_as_it_must_be) {
    struct cache cache = popular_cache((struct store_config){0});
    struct key_set items = share("item", 17, 500);
    write_up_to(&cache, "new", LIMIT / 3, 500);
    cache_fill(&cache, items);
    lend(&cache, LIMIT / 4 * 3);
    assert_int_equal(cache_hits(&cache, items), items.count);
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
