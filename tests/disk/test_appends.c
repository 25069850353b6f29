/* Large additions to large values on the disk. Both have to be in memory at once. */
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 16 * MIB, VALUE = 5000000, ADDITION = 2000000, VALUE_MAX = 7 * MIB };

static const struct key_set KEYS = {"k", 10, VALUE, 0};

static struct cache open_filled(void) {
    struct cache cache =
        cache_open_on((struct store_config){.limit = LIMIT, .value_max = VALUE_MAX},
                      fake_disk_create(1, 128 * MIB));
    cache_fill(&cache, KEYS);
    cache_settle(&cache);
    return cache;
}

static struct value upload(struct cache *cache, size_t length) {
    struct buffer bytes = {0};
    grow_by(&bytes, SLICE("a"), length);
    struct value value = cache_upload(cache, buffer_slice(&bytes));
    buffer_free(&bytes);
    return value;
}

static enum outcome_status append(struct cache *cache, const char *key, struct value *addition) {
    struct operation operation = {slice_of(key), .kind = OPERATION_APPEND, .value = *addition};
    enum outcome_status status = cache_run(cache, operation).status;
    store_release_upload(cache->store, addition);
    return status;
}

static uint32_t length_of(struct cache *cache, const char *key) {
    struct outcome outcome =
        cache_run(cache, (struct operation){slice_of(key), .options = WITH_NO_VALUE});
    return outcome.status == OUTCOME_OK ? outcome.value.length : 0;
}

TEST(appends_do_not_wait_for_the_memory_that_they_hold) {
    static const char *const keys[] = {"k1000000", "k1000001", "k1000002", "k1000003"};
    struct cache cache = open_filled();
    struct value additions[COUNT_OF(keys)];
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        additions[i] = upload(&cache, ADDITION);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        assert_int_equal(append(&cache, keys[i], &additions[i]), OUTCOME_OK);
    assert_int_equal(length_of(&cache, keys[3]), VALUE + ADDITION);
    assert_int_equal(cache_hits(&cache, KEYS), KEYS.count);
    cache_close(&cache);
}

TEST(an_append_that_does_not_fit_fails_at_once_and_leaves_the_item) {
    struct cache cache = open_filled();
    struct value others[] = {upload(&cache, VALUE), upload(&cache, VALUE)};
    struct value addition = upload(&cache, ADDITION);
    assert_int_equal(append(&cache, "k1000000", &addition), OUTCOME_NO_MEMORY);
    assert_int_equal(cache.fake_disk->reads, 0);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        store_release_upload(cache.store, &others[i]);
    assert_int_equal(cache_hits(&cache, KEYS), KEYS.count);
    cache_close(&cache);
}

TEST(an_append_whose_memory_goes_during_its_read_leaves_the_item) {
    struct cache cache = open_filled();
    struct operation operation = {SLICE("k1000000"), .kind = OPERATION_APPEND,
                                  .value = {"a", 1, 0}};
    store_prepare(cache.store, &(struct operation *){&operation}, 1);
    cache.fake_disk->holds_reads = true;
    struct outcome outcome;
    store_execute(cache.store, &operation, &outcome);
    assert_int_equal(outcome.status, OUTCOME_READING);
    struct value others[] = {upload(&cache, VALUE_MAX), upload(&cache, VALUE)};
    cache.fake_disk->holds_reads = false;
    assert_int_equal(cache_run(&cache, operation).status, OUTCOME_NO_MEMORY);
    assert_int_equal(cache_counters(&cache).miss_from_extstore, 0);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        store_release_upload(cache.store, &others[i]);
    cache_close(&cache);
}

TEST(an_append_that_does_not_fit_does_not_end_the_read_of_a_get) {
    struct cache cache = open_filled();
    struct operation get = {SLICE("k1000000"), .kind = OPERATION_GET};
    struct operation append = {get.key, .kind = OPERATION_APPEND, .value = {"a", 1, 0}};
    store_prepare(cache.store, (struct operation *[]){&get, &append}, 2);
    cache.fake_disk->holds_reads = true;
    struct outcome outcome;
    store_execute(cache.store, &get, &outcome);
    assert_int_equal(outcome.status, OUTCOME_READING);
    struct value others[] = {upload(&cache, VALUE_MAX), upload(&cache, VALUE)};
    store_execute(cache.store, &append, &outcome);
    assert_int_equal(outcome.status, OUTCOME_NO_MEMORY);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        store_release_upload(cache.store, &others[i]);
    cache.fake_disk->holds_reads = false;
    assert_int_equal(cache_run(&cache, get).status, OUTCOME_OK);
    assert_int_equal(cache_counters(&cache).get_aborted_extstore, 0);
    cache_close(&cache);
}

TEST(an_append_that_has_waited_too_long_leaves_the_item) {
    struct cache cache = open_filled();
    struct value addition = upload(&cache, KIB);
    store_set_patience(cache.store, false);
    assert_int_equal(append(&cache, "k1000000", &addition), OUTCOME_NO_MEMORY);
    assert_int_equal(length_of(&cache, "k1000000"), VALUE);
    cache_close(&cache);
}

TEST(an_append_that_would_be_too_long_reads_nothing) {
    struct cache cache = open_filled();
    struct value addition = upload(&cache, VALUE_MAX - VALUE + 1);
    assert_int_equal(append(&cache, "k1000000", &addition), OUTCOME_NOT_STORED);
    assert_int_equal(cache.fake_disk->reads, 0);
    cache_close(&cache);
}

/* A value that is longer than the write buffers goes to the disk over several turns. */
TEST(what_is_added_to_a_value_on_its_way_to_the_disk_is_kept) {
    static const uint8_t kinds[] = {OPERATION_PREPEND, OPERATION_APPEND};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct cache cache =
            cache_open_on((struct store_config){.limit = LIMIT}, fake_disk_create(1, 128 * MIB));
        cache_fill(&cache, (struct key_set){"k", 1, VALUE, 0});
        cache.fake_disk->holds_writes = true;
        store_set_limit(cache.store, 4 * MIB);
        cache_settle(&cache);
        assert_true(cache.fake_disk->writes > 0 && store_stats(cache.store).disk_items == 0);

        store_set_limit(cache.store, LIMIT);
        struct operation operation = {SLICE("k1000000"), .kind = kinds[i], .value = {"new", 3, 0}};
        assert_int_equal(cache_run(&cache, operation).status, OUTCOME_OK);
        cache.fake_disk->holds_writes = false;
        cache_settle(&cache);
        struct buffer expected = {0};
        grow_by(&expected, SLICE("new"), kinds[i] == OPERATION_PREPEND);
        grow_by(&expected, SLICE("0"), VALUE);
        grow_by(&expected, SLICE("new"), kinds[i] == OPERATION_APPEND);
        struct operation get = {.key = operation.key};
        assert_int_equal(cache_run_with(&cache, get, buffer_slice(&expected)).status, OUTCOME_OK);
        buffer_free(&expected);
        cache_close(&cache);
    }
}
