/* A disk that is damaged, failing or stuck costs items, and nothing else. */
#include "support/cache.h"
#include "support/disk_rig.h"

/* There are 240 such items, and those below 120 are on the disk. */
enum { VALUE = 100000 };

/* The disk is whole again, and is used again. */
static void assert_recovers(struct disk_rig *rig) {
    rig->disk->holds_reads = rig->disk->holds_writes = false;
    rig->disk->fails_reads = rig->disk->fails_writes = rig->disk->loses_writes = false;
    rig_wait(&rig->rig, 2 * SECOND);
    disk_rig_store(rig, 1000, 1200);
    assert_int_equal(disk_rig_hits(rig, 1000, 1200), 200);
}

TEST(one_wrong_bit_costs_one_item) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->bytes[5 * MIB] ^= 1;
    struct log_capture log;
    log_capture_begin(&log);
    assert_int_equal(disk_rig_hits(&rig, 0, count), count - 1);
    assert_contains(log_capture_end(&log), "ext_path: a value has been damaged");
    assert_int_equal(disk_rig_statistic(&rig, "badcrc_from_extstore"), 1);
    assert_int_equal(disk_rig_statistic(&rig, "curr_items"), count - 1);
    disk_rig_close(&rig);
}

/* Both runs put the same keys and lengths at the same places, but the second's writes are lost. */
TEST(a_value_from_an_earlier_use_of_its_place_is_not_returned) {
    struct fake_disk *disk = fake_disk_create(1, 16 * MIB);
    for (int run = 0; run < 2; run++) {
        char fill = run == 0 ? 'a' : 'b';
        struct rig rig;
        rig_open_on(&rig, WORDS("-m", "8"), disk);
        int client = rig_connect(&rig);
        for (char key[] = "A"; key[0] != 'O'; key[0]++)
            rig_set(&rig, client, key, fill, 1000000, 0);
        if (disk->loses_writes)
            assert_dialogue(&rig, client, "get A\r\n", "END\r\n");
        else
            rig_assert_value(&rig, client, "A", fill, 1000000);
        disk->loses_writes = true;
        rig.fake_disk = NULL;
        rig_close(&rig);
    }
    fake_disk_destroy(disk);
}

TEST(failed_reads_are_misses_with_few_log_lines) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->fails_reads = true;
    struct log_capture log;
    log_capture_begin(&log);
    assert_int_equal(disk_rig_hits(&rig, 0, 100), 0);
    assert_dialogue(&rig.rig, rig.client, "append k100 0 0 1\r\nx\r\nincr k101 1\r\n",
                    "NOT_STORED\r\nNOT_FOUND\r\n");
    struct slice logged = log_capture_end(&log);
    assert_contains(logged, "ext_path: a read failed: Input/output error");
    assert_in_range(logged.length, 1, 1000);
    assert_int_equal(disk_rig_statistic(&rig, "miss_from_extstore"), 102);
    assert_int_equal(disk_rig_statistic(&rig, "curr_items"), count - 102);
    assert_recovers(&rig);
    disk_rig_close(&rig);
}

TEST(with_failing_writes_it_is_a_cache_in_memory) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->fails_writes = true;
    disk_rig_store(&rig, count, count + 200);
    assert_true(disk_rig_statistic(&rig, "extstore_errors") > 0);
    assert_int_equal(disk_rig_hits(&rig, count + 180, count + 200), 20);
    /* The values of the failed writes are counted out at once, and not when a get finds out. */
    size_t hits = disk_rig_hits(&rig, 100, count + 180);
    assert_in_range(hits, 20, count + 80 - 100);
    assert_int_equal(disk_rig_hits(&rig, 0, 100), 100);
    assert_int_equal(disk_rig_statistic(&rig, "miss_from_extstore"), 0);
    assert_recovers(&rig);
    disk_rig_close(&rig);
}

TEST(a_stuck_read_is_a_miss_in_time_and_later_ones_at_once) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_reads = true;
    int waiter = disk_rig_begin_waiting(&rig, "get k5\r\n");
    rig_wait(&rig.rig, DISK_TIMEOUT - MILLISECOND);
    assert_dialogue(&rig.rig, waiter, "", "");
    rig_wait(&rig.rig, MILLISECOND);
    assert_dialogue(&rig.rig, waiter, "get k6\r\n", "END\r\nEND\r\n");
    assert_recovers(&rig);
    /* A client that was told of a miss may have changed the source of the value since. */
    assert_int_equal(disk_rig_hits(&rig, 5, 7), 0);
    assert_int_equal(disk_rig_hits(&rig, 7, 100), 93);
    disk_rig_close(&rig);
}

TEST(writers_wait_for_a_stuck_disk_only_once) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_writes = true;
    struct buffer set = {0};
    struct buffer reply = {0};
    for (size_t i = 0; i == 0 || reply.length > 0; i++) {
        assert_in_range(i, 0, 1000);
        char header[KIB];
        buffer_printf(&BUFFER_OVER(header), "set new%zu 0 0 5000", i);
        set.length = reply.length = 0;
        append_with_value(&set, header, 'n', 5000);
        rig_converse(&rig.rig, rig.client, buffer_slice(&set), &reply);
    }
    rig_wait(&rig.rig, DISK_TIMEOUT);
    assert_dialogue(&rig.rig, rig.client, "", "STORED\r\n");
    disk_rig_store(&rig, count, count + 200);
    assert_int_equal(disk_rig_hits(&rig, count + 180, count + 200), 20);
    assert_recovers(&rig);
    buffer_free(&set);
    buffer_free(&reply);
    disk_rig_close(&rig);
}

/* The session decides when that is (see disk_waits.c). */
TEST(a_get_that_has_waited_too_long_is_a_miss_for_good) {
    struct cache cache =
        cache_open_on((struct store_config){.limit = 8 * MIB}, fake_disk_create(1, 64 * MIB));
    cache_fill(&cache, (struct key_set){"k", 240, VALUE, 0});
    struct key_set first = {"k", 1, VALUE, 0};
    store_set_patience(cache.store, false);
    assert_int_equal(cache_hits(&cache, first), 0);
    store_set_patience(cache.store, true);
    assert_int_equal(cache_hits(&cache, first), 0);
    assert_int_equal(cache_counters(&cache).miss_from_extstore, 1);
    cache_close(&cache);
}
