/* When a zone may be used again, how a read finds out that it has been, and how much room that
 * leaves. */
#include "support/fake_disk.h"
#include "support/test.h"

/* The smallest file has seven zones of one DISK_UNIT, as long as the buffers of a large cache. */
enum { ZONES = DISK_FILE_MIN / DISK_UNIT - 1, LARGE_CACHE = 64 * MIB };

static struct disk *open_disk(struct fake_disk *fake) {
    struct disk_config config = fake_disk_config(fake, LARGE_CACHE);
    return disk_create(&config);
}

/* It always wants space, so that it frees each zone as soon as it may. */
static void run_turn(struct disk *disk) {
    disk_submit(disk);
    disk_poll(disk, 0, &(struct log_limit){0});
    assert_int_equal(disk_next_task(disk, DISK_FILE_MIN, true).kind, TASK_NONE);
}

/* The value is not retained, so the zone is all garbage. */
static struct disk_place fill_zone(struct disk *disk) {
    static const char value[DISK_UNIT - DISK_CHECKSUM_BYTES];
    struct disk_place place;
    disk_append_begin(disk, SLICE("key"), sizeof value);
    disk_append(disk, (struct slice){value, sizeof value});
    assert_true(disk_append_end(disk, &place));
    run_turn(disk);
    return place;
}

/* The old write could land on top of a new one. */
TEST(a_zone_is_not_freed_while_a_write_to_it_is_under_way) {
    struct fake_disk *fake = fake_disk_create(1, DISK_FILE_MIN);
    struct disk *disk = open_disk(fake);
    fake->holds_writes = true;
    fill_zone(disk);
    fill_zone(disk); /* which closes the first */
    assert_int_equal(disk_stats(disk).counters.zones_freed, 0);
    fake->holds_writes = false;
    run_turn(disk);
    assert_int_equal(disk_stats(disk).counters.zones_freed, 1);
    disk_destroy(disk);
    fake_disk_destroy(fake);
}

TEST(a_read_is_current_until_its_address_has_another_value) {
    struct fake_disk *fake = fake_disk_create(1, DISK_FILE_MIN);
    struct disk *disk = open_disk(fake);
    struct disk_read read;
    disk_read_prepare(disk, &read, SLICE("key"), fill_zone(disk));
    for (int zone = 1; zone < ZONES; zone++)
        fill_zone(disk);
    assert_true(disk_read_is_current(disk, &read));
    assert_int_equal(fill_zone(disk).address, read.place.address);
    assert_false(disk_read_is_current(disk, &read));
    disk_destroy(disk);
    fake_disk_destroy(fake);
}

/* The value that waits is as long as the disk. Whoever gives up on it must not be told to try
 * again. */
TEST(a_disk_that_can_make_no_space_has_no_room_until_a_value_goes) {
    struct fake_disk *fake = fake_disk_create(1, 8 * DISK_FILE_MIN);
    struct disk_config config = fake_disk_config(fake, LARGE_CACHE);
    struct disk *disk = disk_create(&config);
    struct disk_place place = fill_zone(disk);
    disk_retain(disk, place);
    fill_zone(disk); /* which closes the first */
    assert_int_equal(disk_next_task(disk, (uint32_t)disk_capacity(disk), false).kind, TASK_NONE);
    assert_int_equal(disk_next_task(disk, 0, false).kind, TASK_NONE);
    assert_int_equal(disk_room(disk), 0);
    disk_release(disk, place);
    assert_true(disk_room(disk) > 0);
    disk_destroy(disk);
    fake_disk_destroy(fake);
}

/* ---- Values that are too long to move ---- */

/* It runs no task. */
static struct disk_place append_zeros(struct disk *disk, uint32_t length) {
    static const char zeros[DISK_UNIT];
    disk_append_begin(disk, SLICE("key"), length);
    for (size_t left = length; left > 0;) {
        left -= disk_append(disk, (struct slice){zeros, min_u64(left, sizeof zeros)});
        disk_submit(disk);
        disk_poll(disk, 0, &(struct log_limit){0});
    }
    struct disk_place place;
    assert_true(disk_append_end(disk, &place));
    return place;
}

/* Of 255 zones, twelve values take 18 each, and gaps between them 23. Each gap covers most of two
 * zones and all of neither. That leaves 14 free, which is too few to move a value. */
TEST(garbage_between_long_values_is_not_promised_and_no_space_is_kept_to_move_them) {
    enum { GAP = 490000, LONG = 20 * DISK_UNIT - GAP, SHORT = 10000, SIZE = 64 * MIB };
    struct fake_disk *fake = fake_disk_create(1, SIZE);
    struct disk_config config = fake_disk_config(fake, LARGE_CACHE);
    struct disk *disk = disk_create(&config);
    append_zeros(disk, GAP / 2);
    for (int i = 0; i < 12; i++) {
        disk_retain(disk, append_zeros(disk, LONG));
        append_zeros(disk, GAP);
    }
    uint64_t promised = disk_stats(disk).live_bytes + disk_room(disk);
    while (disk_next_task(disk, 0, false).kind == TASK_NONE && disk_can_append(disk, SHORT))
        disk_retain(disk, append_zeros(disk, SHORT));
    assert_in_range(disk_stats(disk).live_bytes, SIZE / 100 * 89, SIZE);
    assert_in_range(promised, SIZE / 100 * 86, disk_stats(disk).live_bytes + SHORT);
    disk_destroy(disk);
    fake_disk_destroy(fake);
}
