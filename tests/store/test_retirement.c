/* A few long-lived items do not keep their dictionaries alive, and so do not end learning. */
#include "store/items.h"
#include "support/cache.h"
#include "support/invariants.h"
#include "support/records.h"
#include "support/test.h"

/* Such a cache may have four dictionaries, and learns a new kind within 1 MiB of writes. */
enum { LIMIT = 4 * MIB, RECORD = 800, RECORDS_PER_KIND = 1500 };

/* Its value follows from its fields. */
struct record {
    unsigned kind;
    uint32_t number;
    uint32_t size;
};

static struct outcome run(struct cache *cache, struct record record, struct operation operation) {
    struct buffer value = {0};
    append_record(&value, &(struct random){record.number}, record.kind, record.size);
    operation.key = (struct slice){(const char *)&record, sizeof record};
    struct outcome outcome = cache_run_with(cache, operation, buffer_slice(&value));
    buffer_free(&value);
    return outcome;
}

static const struct operation SET = {.kind = OPERATION_SET, .flags = 5, .exptime = 1000};
static const struct operation DELETE = {.kind = OPERATION_DELETE};
static const struct operation GET = {.kind = OPERATION_GET};

/* Writes and deletes records of a kind, so that only its dictionary is left. Returns the footprint
 * of the last. */
static uint64_t pass_through(struct cache *cache, unsigned kind) {
    uint64_t footprint = 0;
    for (uint32_t number = 1; number <= RECORDS_PER_KIND; number++) {
        footprint = run(cache, (struct record){kind, number, RECORD}, SET).footprint;
        run(cache, (struct record){kind, number, RECORD}, DELETE);
        store_begin_turn(cache->store);
    }
    return footprint;
}

/* One item of each of eight kinds stays, which is twice as many as there may be dictionaries. */
static void assert_learning_goes_on(uint32_t size, bool never_evict) {
    enum { KINDS = 8 };
    struct cache cache = cache_open(
        (struct store_config){.limit = LIMIT, .compress = true, .never_evict = never_evict});
    struct outcome written[KINDS];
    for (unsigned kind = 0; kind < KINDS; kind++) {
        pass_through(&cache, kind);
        assert_in_range(pass_through(&cache, kind), 0, RECORD / 2);
        written[kind] = run(&cache, (struct record){kind, 0, size}, SET);
    }
    for (unsigned kind = 0; kind < KINDS; kind++) {
        struct outcome found = run(&cache, (struct record){kind, 0, size}, GET);
        assert_true(found.status == OUTCOME_OK && found.cas == written[kind].cas);
        assert_true(found.flags == SET.flags && found.ttl == SET.exptime && found.state == 0);
    }
    assert_in_range(cache_counters(&cache).recompressed, KINDS / 2, 2 * KINDS);
    cache_close(&cache);
}

TEST(short_values_are_compressed_again) {
    assert_learning_goes_on(RECORD, false);
    assert_learning_goes_on(RECORD, true);
}

/* Its dictionary pays for itself, and so retires only because a new one needs the room. */
TEST(long_values_are_compressed_again) {
    assert_learning_goes_on(200 * KIB, false);
}

/* Returns once a long value is being copied, with most of it still to go. */
static struct cache while_copying(struct record record) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    pass_through(&cache, 0);
    run(&cache, record, SET);
    struct record other = {1, 1, RECORD};
    for (; !cache.store->retirement.copy.blob; other.number++) {
        assert_in_range(other.number, 0, 4 * RECORDS_PER_KIND);
        run(&cache, other, SET);
        run(&cache, other, DELETE);
        store_begin_turn(cache.store);
    }
    store_check_invariants(cache.store);
    return cache;
}

TEST(a_value_that_changes_while_it_is_copied_keeps_the_change) {
    const struct record record = {0, 0, 100 * KIB};
    const struct slice key = {(const char *)&record, sizeof record};
    const struct {
        uint8_t kind;
        uint32_t length_after;
    } changes[] = {{OPERATION_SET, 1},
                   {OPERATION_APPEND, record.size + 1},
                   {OPERATION_PREPEND, record.size + 1},
                   {OPERATION_DELETE, 0}};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct cache cache = while_copying(record);
        cache_run(&cache, (struct operation){key, .kind = changes[i].kind, .value = {"!", 1, 0}});
        cache_settle(&cache);
        struct outcome found = cache_run(&cache, (struct operation){.key = key});
        assert_int_equal(found.status == OUTCOME_OK ? found.value.length : 0,
                         changes[i].length_after);
        assert_int_equal(store_held_bytes(cache.store), 0);
        cache_close(&cache);
    }
}

TEST(a_flush_during_the_copy_does_not_bring_the_value_back) {
    const struct record record = {0, 0, 100 * KIB};
    struct cache cache = while_copying(record);
    store_flush(cache.store, 0);
    cache_settle(&cache);
    assert_int_equal(run(&cache, record, GET).status, OUTCOME_NOT_FOUND);
    assert_int_equal(store_stats(cache.store).dictionaries, 0);
    cache_close(&cache);
}

/* Each kind leaves 200 KiB of values, which is enough to be worth its dictionary. At 16 MiB there
 * may be 16 of those. A review has just been made, and nothing is written afterwards. */
TEST(a_lowered_limit_retires_the_dictionaries_that_it_has_no_room_for) {
    enum { KINDS = 8 };
    struct cache cache = cache_open((struct store_config){.limit = 16 * MIB, .compress = true});
    for (unsigned kind = 0; kind < KINDS; kind++) {
        pass_through(&cache, kind);
        pass_through(&cache, kind);
        run(&cache, (struct record){kind, 0, 200 * KIB}, SET);
    }
    assert_in_range(store_stats(cache.store).dictionaries, 5, 16);
    cache.store->compressor->reviewed_at = cache.store->compressor->trainer.bytes_seen;
    store_set_limit(cache.store, LIMIT);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).dictionaries, 1, 4);
    for (unsigned kind = 0; kind < KINDS; kind++)
        assert_int_equal(run(&cache, (struct record){kind, 0, 200 * KIB}, GET).status, OUTCOME_OK);
    cache_close(&cache);
}

/* The value is nearly all noise, so with its copy it would take 3 of the 4 MiB. The items written
 * after it take a quarter, and so are all within their stay. */
TEST(a_value_is_not_copied_at_the_cost_of_the_stay) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    pass_through(&cache, 0);
    struct buffer value = {0};
    append_record(&value, &(struct random){1}, 0, BLOCK_MAX);
    append_random_bytes(&value, &(struct random){1}, 3 * MIB / 2);
    struct operation set = {SLICE("large"), .kind = OPERATION_SET};
    assert_int_equal(cache_run_with(&cache, set, buffer_slice(&value)).status, OUTCOME_OK);
    struct dictionaries *dictionaries = &cache.store->compressor->dictionaries;
    uint8_t its_dictionary = dictionaries->current;
    pass_through(&cache, 1);
    assert_int_not_equal(dictionaries->current, its_dictionary);
    for (uint32_t number = 0; number < LIMIT / 4 / KIB; number++) {
        set.key = (struct slice){(const char *)&number, sizeof number};
        cache_run_with(&cache, set, (struct slice){value.data + BLOCK_MAX + number * KIB, KIB});
    }

    dictionaries->is_retiring[its_dictionary] = true;
    dictionaries->retiring_count++;
    cache.store->retirement = (struct retirement){.is_searching = true};
    cache_settle(&cache);
    assert_int_equal(cache_counters(&cache).evictions, 0);
    buffer_free(&value);
    cache_close(&cache);
}
