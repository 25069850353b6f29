/* Restarting with other files. */
#include <stdlib.h>

#include "disk/layout.h"
#include "support/cache.h"
#include "support/test.h"

/* A disk of 16 MiB has zones of 256 KiB, and one of 200 MiB zones of 768 KiB. */
enum { LIMIT = 2 * MIB, SMALL = 16 * MIB, LARGE = 200 * MIB, VALUE = 30000 };

struct files {
    size_t count;
    struct fake_file each[3];
};

static void give(struct fake_disk *fake, struct files files) {
    memcpy(fake->given, files.each, sizeof files.each);
    fake->given_count = files.count;
}

static struct cache open_on(struct files files) {
    struct fake_disk *fake = fake_disk_create(3, LARGE);
    give(fake, files);
    return cache_open_on((struct store_config){.limit = LIMIT}, fake);
}

/* Returns how many items are lost. */
static uint64_t restart_on(struct cache *cache, struct files files) {
    uint64_t items = store_stats(cache->store).items;
    give(cache->fake_disk, files);
    cache_restart(cache);
    return items - store_stats(cache->store).items;
}

/* Unlike cache_hits, it gives no credit. */
static size_t count_right(struct cache *cache, struct key_set keys) {
    size_t hits = 0;
    for (size_t i = 0; i < keys.count; i++)
        hits += cache_run_on(cache, keys, i, (struct operation){.options = WITH_NO_BUMP}).status ==
                OUTCOME_OK;
    assert_int_equal(cache_counters(cache).miss_from_extstore, 0);
    return hits;
}

TEST(larger_added_and_reordered_files_keep_every_item) {
    static const struct files changes[][2] = {
        {{1, {{0, SMALL}}}, {1, {{0, LARGE}}}},
        {{1, {{0, SMALL}}}, {2, {{1, LARGE}, {0, SMALL}}}},
        {{2, {{0, 10 * MIB}, {1, 6 * MIB}}}, {2, {{1, 6 * MIB}, {0, 10 * MIB}}}},
        {{2, {{0, 10 * MIB}, {1, 6 * MIB}}}, {3, {{2, LARGE}, {1, LARGE}, {0, 11 * MIB}}}},
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct cache cache = open_on(changes[i][0]);
        /* It goes round the disk more than once, so that neighbours in the stream lie apart. */
        struct key_set keys = key_share(SMALL, "k", 60, VALUE);
        for (size_t stride = 1; stride < 5; stride++)
            cache_run_every(&cache, keys, OPERATION_SET, stride);
        assert_int_equal(restart_on(&cache, changes[i][1]), 0);
        assert_int_equal(count_right(&cache, keys), keys.count);
        cache_close(&cache);
    }
}

TEST(a_disk_that_has_grown_is_used_whole_and_its_old_values_can_be_moved) {
    struct cache cache = open_on((struct files){1, {{0, SMALL}}});
    struct key_set old = key_share(SMALL, "old", 90, VALUE);
    cache_fill(&cache, old);
    restart_on(&cache, (struct files){1, {{0, LARGE}}});
    size_t deleted = cache_run_every(&cache, old, OPERATION_DELETE, 2);
    struct key_set more = key_share(LARGE, "more", 62, VALUE);
    for (size_t stride = 1; stride < 6; stride++)
        cache_run_every(&cache, more, OPERATION_SET, stride);
    assert_int_equal(count_right(&cache, more), more.count);
    assert_int_equal(count_right(&cache, old), old.count - deleted);
    cache_close(&cache);
}

TEST(values_outlast_many_changes_and_leave_no_extents_behind) {
    struct cache cache = open_on((struct files){1, {{0, SMALL}}});
    char prefix[] = "a";
    for (uint64_t size = 40 * MIB; size <= LARGE; size += 40 * MIB, prefix[0]++) {
        cache_fill(&cache, key_share(SMALL, prefix, 50, VALUE));
        restart_on(&cache, (struct files){2, {{1, size}, {0, size / 2}}});
    }
    while (prefix[0]-- > 'a') {
        struct key_set keys = key_share(SMALL, prefix, 50, VALUE);
        assert_int_equal(count_right(&cache, keys), keys.count);
        cache_run_every(&cache, keys, OPERATION_DELETE, 1);
    }
    struct disk_layout *layout = disk_save_layout(cache.config.disk);
    assert_int_equal(layout->count, 0);
    free(layout);
    cache_close(&cache);
}

/* The end of a file can be too short for a zone, and so can all of one. */
TEST(values_that_lie_in_no_zone_are_kept) {
    static const char value[VALUE];
    struct fake_disk *fake = fake_disk_create(1, DISK_FILE_MIN);
    struct disk_config config = fake_disk_config(fake, LIMIT);
    struct disk *disk = disk_create(&config);
    struct disk_place place;
    disk_append_begin(disk, SLICE("key"), VALUE);
    disk_append(disk, (struct slice){value, VALUE});
    assert_true(disk_append_end(disk, &place));
    disk_retain(disk, place);
    fake_disk_finish(fake, disk, 0);
    struct disk_layout *layout = disk_save_layout(disk);
    disk_destroy(disk);

    config = fake_disk_config(fake, LIMIT);
    config.device.sizes[config.device.file_count++] = (uint64_t)1024 * MIB;
    disk = disk_create(&config);
    assert_true(disk_inherit(disk, layout));
    assert_int_equal(disk_inherit_place(disk, layout, &place), FATE_KEPT);
    assert_true(disk_can_retain(disk, place));
    disk_retain(disk, place);
    struct disk_read read;
    disk_read_prepare(disk, &read, SLICE("key"), place);
    disk_read_begin(disk, &read);
    enum read_status status = READ_UNFINISHED;
    while (status == READ_UNFINISHED) {
        disk_submit(disk);
        disk_poll(disk, 0, &(struct log_limit){0});
        status = disk_read_advance(disk);
    }
    assert_int_equal(status, READ_GOOD);
    free(layout);
    disk_destroy(disk);
    fake_disk_destroy(fake);
}

TEST(a_smaller_file_keeps_what_still_lies_in_it) {
    struct cache cache = open_on((struct files){1, {{0, LARGE}}});
    struct key_set keys = key_share(2 * SMALL, "k", 100, VALUE);
    cache_fill(&cache, keys);
    uint64_t on_disk = store_stats(cache.store).disk_items;
    uint64_t lost = restart_on(&cache, (struct files){1, {{0, SMALL}}});
    assert_int_equal(lost, on_disk - (SMALL - DISK_UNIT) / (VALUE + 4));
    cache_close(&cache);
}

/* No zone is free, and none would ever be emptied if the values that were read could stay. */
TEST(a_file_that_has_shrunk_to_be_full_loses_only_a_few_zones_to_make_space) {
    struct cache cache = open_on((struct files){1, {{0, 2 * SMALL}}});
    struct key_set keys = key_share(SMALL, "k", 150, VALUE);
    cache_fill(&cache, keys);
    cache_run_every(&cache, keys, OPERATION_GET, 3);
    restart_on(&cache, (struct files){1, {{0, SMALL}}});
    uint64_t kept = store_stats(cache.store).items;
    cache_settle(&cache);
    assert_in_range(count_right(&cache, keys), kept * 9 / 10, kept);
    struct key_set more = key_share(SMALL, "more", 50, VALUE);
    cache_fill(&cache, more);
    assert_int_equal(count_right(&cache, more), more.count);
    cache_close(&cache);
}

TEST(a_missing_file_costs_only_its_own_items_and_is_empty_when_it_returns) {
    const struct files both = {2, {{0, SMALL}, {1, SMALL}}};
    struct cache cache = open_on(both);
    struct key_set keys = key_share(SMALL, "k", 100, VALUE);
    cache_fill(&cache, keys);
    uint64_t lost = restart_on(&cache, (struct files){1, {{1, SMALL}}});
    assert_in_range(lost, keys.count * 4 / 10, keys.count * 6 / 10);
    assert_int_equal(count_right(&cache, keys), keys.count - lost);
    assert_int_equal(restart_on(&cache, both), 0);
    assert_int_equal(count_right(&cache, keys), keys.count - lost);
    cache_close(&cache);
}

TEST(a_file_that_another_run_has_labelled_counts_as_missing) {
    struct cache cache = open_on((struct files){1, {{0, SMALL}}});
    cache_fill(&cache, key_share(SMALL, "k", 50, VALUE));
    uint64_t on_disk = store_stats(cache.store).disk_items;
    cache.fake_disk->labels[1] = (struct disk_label){.run = 1, .count = 1, .size = SMALL};
    assert_int_equal(restart_on(&cache, (struct files){1, {{1, SMALL}}}), on_disk);
    cache_close(&cache);
}

/* ---- The zones of release 1.1.0 ---- */

/* Files of 3, 1 and 2 zones, which were numbered through them in turn. */
TEST(zones_are_found_by_the_labels_even_if_one_file_is_missing) {
    static const uint8_t files[] = {0, 1, 2, 0, 2, 0};
    static const uint64_t rows[] = {0, 0, 0, 1, 1, 2};
    static const uint64_t counts[] = {3, 1, 2};
    for (size_t missing = 0; missing <= COUNT_OF(counts); missing++) {
        struct disk_config config = {.device.file_count = COUNT_OF(counts), .run = 2};
        for (size_t i = 0; i < COUNT_OF(counts); i++) {
            config.device.sizes[i] = SMALL;
            config.device.labels[COUNT_OF(counts) - 1 - i] =
                (struct disk_label){i != missing, i, COUNT_OF(counts), (counts[i] + 1) * MIB};
        }
        struct disk *disk = disk_create(&config);
        struct disk_layout *layout = disk_layout_create(COUNT_OF(files));
        layout->run = 1;
        for (size_t i = 0; i < COUNT_OF(files); i++)
            layout->extents[i] = (struct saved_extent){.address = i * MIB, .length = MIB};
        disk_locate_zones(disk, layout);
        for (size_t i = 0; i < COUNT_OF(files); i++) {
            assert_int_equal(layout->extents[i].file, files[i]);
            assert_int_equal(layout->extents[i].offset, DISK_UNIT + rows[i] * MIB);
        }
        free(layout);
        disk_destroy(disk);
    }
}
