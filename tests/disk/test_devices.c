/* Devices with large sectors or short queues, and those that hold up whoever gives them a request.
 * The fake fails a test whose requests are not aligned, or overfill its queue. */
#include "support/disk_rig.h"

enum { VALUE = 10000, ITEMS = 2400 };

static void open_filled_on(struct disk_rig *rig, uint32_t sector, uint32_t queue_length) {
    *rig = (struct disk_rig){.disk = fake_disk_create(1, 64 * MIB), .value_size = VALUE};
    rig->disk->sector = sector;
    rig->disk->queue_length = queue_length;
    rig_open_on(&rig->rig, WORDS("-m", "8"), rig->disk);
    rig->client = rig_connect(&rig->rig);
    disk_rig_store(rig, 0, ITEMS);
}

TEST(a_device_with_large_sectors_gives_its_values_back) {
    struct disk_rig rig;
    open_filled_on(&rig, DISK_BLOCK, DISK_DEPTH);
    assert_int_equal(disk_rig_hits(&rig, 0, ITEMS), ITEMS);
    disk_rig_close(&rig);
}

TEST(a_hung_device_is_never_given_more_than_its_queue_takes) {
    enum { QUEUE = 16, READERS = 40 };
    struct disk_rig rig;
    open_filled_on(&rig, 512, QUEUE);
    rig.disk->holds_reads = true;
    int readers[READERS];
    for (size_t i = 0; i < READERS; i++) {
        char request[KIB];
        buffer_printf(&BUFFER_OVER(request), "get k%zu\r\n", 10 * i);
        readers[i] = disk_rig_begin_waiting(&rig, request);
    }
    assert_in_range(rig.disk->pending_count, QUEUE / 4, QUEUE);
    assert_int_equal(disk_rig_hits(&rig, ITEMS - 10, ITEMS), 10);
    rig_wait(&rig.rig, DISK_TIMEOUT);
    for (size_t i = 0; i < READERS; i++)
        assert_dialogue(&rig.rig, readers[i], "", "END\r\n");
    disk_rig_close(&rig);
}

TEST(a_frozen_file_system_is_logged_afterwards_and_costs_no_item) {
    struct disk_rig rig;
    open_filled_on(&rig, 512, DISK_DEPTH);
    struct log_capture log;
    log_capture_begin(&log);
    rig.disk->holds_reads = true;
    rig.disk->blocks_for = 5 * SECOND;
    disk_rig_begin_waiting(&rig, "get k5\r\n");
    rig_wait(&rig.rig, 5 * SECOND);
    rig.disk->holds_reads = false;
    assert_int_equal(disk_rig_hits(&rig, 5, 6), 1);
    struct slice logged = log_capture_end(&log);
    assert_contains(logged, "ext_path: all clients waited 5000 ms for the disk");
    assert_omits(logged, "does not answer");
    disk_rig_close(&rig);
}
