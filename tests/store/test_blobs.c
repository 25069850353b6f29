/* Large values: held while they are sent, and freed in steps. */
#include "store/state.h"
#include "support/cache.h"
#include "support/test.h"

static struct outcome get(struct cache *cache, struct key_set keys) {
    return cache_run_on(cache, keys, 0, (struct operation){0});
}

static void assert_reads_as_stored(struct cache *cache, struct store_reader *reader, size_t size) {
    for (struct slice run; store_reader_take(cache->store, reader, &run); size -= run.length)
        for (size_t i = 0; i < run.length; i++)
            assert_int_equal(run.data[i], '0');
    assert_int_equal(size, 0);
}

TEST(a_value_that_is_being_sent_is_not_overwritten_by_one_of_the_same_length) {
    static const char other[10000] = "other";
    struct cache cache = cache_open((struct store_config){.limit = 4 * MIB});
    struct key_set keys = {"key", 1, sizeof other, 0};
    cache_fill(&cache, keys);
    struct store_reader reader;
    store_reader_open(cache.store, &reader, get(&cache, keys).value);
    cache_run(&cache, (struct operation){.key = SLICE("key1000000"),
                                         .kind = OPERATION_SET,
                                         .value = {other, sizeof other, 0}});
    assert_reads_as_stored(&cache, &reader, sizeof other);
    struct buffer value = {0};
    cache_read(&cache, get(&cache, keys).value, &value);
    assert_slice(buffer_slice(&value), ((struct slice){other, sizeof other}));
    buffer_free(&value);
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

TEST(a_value_that_is_being_sent_keeps_its_number) {
    struct cache cache = cache_open((struct store_config){.limit = 16 * MIB});
    struct key_set keys = {"key", 2000, 4200, 0};
    struct key_set last = {"last", 1, 4200, 0};
    cache_fill(&cache, keys);
    cache_fill(&cache, last);
    uint32_t number = get(&cache, last).value.blob;
    struct store_reader reader;
    store_reader_open(cache.store, &reader, get(&cache, last).value);
    cache_run_every(&cache, keys, OPERATION_DELETE, 1);
    cache_settle(&cache);
    assert_int_equal(get(&cache, last).value.blob, number);
    assert_reads_as_stored(&cache, &reader, last.size);
    cache_settle(&cache);
    assert_true(get(&cache, last).value.blob < number);
    cache_close(&cache);
}

static uint64_t live_bytes(const struct cache *cache) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < cache->store->segments.count; i++)
        bytes += segments_get(&cache->store->segments, i)->live;
    return bytes;
}

TEST(values_that_grew_by_appends_are_freed_in_steps) {
    enum { BY_DELETE, BY_EXPIRY, BY_FLUSH, WAYS };
    for (int way = 0; way < WAYS; way++) {
        struct cache cache = cache_open((struct store_config){.limit = 64 * MIB});
        struct key_set keys = {"key", 40, 2100, 1};
        cache_fill(&cache, keys);
        for (int round = 0; round < 400; round++)
            cache_run_every(&cache, keys, OPERATION_APPEND, 1);
        uint64_t before = live_bytes(&cache);
        if (way == BY_DELETE)
            cache_run_every(&cache, keys, OPERATION_DELETE, 1);
        else if (way == BY_EXPIRY)
            cache_wait(&cache, SECOND);
        else
            store_flush(cache.store, 0);
        while (store_next_work(cache.store) <= cache.now.steady) {
            store_begin_turn(cache.store);
            assert_in_range(before - live_bytes(&cache), 0, 8 * MIB);
            before = live_bytes(&cache);
        }
        assert_int_equal(before, 0);
        cache_close(&cache);
    }
}

TEST(an_item_is_not_evicted_while_it_is_being_sent_since_that_frees_nothing) {
    struct cache cache = cache_open((struct store_config){.limit = 4 * MIB});
    struct key_set keys = {"key", 1, 100 * KIB, 0};
    cache_fill(&cache, keys);
    struct outcome found =
        cache_run_on(&cache, keys, 0, (struct operation){.options = WITH_NO_BUMP});
    struct store_reader reader;
    store_reader_open(cache.store, &reader, found.value);
    cache_fill(&cache, (struct key_set){"scan", 100, keys.size, 0});
    assert_int_equal(cache_hits(&cache, keys), 1);
    assert_reads_as_stored(&cache, &reader, keys.size);
    cache_close(&cache);
}
