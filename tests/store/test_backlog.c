/* When values are compressed, and who pays for it. */
#include "store/items.h"
#include "support/cache.h"
#include "support/invariants.h"
#include "support/records.h"
#include "support/test.h"

enum { LIMIT = 16 * MIB, SMALL = 800, LARGE = 500 * KIB };

/* Its value follows from its fields, which are also its key. */
struct record {
    uint32_t number;
    uint32_t size;
};

static struct cache open_compressing(void) {
    return cache_open((struct store_config){.limit = LIMIT, .compress = true});
}

static struct slice key_of(const struct record *record) {
    return (struct slice){(const char *)record, sizeof *record};
}

static struct buffer value_of(struct record record) {
    struct buffer value = {0};
    append_record(&value, &(struct random){record.number}, 0, record.size);
    return value;
}

static struct outcome run(struct cache *cache, struct record record, enum operation_kind kind) {
    struct buffer value = value_of(record);
    struct outcome outcome = cache_run_with(
        cache, (struct operation){key_of(&record), .kind = (uint8_t)kind}, buffer_slice(&value));
    buffer_free(&value);
    return outcome;
}

/* With turns, but no idle time. Returns the most that was ever waiting. */
static uint64_t load(struct cache *cache, uint32_t size, uint64_t bytes) {
    uint64_t most = 0;
    for (uint32_t number = 0; number < bytes / size; number++) {
        assert_int_equal(run(cache, (struct record){number, size}, OPERATION_SET).status,
                         OUTCOME_OK);
        most = max_u64(most, cache->store->backlog.bytes);
        if (number % 16 == 0)
            cache_turn(cache);
    }
    return most;
}

static uint64_t waiting_bytes(const struct cache *cache) {
    return store_stats(cache->store).waiting_bytes;
}

TEST(writes_cost_no_compressing_until_there_is_idle_time_and_then_the_store_sleeps) {
    struct cache cache = open_compressing();
    load(&cache, SMALL, LIMIT / 20);
    load(&cache, LARGE, LIMIT / 20);
    cache_wait(&cache, SECOND);
    cache_turn(&cache);
    assert_int_equal(store_codec_time(cache.store), 0);
    assert_int_equal(waiting_bytes(&cache), store_stats(cache.store).bytes);
    cache_settle(&cache);
    struct store_stats stats = store_stats(cache.store);
    assert_true(stats.waiting_bytes == 0 && stats.compressed_items == stats.items);
    assert_int_equal(store_next_work(cache.store), INT64_MAX);
    assert_int_equal(store_next_idle_work(cache.store), INT64_MAX);
    cache_close(&cache);
}

TEST(a_step_of_idle_time_compresses_a_few_blocks_at_most) {
    struct cache cache = open_compressing();
    load(&cache, SMALL, LIMIT / 20);
    load(&cache, LARGE, LIMIT / 20);
    cache_wait(&cache, SECOND);
    while (waiting_bytes(&cache) > 0) {
        uint64_t done = cache.store->backlog.bytes_done;
        cache_turn(&cache);
        store_use_idle_time(cache.store);
        assert_in_range(cache.store->backlog.bytes_done - done, 0, 4 * BLOCK_MAX);
    }
    cache_close(&cache);
}

TEST(compressing_changes_nothing_else_about_an_item) {
    const uint32_t sizes[] = {SMALL, 20 * KIB, LARGE};
    struct cache cache = open_compressing();
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct record record = {0, sizes[i]};
        struct buffer value = value_of(record);
        struct operation set = {key_of(&record), .kind = OPERATION_SET, .flags = 7, .exptime = 100};
        struct outcome written = cache_run_with(&cache, set, buffer_slice(&value));
        cache_wait(&cache, 10 * SECOND);
        cache_settle(&cache);
        struct outcome found = run(&cache, record, OPERATION_GET);
        assert_true(found.footprint < written.footprint && found.cas == written.cas);
        assert_true(found.flags == 7 && found.ttl == 90);
        assert_true(found.state == 0 && found.idle_seconds == 10);
        buffer_free(&value);
    }
    cache_close(&cache);
}

/* Each second may catch it once, before its first write. */
TEST(a_value_that_keeps_changing_is_passed_over_and_holds_up_no_others) {
    struct cache cache = open_compressing();
    const struct record busy = {0, 2 * SMALL};
    run(&cache, busy, OPERATION_SET);
    for (uint32_t number = 0; number < 100; number++) {
        run(&cache, (struct record){number, SMALL}, OPERATION_SET);
        cache_wait(&cache, 50 * MILLISECOND);
        run(&cache, busy, OPERATION_SET);
        cache_settle(&cache);
    }
    assert_in_range(cache_counters(&cache).recoded, 80, 100);
    assert_in_range(store_next_idle_work(cache.store) - cache.now.steady, 1, SECOND);
    cache_compress_all(&cache);
    cache_close(&cache);
}

/* The second was the first to wait in its segment, and its place ceases to be that of a record. */
/* Each change ends its copy, which would otherwise be begun again for ever. */
TEST(nor_does_a_long_one_in_a_store_that_is_behind) {
    struct cache cache = open_compressing();
    struct record feed = {0, LARGE};
    run(&cache, feed, OPERATION_SET);
    for (uint32_t number = 0; number < LIMIT / 3 / SMALL; number++) {
        run(&cache, (struct record){number, SMALL}, OPERATION_SET);
        cache_run(&cache, (struct operation){key_of(&feed), .kind = OPERATION_PREPEND,
                                             .value = {"<", 1, 0}});
        if (number % 16 == 0)
            cache_turn(&cache);
    }
    assert_in_range(waiting_bytes(&cache), 0, LIMIT / 6);
    cache_close(&cache);
}

TEST(an_item_may_grow_over_the_place_of_one_that_was_waiting) {
    struct cache cache = open_compressing();
    struct operation first = {SLICE("first"), .kind = OPERATION_SET};
    cache_run_with(&cache, first, SLICE("short"));
    run(&cache, (struct record){0, SMALL}, OPERATION_SET);
    run(&cache, (struct record){1, SMALL}, OPERATION_SET);
    run(&cache, (struct record){0, SMALL}, OPERATION_DELETE);
    cache_run_with(&cache, first, SLICE("longer, but too short to wait"));
    store_check_invariants(cache.store);
    cache_compress_all(&cache);
    assert_int_equal(store_stats(cache.store).compressed_items, 1);
    cache_close(&cache);
}

/* ---- Writers that pay ---- */

TEST(a_load_pays_once_an_eighth_is_waiting_and_then_until_there_is_idle_time) {
    const uint32_t sizes[] = {100, SMALL, 20 * KIB, LARGE};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = open_compressing();
        assert_in_range(load(&cache, sizes[i], LIMIT), LIMIT / 8, LIMIT / 8 + 2 * LARGE);
        assert_in_range(waiting_bytes(&cache), LIMIT / 128, LIMIT / 64 + 2 * LARGE);
        assert_int_equal(cache_counters(&cache).evictions, 0);
        cache_compress_all(&cache);
        uint64_t codec_time = store_codec_time(cache.store);
        load(&cache, sizes[i] + 1, LIMIT / 12);
        assert_int_equal(store_codec_time(cache.store), codec_time);
        cache_close(&cache);
    }
}

/* Returns how many turns a set takes. None may do much. */
static size_t turns_to_set(struct cache *cache, struct record record) {
    struct buffer value = value_of(record);
    struct operation set = {key_of(&record), .kind = OPERATION_SET};
    set.value = (struct value){value.data, record.size, 0};
    store_prepare(cache->store, &(struct operation *){&set}, 1);
    size_t turns = 0;
    for (struct outcome outcome = {.status = OUTCOME_BUSY}; outcome.status != OUTCOME_OK; turns++) {
        uint64_t done = cache->store->backlog.bytes_done;
        cache_turn(cache);
        store_execute(cache->store, &set, &outcome);
        assert_in_range(cache->store->backlog.bytes_done - done, 0, 3 * BLOCK_MAX);
    }
    buffer_free(&value);
    return turns;
}

TEST(a_large_writer_pays_over_many_turns_and_a_small_one_does_not_pay_for_it) {
    struct cache cache = open_compressing();
    load(&cache, LARGE, LIMIT / 4);
    assert_in_range(turns_to_set(&cache, (struct record){100, LARGE}), 5, 50);
    for (uint32_t number = 0; number < 100; number++)
        assert_in_range(turns_to_set(&cache, (struct record){number, SMALL}), 1, 2);
    cache_close(&cache);
}

static struct cache restarted_with_compression(uint32_t size) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT / 2});
    load(&cache, size, LIMIT);
    cache.config.compress = true;
    cache_restart(&cache);
    assert_int_equal(store_codec_time(cache.store), 0);
    assert_int_equal(waiting_bytes(&cache), store_stats(cache.store).bytes);
    return cache;
}

TEST(a_full_cache_is_compressed_after_a_restart_and_loses_nothing_by_it) {
    const uint32_t sizes[] = {SMALL, 20 * KIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = restarted_with_compression(sizes[i]);
        cache_compress_all(&cache);
        assert_in_range(store_stats(cache.store).bytes, 0, LIMIT / 2 / 4);
        assert_int_equal(cache_counters(&cache).evictions, 0);
        cache_close(&cache);
    }
}

TEST(after_a_restart_a_writer_pays_only_for_itself) {
    struct cache cache = restarted_with_compression(SMALL);
    load(&cache, SMALL, 10 * SMALL);
    assert_in_range(cache_counters(&cache).recoded, 10, 25);
    cache_close(&cache);
}

TEST(a_store_that_never_evicts_is_compressed_by_the_time_that_it_is_full) {
    struct cache cache = cache_open(
        (struct store_config){.limit = LIMIT / 2, .compress = true, .never_evict = true});
    struct record record = {0, 20 * KIB};
    for (; run(&cache, record, OPERATION_SET).status == OUTCOME_OK; record.number++)
        cache_turn(&cache);
    struct store_stats stats = store_stats(cache.store);
    assert_in_range(stats.bytes - stats.compressed_bytes, 0, LIMIT / 2 / 25);
    cache_close(&cache);
}

/* ---- The disk ---- */

static enum store_verdict count_plain_on_disk(void *context, const struct store_entry *entry) {
    *(size_t *)context += entry->is_on_disk && entry->form != FORM_COMPRESSED;
    return STORE_KEEP;
}

static void assert_disk_is_compressed(struct cache *cache) {
    size_t plain = 0;
    store_export(cache->store, count_plain_on_disk, &plain);
    assert_true(store_stats(cache->store).disk_items > 0);
    assert_int_equal(plain, 0);
}

static struct cache open_with_disk(void) {
    return cache_open_on((struct store_config){.limit = LIMIT / 4, .compress = true},
                         fake_disk_create(1, 2 * LIMIT));
}

TEST(a_load_goes_to_the_disk_compressed) {
    const uint32_t sizes[] = {SMALL, 20 * KIB, LARGE};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct cache cache = open_with_disk();
        load(&cache, sizes[i], 2 * LIMIT);
        assert_disk_is_compressed(&cache);
        cache_close(&cache);
    }
}

/* They are too few for anybody to have to pay, and what pushes them out is too short to compress.
 */
TEST(values_that_never_had_idle_time_go_to_the_disk_compressed) {
    struct cache cache = open_with_disk();
    load(&cache, 2 * SMALL, 50 * KIB);
    load(&cache, 20 * KIB, 400 * KIB);
    cache_fill(&cache, key_share(LIMIT / 4, "tiny", 300, 40));
    assert_in_range(store_stats(cache.store).disk.counters.bytes_written, 20 * KIB, 150 * KIB);
    cache_close(&cache);
}

/* ---- Long values ---- */

/* Returns once the value is being copied, with most of it still to go. */
static struct cache while_copying(struct record record) {
    struct cache cache = open_compressing();
    run(&cache, record, OPERATION_SET);
    cache_wait(&cache, SECOND);
    for (int steps = 0; !cache.store->recoding.copy; steps++) {
        assert_in_range(steps, 0, 5);
        store_use_idle_time(cache.store);
    }
    store_check_invariants(cache.store);
    return cache;
}

TEST(a_value_that_changes_while_it_is_copied_keeps_the_change) {
    const struct record record = {0, LARGE};
    const uint8_t kinds[] = {OPERATION_SET, OPERATION_APPEND, OPERATION_PREPEND};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct cache cache = while_copying(record);
        struct operation change = {key_of(&record), .kind = kinds[i]};
        cache_run_with(&cache, change, SLICE("!"));
        cache_compress_all(&cache);
        struct buffer old = value_of(record);
        struct buffer expected = {0};
        grow_by(&expected, buffer_slice(&old), kinds[i] == OPERATION_APPEND);
        grow_by(&expected, SLICE("!"), 1);
        grow_by(&expected, buffer_slice(&old), kinds[i] == OPERATION_PREPEND);
        struct outcome found =
            cache_run_with(&cache, (struct operation){.key = change.key}, buffer_slice(&expected));
        assert_true(found.status == OUTCOME_OK && found.footprint < LARGE / 2);
        assert_int_equal(cache.store->blobs.held_bytes, 0);
        buffer_free(&old);
        buffer_free(&expected);
        cache_close(&cache);
    }
}

/* The memory goes though there is no idle time. */
TEST(a_deletion_or_a_flush_during_the_copy_does_not_bring_the_value_back) {
    const struct record record = {0, LARGE};
    for (int flushes = 0; flushes <= 1; flushes++) {
        struct cache cache = while_copying(record);
        if (flushes)
            store_flush(cache.store, 0);
        else
            run(&cache, record, OPERATION_DELETE);
        cache_turn(&cache);
        assert_int_equal(cache.store->blobs.held_bytes, 0);
        cache_settle(&cache);
        assert_int_equal(run(&cache, record, OPERATION_GET).status, OUTCOME_NOT_FOUND);
        cache_close(&cache);
    }
}

TEST(a_copy_gives_way_to_connections_and_is_made_once_they_have_gone) {
    const struct record record = {0, LARGE};
    struct cache cache = while_copying(record);
    store_lend(cache.store, store_unprotected_bytes(cache.store));
    cache_turn(&cache);
    assert_int_equal(cache.store->blobs.held_bytes, 0);
    cache_wait(&cache, SECOND);
    cache_settle(&cache);
    assert_in_range(waiting_bytes(&cache), LARGE, LIMIT);
    store_lend(cache.store, 0);
    cache_compress_all(&cache);
    assert_in_range(run(&cache, record, OPERATION_GET).footprint, 0, LARGE / 2);
    cache_close(&cache);
}

/* It is as large as -I may be. */
TEST(a_value_of_half_the_limit_is_compressed) {
    const struct record record = {0, LIMIT / 2};
    struct cache cache = open_compressing();
    run(&cache, record, OPERATION_SET);
    cache_compress_all(&cache);
    assert_in_range(run(&cache, record, OPERATION_GET).footprint, 0, LIMIT / 8);
    cache_close(&cache);
}
