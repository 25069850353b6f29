/* How much is written to the disk for what clients store, and what is kept for that. */
#include "disk/state.h"
#include "support/cache.h"
#include "support/test.h"

enum { LIMIT = 2 * MIB, DISK = 32 * MIB };

static struct cache open_cache(void) {
    return cache_open_on((struct store_config){.limit = LIMIT}, fake_disk_create(1, DISK));
}

static uint64_t bytes_written(const struct cache *cache) {
    return store_stats(cache->store).disk.counters.bytes_written;
}

/* Does as many sets as there are keys. Returns the bytes that were written for 100 that were set.
 */
static uint64_t overwrite_at_random(struct cache *cache, struct key_set keys,
                                    struct random *random) {
    uint64_t before = bytes_written(cache);
    for (size_t i = 0; i < keys.count; i++)
        cache_run_on(cache, keys, random_below(random, keys.count),
                     (struct operation){.kind = OPERATION_SET});
    return 100 * (bytes_written(cache) - before) / (keys.count * keys.size);
}

TEST(random_overwrites_write_at_most_two_and_a_half_bytes_for_one) {
    static const struct {
        uint32_t size;
        size_t fill, kept; /* percentages of the disk, and of the keys */
    } cases[] = {{8000, 70, 100}, {8000, 82, 90},    {8000, 100, 72},
                 {8000, 150, 50}, {100000, 70, 100}, {100000, 100, 70}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct cache cache = open_cache();
        struct key_set keys = key_share(DISK, "k", cases[i].fill, cases[i].size);
        struct random random = {i};
        cache_fill(&cache, keys);
        overwrite_at_random(&cache, keys, &random);
        assert_in_range(overwrite_at_random(&cache, keys, &random), 80, 250);
        assert_in_range(store_stats(cache.store).items, keys.count * cases[i].kept / 100,
                        keys.count);
        cache_close(&cache);
    }
}

TEST(values_that_are_read_are_not_copied_without_bound) {
    struct cache cache = open_cache();
    struct key_set keys = key_share(DISK, "k", 120, 8000);
    struct random random = {1};
    cache_fill(&cache, keys);
    for (int round = 0; round < 3; round++) {
        cache_hits(&cache, keys);
        assert_in_range(overwrite_at_random(&cache, keys, &random), 80, 250);
    }
    cache_close(&cache);
}

/* ---- The worst order of deletes ----
 *
 * It always takes a value from the fullest zone, so that none is ever cheap to compact. The disk is
 * driven as a store would drive it, with the values' places in an array. */

enum { LENGTH = 8188, VALUES = DISK / 100 * 68 / LENGTH };

struct driver {
    struct disk *disk;
    struct disk_place places[VALUES]; /* of length 0 where there is no value */
    uint64_t evictions;
};

static void turn(const struct driver *driver) {
    disk_submit(driver->disk);
    disk_poll(driver->disk, 0, &(struct log_limit){0});
}

static void set_place(struct driver *driver, size_t number, struct disk_place place) {
    if (place.length > 0)
        disk_retain(driver->disk, place);
    if (driver->places[number].length > 0)
        disk_release(driver->disk, driver->places[number]);
    driver->places[number] = place;
}

static void move_value(struct driver *driver, size_t number) {
    disk_move_begin(driver->disk, number, SLICE("key"), driver->places[number]);
    struct disk_move_result move = {.status = READ_UNFINISHED};
    while (!disk_move_step(driver->disk, true, &move) || move.status == READ_UNFINISHED)
        turn(driver);
    assert_int_equal(move.status, READ_GOOD);
    set_place(driver, number, move.place);
}

static void make_space(struct driver *driver, bool may_evict) {
    for (enum disk_task_kind task; (task = disk_next_task(driver->disk, 0, may_evict).kind);) {
        for (size_t i = 0; i < VALUES; i++) {
            if (driver->places[i].length == 0 ||
                !disk_task_concerns(driver->disk, driver->places[i]))
                continue;
            driver->evictions += task != TASK_COMPACT;
            if (task == TASK_COMPACT)
                move_value(driver, i);
            else
                set_place(driver, i, (struct disk_place){0});
        }
        disk_end_task(driver->disk);
    }
}

/* One that has been evicted, or else one of the fullest zone. */
static size_t worst_to_write(const struct driver *driver) {
    const struct zones *zones = &driver->disk->zones;
    size_t worst = 0;
    uint64_t most = 0;
    for (size_t i = 0; i < VALUES; i++) {
        if (driver->places[i].length == 0)
            return i;
        uint64_t live = zones->each[driver->places[i].address / zones->size].live;
        worst = live > most ? i : worst;
        most = max_u64(most, live);
    }
    return worst;
}

/* Returns the bytes that were written for 100 that were set. */
static uint64_t write_in_the_worst_order(bool may_evict, uint64_t *evictions) {
    static const char value[LENGTH];
    struct fake_disk *fake = fake_disk_create(1, DISK);
    struct disk_config config = fake_disk_config(fake, 64 * MIB);
    struct driver driver = {.disk = disk_create(&config)};
    for (size_t i = 0; i < 4 * (size_t)VALUES; i++) {
        if (i == 2 * (size_t)VALUES)
            disk_reset_counters(driver.disk);
        make_space(&driver, may_evict);
        turn(&driver);
        struct disk_place place;
        assert_true(disk_can_append(driver.disk, LENGTH));
        disk_append_begin(driver.disk, SLICE("key"), LENGTH);
        disk_append(driver.disk, (struct slice){value, LENGTH});
        assert_true(disk_append_end(driver.disk, &place));
        set_place(&driver, worst_to_write(&driver), place);
    }
    uint64_t written = disk_stats(driver.disk).counters.bytes_written;
    *evictions = driver.evictions;
    disk_destroy(driver.disk);
    fake_disk_destroy(fake);
    return 100 * written / (2 * (uint64_t)VALUES * LENGTH);
}

TEST(the_bound_holds_in_the_worst_order) {
    uint64_t evictions = 0;
    assert_in_range(write_in_the_worst_order(true, &evictions), 200, 250);
}

TEST(a_store_that_never_evicts_has_space_in_the_worst_order) {
    uint64_t evictions = 0;
    assert_in_range(write_in_the_worst_order(false, &evictions), 250, 400);
    assert_int_equal(evictions, 0);
}
