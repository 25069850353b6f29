/* An operation stays prepared, whatever happens to the store before it runs. */
#include "support/cache.h"
#include "support/test.h"

static const struct key_set KEYS = {"key", 6000, 100, 0};

static struct operation prepared_get(struct cache *cache, struct slice key) {
    struct operation get = {.key = key};
    store_prepare(cache->store, &(struct operation *){&get}, 1);
    return get;
}

static void set(struct cache *cache, struct slice key, struct slice value) {
    struct operation operation = {
        .key = key, .kind = OPERATION_SET, .value = {value.data, (uint32_t)value.length, 0}};
    assert_int_equal(cache_run(cache, operation).status, OUTCOME_OK);
}

static void assert_finds(struct cache *cache, const struct operation *get, const char *value) {
    struct outcome outcome;
    store_execute(cache->store, get, &outcome);
    assert_int_equal(outcome.status, value ? OUTCOME_OK : OUTCOME_NOT_FOUND);
    if (value)
        assert_text(((struct slice){outcome.value.data, outcome.value.length}), value);
}

TEST(a_get_sees_what_was_done_to_its_key_since) {
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    struct operation before_it_existed = prepared_get(&cache, SLICE("k"));
    set(&cache, SLICE("k"), SLICE("one"));
    set(&cache, SLICE("next"), SLICE(""));
    struct operation get = prepared_get(&cache, SLICE("k"));
    assert_finds(&cache, &before_it_existed, "one");
    set(&cache, SLICE("k"), SLICE("two"));
    assert_finds(&cache, &get, "two");
    set(&cache, SLICE("k"), SLICE("too long for its place"));
    assert_finds(&cache, &get, "too long for its place");
    get = prepared_get(&cache, SLICE("k"));
    store_flush(cache.store, 0);
    assert_finds(&cache, &get, NULL);
    cache_close(&cache);
}

/* The item before it grows over its old place, with a value that is an image of its record. */
TEST(a_value_is_never_taken_for_the_item_that_lay_there) {
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    set(&cache, SLICE("first"), SLICE(""));
    set(&cache, SLICE("k"), SLICE("real"));
    struct operation get = prepared_get(&cache, SLICE("k"));
    char image[16 + 1 + 4];
    memcpy(image, cache_run(&cache, get).value.data - 17, sizeof image);
    cache_run(&cache, (struct operation){.key = SLICE("k"), .kind = OPERATION_DELETE});
    set(&cache, SLICE("first"), (struct slice){image, sizeof image});
    assert_finds(&cache, &get, NULL);
    cache_close(&cache);
}

TEST(a_get_follows_an_item_that_compaction_has_moved) {
    struct cache cache = cache_open((struct store_config){.limit = 4 * MIB, .never_evict = true});
    cache_fill(&cache, (struct key_set){"filler", 20000, 100, 0});
    cache_fill(&cache, KEYS);
    set(&cache, SLICE("k"), SLICE("moved"));
    cache_run_every(&cache, (struct key_set){"filler", 20000, 100, 0}, OPERATION_DELETE, 1);
    struct operation get = prepared_get(&cache, SLICE("k"));
    store_set_limit(cache.store, 2 * MIB);
    cache_settle(&cache);
    assert_int_not_equal(prepared_get(&cache, SLICE("k")).likely_address, get.likely_address);
    assert_finds(&cache, &get, "moved");
    cache_close(&cache);
}

/* Preparing reads at least three lines from the start of an item. These items are shorter than one,
 * and enough to fill every segment, so some lie that close to the end of the arena. */
TEST(an_item_at_the_end_of_the_arena_can_be_prepared_for) {
    struct key_set tiny = {"key", 100000, 1, 0};
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    cache_fill(&cache, tiny);
    assert_int_equal(cache_hits(&cache, tiny), store_stats(cache.store).items);
    cache_close(&cache);
}
