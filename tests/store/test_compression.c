/* What compressing does to a store's capacity and memory. The model test checks its answers. */
#include "support/cache.h"
#include "support/records.h"
#include "support/test.h"

enum { LIMIT = 8 * MIB };

/* Each key's value follows from its number. */
struct records {
    size_t first;
    size_t count;
    size_t size;
    unsigned kind;
    bool is_random;
};

static struct slice make_value(struct buffer *value, struct records records, size_t number) {
    struct random random = {number};
    value->length = 0;
    if (records.is_random)
        append_random_bytes(value, &random, records.size);
    else
        append_record(value, &random, records.kind, records.size);
    return buffer_slice(value);
}

/* Returns how many succeeded. The value of each hit is checked. */
static size_t run_all(struct cache *cache, struct records records, enum operation_kind kind) {
    struct buffer value = {0};
    size_t successes = 0;
    for (size_t number = records.first; number < records.first + records.count; number++) {
        struct slice bytes = make_value(&value, records, number);
        struct operation operation = {{(const char *)&number, sizeof number},
                                      .kind = (uint8_t)kind};
        successes += cache_run_with(cache, operation, bytes).status == OUTCOME_OK;
        if (number % 16 == 0)
            store_begin_turn(cache->store);
    }
    cache_compress_all(cache);
    buffer_free(&value);
    return successes;
}

static size_t count_kept(struct store_config config, struct records records) {
    struct cache cache = cache_open(config);
    run_all(&cache, records, OPERATION_SET);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).memory, 0, config.limit);
    size_t kept = run_all(&cache, records, OPERATION_GET);
    cache_close(&cache);
    return kept;
}

/* What a store keeps with compression, as a percentage of what it keeps without. */
static size_t capacity_percent(struct records records, bool never_evict) {
    struct store_config config = {.limit = LIMIT / 2, .never_evict = never_evict};
    records.count = 5 * config.limit / (records.size + 30);
    size_t plain = count_kept(config, records);
    config.compress = true;
    return 100 * count_kept(config, records) / plain;
}

/* The records shrink about fivefold. Headers, keys, the index and the dictionaries do not, and the
 * first three are a third of a small item. */
TEST(values_from_64_bytes_to_100_kib_shrink) {
    assert_in_range(capacity_percent((struct records){.size = 64}, false), 140, 500);
    assert_in_range(capacity_percent((struct records){.size = 800}, false), 300, 600);
    assert_in_range(capacity_percent((struct records){.size = 8 * KIB}, false), 300, 600);
    assert_in_range(capacity_percent((struct records){.size = 100 * KIB}, false), 300, 600);
}

TEST(they_shrink_without_eviction_too) {
    assert_in_range(capacity_percent((struct records){.size = 800}, true), 300, 600);
}

TEST(random_values_take_no_more_space) {
    assert_in_range(capacity_percent((struct records){.size = 300, .is_random = true}, false), 99,
                    101);
}

/* There is no idle time in which the store could notice the change, until all have been written. */
TEST(values_that_were_passed_over_after_random_ones_are_compressed_later) {
    struct cache cache = cache_open((struct store_config){.limit = 8 * LIMIT, .compress = true});
    run_all(&cache, (struct records){0, 2000, 4000, .is_random = true}, OPERATION_SET);
    run_all(&cache, (struct records){2000, 1000, 4000, 0, false}, OPERATION_SET);
    assert_in_range(store_stats(cache.store).compressed_items, 950, 1000);
    cache_close(&cache);
}

TEST(a_full_cache_makes_room_for_a_new_dictionary) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    run_all(&cache, (struct records){0, LIMIT / 800, 800, .is_random = true}, OPERATION_SET);
    struct store_stats before = store_stats(cache.store);
    assert_true(before.counters.evictions > 0 && before.dictionaries == 0);
    run_all(&cache, (struct records){LIMIT, 8000, 800, 0, false}, OPERATION_SET);
    cache_settle(&cache);
    struct store_stats after = store_stats(cache.store);
    assert_in_range(after.compressed_original_bytes, 2 * after.compressed_bytes + 1, UINT64_MAX);
    assert_in_range(after.memory, 0, LIMIT);
    assert_in_range(after.segments, 0, before.segments - 128 * KIB / before.segment_size);
    cache_close(&cache);
}

TEST(a_full_cache_that_may_not_evict_begins_no_dictionary) {
    struct cache cache =
        cache_open((struct store_config){.limit = LIMIT, .never_evict = true, .compress = true});
    run_all(&cache, (struct records){0, LIMIT / 800, 800, .is_random = true}, OPERATION_SET);
    assert_int_equal(run_all(&cache, (struct records){0, 1000, 800, 0, false}, OPERATION_SET),
                     1000);
    assert_int_equal(store_stats(cache.store).dictionaries, 0);
    assert_in_range(store_stats(cache.store).memory, 0, LIMIT);
    cache_close(&cache);
}

TEST(a_dictionary_goes_with_the_last_of_its_items) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    struct records old = {10000, 2000, 800, 0, false};
    run_all(&cache, old, OPERATION_SET);
    run_all(&cache, (struct records){500, 5000, 800, 1, false}, OPERATION_SET);
    run_all(&cache, (struct records){500, 5000, 800, 1, false}, OPERATION_SET);
    uint64_t dictionaries = store_stats(cache.store).dictionaries;
    assert_int_equal(run_all(&cache, old, OPERATION_GET), old.count);
    run_all(&cache, old, OPERATION_DELETE);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).dictionaries, 1, dictionaries - 1);
    cache_close(&cache);
}

static void note_eviction(void *context, const struct store_entry *entry) {
    *(bool *)context |= slice_equals(entry->key, SLICE("item"));
}

/* Each has a header of 16 bytes, a key of 3 and no value. */
enum { TINY_ITEM = 19 };

static void store_and_read_tiny_items(struct cache *cache, uint32_t first, uint64_t count) {
    for (uint32_t number = first; number < first + count; number++) {
        const char key[] = {(char)number, (char)(number >> 8), (char)(number >> 16)};
        cache_run(cache, (struct operation){{key, sizeof key}, .kind = OPERATION_SET});
        cache_run(cache, (struct operation){.key = {key, sizeof key}});
        if (number % 16 == 0)
            store_begin_turn(cache->store);
    }
}

/* Four dictionaries and two tables take 912 KiB. They are learned while the index is small. Then
 * come tiny items, which make it as large as it gets, and connections are promised all that the
 * stay leaves. A cache of 1 MiB has no room for any, and each further MiB for one at least. */
TEST(dictionaries_never_cut_the_stay_short_in_a_tiny_cache) {
    for (uint64_t limit = MIB; limit <= 4 * MIB; limit += MIB) {
        struct cache cache = cache_open((struct store_config){.limit = limit, .compress = true});
        for (unsigned kind = 0; kind < 6; kind++)
            run_all(&cache, (struct records){kind * (size_t)MIB, 1000, 800, kind, false},
                    OPERATION_SET);
        uint64_t dictionaries = store_stats(cache.store).dictionaries;
        store_and_read_tiny_items(&cache, 0, limit / TINY_ITEM);
        bool evicted = false;
        store_on_eviction(cache.store, note_eviction, &evicted);
        cache_run(&cache, (struct operation){SLICE("item"), .kind = OPERATION_SET});
        store_lend(cache.store, store_unprotected_bytes(cache.store));
        store_and_read_tiny_items(&cache, MIB, limit / 3 / TINY_ITEM - 1);
        assert_false(evicted);
        assert_in_range(dictionaries, limit / MIB - 1, 4);
        cache_close(&cache);
    }
}

/* Sessions end their rounds by this. Expanding is far quicker than compressing. */
TEST(the_codec_time_counts_both_compressing_and_expanding) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    struct records records = {0, 1, 100 * KIB, 0, false};
    run_all(&cache, records, OPERATION_SET);
    uint64_t compressing = store_codec_time(cache.store);
    run_all(&cache, records, OPERATION_GET);
    assert_in_range(store_codec_time(cache.store) - compressing, compressing / 32, compressing / 8);
    assert_in_range(compressing, records.size, 20 * records.size);
    cache_close(&cache);
}
