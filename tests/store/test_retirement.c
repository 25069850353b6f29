/* A few long-lived items do not keep their dictionaries alive, and so do not end learning. Values
 * that were compressed with a poor dictionary get a better one. */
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

static const struct operation SET = {.kind = OPERATION_SET, .flags = 5, .exptime = 100000};
static const struct operation DELETE = {.kind = OPERATION_DELETE};
static const struct operation GET = {.kind = OPERATION_GET};

/* Returns the footprint that it has once it is compressed. */
static uint64_t set_and_compress(struct cache *cache, struct record record) {
    run(cache, record, SET);
    cache_compress_all(cache);
    return run(cache, record, (struct operation){.options = WITH_NO_BUMP}).footprint;
}

/* Writes and deletes records of a kind, so that only its dictionary is left. Returns the footprint
 * of the last. */
static uint64_t pass_through(struct cache *cache, unsigned kind) {
    uint64_t footprint = 0;
    for (uint32_t number = 1; number <= RECORDS_PER_KIND; number++) {
        footprint = set_and_compress(cache, (struct record){kind, number, RECORD});
        run(cache, (struct record){kind, number, RECORD}, DELETE);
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
        written[kind].ttl += cache.now.steady / SECOND;
    }
    for (unsigned kind = 0; kind < KINDS; kind++) {
        struct outcome found = run(&cache, (struct record){kind, 0, size}, GET);
        assert_true(found.status == OUTCOME_OK && found.cas == written[kind].cas);
        assert_true(found.flags == SET.flags && found.state == 0);
        assert_in_range(found.ttl + cache.now.steady / SECOND, written[kind].ttl - 1,
                        written[kind].ttl + 1);
    }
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

/* ---- Better dictionaries ---- */

/* Returns the mean footprint. */
static uint64_t run_many(struct cache *cache, unsigned kind, uint32_t count,
                         struct operation operation) {
    uint64_t bytes = 0;
    for (uint32_t number = 0; number < count; number++) {
        struct outcome outcome = run(cache, (struct record){kind, number, RECORD}, operation);
        assert_int_equal(outcome.status, OUTCOME_OK);
        bytes += outcome.footprint;
    }
    cache_compress_all(cache);
    return bytes / count;
}

/* The first hundred are compressed before there is any dictionary, to about 550 bytes. */
TEST(the_first_values_get_the_first_dictionary) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    run_many(&cache, 0, 1000, SET);
    assert_in_range(run_many(&cache, 0, 100, GET), 0, RECORD / 4);
    cache_close(&cache);
}

/* The first of the second kind are compressed with the dictionary of the first. A new dictionary
 * is no reason to move the values that their own suits better. */
TEST(values_go_to_a_new_dictionary_only_if_it_suits_them) {
    struct cache cache = cache_open((struct store_config){.limit = 4 * LIMIT, .compress = true});
    run_many(&cache, 0, 5000, SET);
    run_many(&cache, 1, 8000, SET);
    assert_in_range(run_many(&cache, 0, 5000, GET), 0, RECORD / 4);
    assert_in_range(run_many(&cache, 1, 100, GET), 0, RECORD / 4);
    cache_close(&cache);
}

/* Writers that pay for the backlog compress with less effort. */
TEST(values_that_were_compressed_in_haste_are_compressed_again) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    run_many(&cache, 0, 4000, SET);
    cache.store->compressor->trainer.resumes_at = UINT64_MAX; /* so that it keeps its dictionary */
    for (uint32_t number = 0; number < 4000; number++) {
        run(&cache, (struct record){0, number, RECORD}, SET);
        cache_turn(&cache);
    }
    uint64_t hasty = run_many(&cache, 0, 1000, GET);
    assert_in_range(run_many(&cache, 0, 1000, GET), 0, hasty * 97 / 100);
    cache_close(&cache);
}

/* ---- Limits ---- */

/* Each kind leaves 400 KB of values, which is enough to be worth its dictionary. At 16 MiB there
 * may be 16 of those. A review has just been made, and nothing is written afterwards. */
TEST(a_lowered_limit_retires_the_dictionaries_that_it_has_no_room_for) {
    enum { KINDS = 8 };
    struct cache cache = cache_open((struct store_config){.limit = 16 * MIB, .compress = true});
    for (unsigned kind = 0; kind < KINDS; kind++) {
        pass_through(&cache, kind);
        pass_through(&cache, kind);
        run_many(&cache, kind, 500, SET);
    }
    assert_in_range(store_stats(cache.store).dictionaries, 5, 16);
    cache.store->compressor->reviewed_at = cache.store->compressor->trainer.bytes_seen;
    store_set_limit(cache.store, LIMIT);
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).dictionaries, 1, 4);
    for (unsigned kind = 0; kind < KINDS; kind++)
        run_many(&cache, kind, 500, GET);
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
    cache_compress_all(&cache);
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
    cache.store->retirement = (struct retirement){.stage = SEARCH_RECODING};
    cache_settle(&cache);
    assert_int_equal(cache_counters(&cache).evictions, 0);
    buffer_free(&value);
    cache_close(&cache);
}

/* One block of a long value takes more than a turn's allowance. */
TEST(a_turn_that_is_kept_for_writers_is_not_spent_on_retirement) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
    pass_through(&cache, 0);
    set_and_compress(&cache, (struct record){0, 0, 500 * KIB});
    struct store *store = cache.store;
    store->compressor->dictionaries.is_retiring[store->compressor->dictionaries.current] = true;
    store->compressor->dictionaries.retiring_count++;
    store->retirement = (struct retirement){.stage = SEARCH_RECODING};
    for (size_t turns = 0; store->recoding.done == 0; turns++, store_begin_turn(store))
        assert_true(turns < 1000);
    store->writer_waited = true;
    store_begin_turn(store);
    assert_true(store->allowance > 0);
    store->compressor->dictionaries.is_retiring[store->compressor->dictionaries.current] = false;
    store->compressor->dictionaries.retiring_count--;
    cache_close(&cache);
}
