/* Which items keep their memory when values, stubs and small items all want it. */
#include "support/cache.h"
#include "support/disk_rig.h"

/* Some 70,000 stubs fill the memory, and their values do not fill the disk. */
enum { LIMIT = 4 * MIB, DISK = 128 * MIB, VALUE = 300, SMALL = 40 };

static const struct key_set HOT = {"hot", LIMIT / 3 / (VALUE + 26), VALUE, 0};

static struct cache open_with_disk(uint64_t size) {
    return cache_open_on((struct store_config){.limit = LIMIT}, fake_disk_create(1, size));
}

/* Runs an operation on `count` keys from `first` on. Returns how many succeeded. */
static size_t run_range(struct cache *cache, struct key_set keys, enum operation_kind kind,
                        size_t first, size_t count) {
    size_t successes = 0;
    for (size_t number = first; number < first + count; number++) {
        struct operation operation = {.kind = (uint8_t)kind};
        successes += cache_run_on(cache, keys, number, operation).status == OUTCOME_OK;
    }
    cache_turn(cache);
    return successes;
}

static void write_unread(struct cache *cache, size_t first, size_t count) {
    run_range(cache, (struct key_set){"unread", .size = VALUE}, OPERATION_SET, first, count);
}

static uint64_t reads_for_hits(struct cache *cache, struct key_set keys) {
    uint64_t before = cache_counters(cache).get_extstore;
    assert_int_equal(cache_hits(cache, keys), keys.count);
    return cache_counters(cache).get_extstore - before;
}

TEST(hot_values_are_not_pushed_out_by_stubs_that_nobody_reads) {
    struct cache cache = open_with_disk(DISK);
    cache_make_popular(&cache, HOT);
    for (size_t round = 0; round < 12; round++) {
        write_unread(&cache, round * 10000, 10000);
        assert_in_range(reads_for_hits(&cache, HOT), 0, HOT.count / 20);
    }
    assert_in_range(store_stats(cache.store).disk_items, 35000, 50000);
    cache_close(&cache);
}

TEST(hot_values_cost_no_stubs_when_connections_take_the_memory) {
    struct cache cache = open_with_disk(DISK);
    cache_make_popular(&cache, HOT);
    cache_fill(&cache, key_share(LIMIT, "large", 100, 4000));
    store_lend(cache.store, LIMIT / 2);
    cache_settle(&cache);
    assert_int_equal(cache_counters(&cache).evictions, 0);
    cache_close(&cache);
}

TEST(hot_values_yield_to_stubs_that_are_read) {
    struct cache cache = open_with_disk(DISK);
    struct key_set later = {"later", .size = VALUE};
    cache_make_popular(&cache, HOT);
    for (size_t round = 0; round < 27; round++) {
        run_range(&cache, later, OPERATION_SET, round * 2000, 2000);
        cache_hits(&cache, HOT);
        run_range(&cache, later, OPERATION_GET, round * 1000, 1000);
    }
    assert_int_equal(cache_counters(&cache).evictions, 0);
    cache_close(&cache);
}

TEST(values_that_are_no_longer_hot_cost_no_stubs) {
    for (int idle = 0; idle < 2; idle++) {
        struct cache cache = open_with_disk(DISK);
        cache_fill(&cache, HOT);
        /* They are read either just once, or often but long ago. */
        for (int round = 0; round <= 2 * idle; round++)
            cache_hits(&cache, HOT);
        cache_wait(&cache, idle * 120 * SECOND);
        write_unread(&cache, 0, 60000);
        assert_int_equal(cache_counters(&cache).evictions, 0);
        cache_close(&cache);
    }
}

TEST(hot_values_give_their_memory_to_stubs_and_then_to_others_once_they_have_cooled) {
    struct cache cache = open_with_disk(DISK);
    cache_make_popular(&cache, HOT);
    write_unread(&cache, 0, 60000);
    cache_wait(&cache, 120 * SECOND);
    write_unread(&cache, 60000, 150000);
    assert_in_range(store_stats(cache.store).disk_items, 62000, UINT32_MAX);

    /* Each is read while it is new, since little memory is left to new values. */
    struct key_set others = {"new", HOT.count, VALUE, 0};
    for (size_t first = 0; first < others.count; first += 100)
        for (int step = 0; step < 3; step++)
            run_range(&cache, others, step == 0 ? OPERATION_SET : OPERATION_GET, first, 100);
    write_unread(&cache, 210000, 5000);
    assert_in_range(reads_for_hits(&cache, others), 0, others.count / 20);
    cache_close(&cache);
}

/* Were they to go on to the main queue, all the stubs there would be passed over to get at them. */
TEST(values_that_are_read_once_do_not_upset_the_order_of_stubs) {
    struct cache cache = open_with_disk(DISK);
    struct key_set once = {"once", .size = VALUE};
    for (size_t round = 0; round < 1500; round++) {
        write_unread(&cache, round * 90, 90);
        run_range(&cache, once, OPERATION_SET, round * 10, 10);
        run_range(&cache, once, OPERATION_GET, round * 10, 10);
    }
    struct key_set unread = {"unread", .size = VALUE};
    assert_int_equal(run_range(&cache, unread, OPERATION_GET, 1100 * 90, 400 * 90), 400 * 90);
    cache_close(&cache);
}

TEST(memory_pressure_reaches_100_percent_as_stubs_begin_to_be_evicted) {
    struct cache cache = open_with_disk(DISK);
    assert_in_range(store_stats(cache.store).memory_pressure, 0, 500);
    write_unread(&cache, 0, 33000);
    assert_in_range(store_stats(cache.store).memory_pressure, 3500, 5000);
    for (size_t first = 33000; cache_counters(&cache).evictions == 0; first += 100)
        write_unread(&cache, first, 100);
    assert_in_range(store_stats(cache.store).memory_pressure, 9700, 10000);
    cache_close(&cache);
}

TEST(memory_pressure_is_shown_as_memcached_shows_it) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, 1000);
    uint64_t pressure = store_stats(rig.rig.server->store).memory_pressure;
    assert_in_range(pressure, 1000, 2500);
    char line[KIB];
    buffer_printf(&BUFFER_OVER(line), "STAT extstore_memory_pressure %.2f\r\n",
                  (double)pressure / 100);
    struct buffer reply = {0};
    rig_converse(&rig.rig, rig.client, SLICE("stats\r\n"), &reply);
    assert_contains(buffer_slice(&reply), line);
    buffer_free(&reply);
    disk_rig_close(&rig);
}

/* ---- Small items ---- */

static const struct key_set SESSIONS = {"session", .size = SMALL};

/* Each round takes a second. */
static void write_both(struct cache *cache, struct key_set pages, size_t rounds,
                       size_t sessions_per_round) {
    for (size_t round = 0; round < rounds; round++) {
        run_range(cache, pages, OPERATION_SET, round * pages.count, pages.count);
        run_range(cache, SESSIONS, OPERATION_SET, round * sessions_per_round, sessions_per_round);
        cache_wait(cache, SECOND);
    }
}

/* The disk holds 31 rounds, and the memory the sessions of 100. */
TEST(small_items_last_as_long_as_the_values_of_a_full_disk_but_not_for_ever) {
    struct cache cache = open_with_disk(32 * MIB);
    struct key_set pages = {"page", 50, 20000, 0};
    write_both(&cache, pages, 120, 400);
    assert_int_equal(run_range(&cache, pages, OPERATION_GET, 95 * 50, 50), 50);
    assert_int_equal(run_range(&cache, SESSIONS, OPERATION_GET, 90 * 400, 30 * 400), 30 * 400);
    assert_in_range(run_range(&cache, SESSIONS, OPERATION_GET, 0, 45 * 400), 0, 400);
    cache_close(&cache);
}

/* The memory holds about 45 rounds. */
TEST(small_items_last_as_long_as_stubs_in_a_full_memory) {
    struct cache cache = open_with_disk(DISK);
    struct key_set pages = {"page", 100, 100, 0};
    write_both(&cache, pages, 150, 900);
    assert_int_equal(run_range(&cache, SESSIONS, OPERATION_GET, 115 * 900, 35 * 900), 35 * 900);
    assert_int_equal(run_range(&cache, pages, OPERATION_GET, 115 * 100, 100), 100);
    assert_int_equal(run_range(&cache, pages, OPERATION_GET, 0, 90 * 100), 0);
    cache_close(&cache);
}
