/* Items whose values are on the disk, through a save and a load into the same store or another. */
#include "compression/dictionaries.h"
#include "support/cache.h"
#include "support/records.h"
#include "support/test.h"

/* A cache of 16 MiB learns a new kind of record within 2 MiB of writes, and may have a dictionary
 * for each of these. The records make 52 MB, of which the noise keeps 26 from shrinking. */
enum { LIMIT = 16 * MIB, DISK = 64 * MIB, HALF_VALUE = KIB };
static const uint32_t COUNT_OF_KIND[] = {1500, 1500, 1500, 6000, 6000, 6000, 3000};

/* Runs an operation on every record of a kind. Returns the percentage that succeeded. The value of
 * each hit is checked. */
static size_t run_kind(struct cache *cache, uint32_t kind, enum operation_kind operation_kind) {
    struct buffer value = {0};
    size_t successes = 0;
    for (uint32_t number = 0; number < COUNT_OF_KIND[kind]; number++) {
        uint64_t key = (uint64_t)kind << 32 | number;
        struct random random = {key};
        value.length = 0;
        append_record(&value, &random, kind, HALF_VALUE);
        append_random_bytes(&value, &random, HALF_VALUE);
        struct operation operation = {{(const char *)&key, sizeof key},
                                      .kind = (uint8_t)operation_kind};
        successes += cache_run_with(cache, operation, buffer_slice(&value)).status == OUTCOME_OK;
        cache_turn(cache);
    }
    buffer_free(&value);
    return 100 * successes / COUNT_OF_KIND[kind];
}

/* The first four kinds are on the disk by the end. */
static struct cache open_filled(bool compress) {
    struct cache cache = cache_open_on((struct store_config){.limit = LIMIT, .compress = compress},
                                       fake_disk_create(1, DISK));
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(&cache, kind, OPERATION_SET), 100);
    cache_settle(&cache);
    return cache;
}

TEST(plain_values_come_back_when_compression_is_added) {
    struct cache cache = open_filled(false);
    cache.config.compress = true;
    cache_restart(&cache);
    assert_int_equal(run_kind(&cache, 0, OPERATION_GET), 100);
    cache_close(&cache);
}

static void assert_all_come_back(struct cache *cache) {
    uint64_t items = store_stats(cache->store).items;
    cache_restart(cache);
    assert_int_equal(store_stats(cache->store).items, items);
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(cache, kind, OPERATION_GET), 100);
}

TEST(compressed_values_come_back_with_and_without_compression) {
    struct cache cache = open_filled(true);
    assert_all_come_back(&cache);
    cache.config.compress = false;
    assert_all_come_back(&cache);
    assert_all_come_back(&cache);
    cache_close(&cache);
}

TEST(without_compression_new_values_are_plain_and_dictionaries_go_with_the_old) {
    struct cache cache = open_filled(true);
    cache.config.compress = false;
    cache_restart(&cache);
    assert_true(store_stats(cache.store).dictionaries > 0);
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(&cache, kind, OPERATION_SET), 100);
    cache_settle(&cache);
    assert_int_equal(store_stats(cache.store).compressed_items, 0);
    assert_int_equal(store_stats(cache.store).dictionaries, 0);
    cache_close(&cache);
}

/* It may have four dictionaries. The first four kinds need one each, and the current is another. */
TEST(a_smaller_cache_keeps_its_disk_items_while_it_retires_dictionaries) {
    struct cache cache = open_filled(true);
    cache.config.limit = LIMIT / 4;
    cache_restart(&cache);
    assert_true(store_stats(cache.store).dictionaries > dictionaries_allowed(LIMIT / 4));
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).dictionaries, 1, dictionaries_allowed(LIMIT / 4));
    for (uint32_t kind = 0; kind < 4; kind++)
        assert_int_equal(run_kind(&cache, kind, OPERATION_GET), 100);
    cache_close(&cache);
}
