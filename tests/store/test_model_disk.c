/* The model test, with a disk that finishes its requests late and out of order.
 *
 * The memory is 2 to 4 MiB, and the disk is two files. A key is present about half of the time, and
 * the average value is about a quarter of the longest. */
#include "support/model.h"
#include "support/test.h"

/* About five times in a run of 25,000 steps. */
static void restart_now_and_then(struct model *model) {
    if (random_below(&model->random, 50) == 0)
        model_restart(model);
}

/* Up to 13 MB of values, which is under 70% of the disk. That is filled several times over. */
TEST(nothing_is_lost_while_the_items_fit) {
    model_run((struct scenario){.keys = 1000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .disk_size = 10 * MIB,
                                .keeps_all = true,
                                .extra_step = restart_now_and_then});
}

TEST(a_full_disk_evicts_only_after_the_stay) {
    model_run((struct scenario){.keys = 2000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .disk_size = 2 * MIB,
                                .extra_step = restart_now_and_then});
}

/* Their keys are more than the memory holds. */
TEST(stubs_and_small_items_fill_the_memory) {
    model_run(
        (struct scenario){.keys = 100000, .longest = 300, .steps = 200000, .disk_size = 8 * MIB});
}

TEST(a_store_that_never_evicts_can_always_read_back) {
    model_run((struct scenario){.keys = 2000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .config.never_evict = true,
                                .disk_size = 3 * MIB,
                                .extra_step = restart_now_and_then});
}

TEST(values_stay_compressed_on_the_disk) {
    model_run((struct scenario){.keys = 2000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .config.compress = true,
                                .disk_size = 3 * MIB,
                                .append_content = model_append_records,
                                .extra_step = restart_now_and_then});
}

/* The scenario goes on saying that it compresses, since any value may have been. */
static void restart_with_or_without_compression(struct model *model) {
    if (random_below(&model->random, 25) > 0)
        return;
    model->cache.config.compress = !model->cache.config.compress;
    model_restart(model);
}

TEST(compressed_values_are_served_and_changed_without_compression) {
    model_run((struct scenario){.keys = 1000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .config.compress = true,
                                .disk_size = 10 * MIB,
                                .keeps_all = true,
                                .append_content = model_append_records,
                                .extra_step = restart_with_or_without_compression});
}

static void break_or_mend_the_disk(struct model *model) {
    struct fake_disk *disk = model->cache.fake_disk;
    uint64_t choice = random_below(&model->random, 16);
    disk->fails_reads = choice == 0;
    disk->fails_writes = choice == 1;
    disk->loses_writes = choice == 2;
    if (choice == 3)
        disk->bytes[random_below(&model->random, disk->file_count * disk->file_size)] ^= 1;
}

TEST(a_failing_disk_loses_items_but_gives_no_wrong_one) {
    struct log_capture capture;
    log_capture_begin(&capture);
    model_run((struct scenario){.keys = 2000,
                                .longest = 60 * KIB,
                                .steps = 25000,
                                .disk_size = 2 * MIB,
                                .may_lose = true,
                                .extra_step = break_or_mend_the_disk});
    assert_contains(log_capture_end(&capture), "ext_path: a write failed: Input/output error");
}
