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

/* Gives the next bytes of a slice, but only so many at a time. */
struct dribble {
    struct slice rest;
    size_t step;
};

static size_t dribble(void *context, char *to, size_t capacity) {
    struct dribble *source = context;
    struct slice part = slice_first(source->rest, min_u64(capacity, source->step));
    put_slice(to, part);
    source->rest = slice_after(source->rest, part.length);
    return part.length;
}

TEST(a_source_writes_an_upload_in_place_among_other_writes_to_a_full_cache) {
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    struct key_set others = {"other", 20000, 100, 0};
    cache_fill(&cache, others);
    struct random random = {1};
    struct buffer bytes = {0};
    while (bytes.length < 600000)
        grow_printf(&bytes, "%u,", (unsigned)random_below(&random, 100000));
    struct operation set = {.key = SLICE("upload"), .kind = OPERATION_SET};
    set.value = cache_upload(&cache, slice_first(buffer_slice(&bytes), 10));
    struct dribble source = {slice_after(buffer_slice(&bytes), 10), 0};
    for (size_t step = 0; source.rest.length > 0; step++) {
        source.step = random_below(&random, 3) * random_below(&random, step % 8 ? 300 : 40000);
        enum outcome_status status =
            store_upload_from(cache.store, &set.value, source.rest.length, dribble, &source);
        assert_true(status == OUTCOME_OK || status == OUTCOME_BUSY);
        assert_int_equal(set.value.length, bytes.length - source.rest.length);
        if (status == OUTCOME_BUSY)
            cache_turn(&cache);
        if (step % 2)
            cache_run_on(&cache, others, step, (struct operation){.kind = OPERATION_SET});
    }
    assert_int_equal(cache_run(&cache, set).status, OUTCOME_OK);
    store_release_upload(cache.store, &set.value);
    struct buffer stored = {0};
    cache_read(&cache, cache_run(&cache, (struct operation){.key = set.key}).value, &stored);
    assert_slice(buffer_slice(&stored), buffer_slice(&bytes));
    buffer_free(&stored);
    buffer_free(&bytes);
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
