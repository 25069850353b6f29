/* A disk in memory, which is as slow, as disorderly and as broken as the test says.
 *
 * A request moves its bytes only at the moment when it finishes, as a real one may. So a buffer
 * that is reused too early, or a zone that is, shows as wrong data. */
#pragma once

#include "base/random.h"
#include "disk/disk.h"

struct fake_disk {
    /* The test may change these at any time. A zeroed one finishes everything at the next poll. */
    bool holds_reads, holds_writes; /* they do not finish */
    bool fails_reads, fails_writes;
    bool loses_writes;        /* they succeed, but change nothing */
    unsigned delayed_percent; /* at each poll, so many requests are left for later */
    int64_t blocks_for;       /* the next submission says that it took this long */

    /* These count from the next run on. To overfill the queue fails the test. */
    uint32_t sector, queue_length;
    struct fake_file {
        size_t number;       /* among those that exist */
        uint64_t size;       /* up to `file_size` */
    } given[DISK_FILES_MAX]; /* at first, all of them in order and whole */
    size_t given_count;

    size_t file_count;
    uint64_t file_size;
    char *bytes; /* of all files, one after another */
    struct disk_label labels[DISK_FILES_MAX];
    struct fake_file in_use[DISK_FILES_MAX]; /* by this run */
    size_t in_use_count;
    struct disk_request *pending[DISK_DEPTH];
    size_t pending_count;
    uint64_t reads, writes; /* that have been begun */
    uint64_t runs;
    struct random random;
};

struct fake_disk *fake_disk_create(size_t file_count, uint64_t file_size);
void fake_disk_destroy(struct fake_disk *fake);

/* For the next run of a server. The requests of the last are forgotten. */
struct disk_config fake_disk_config(struct fake_disk *fake, uint64_t memory_limit);

/* Whether the next poll may finish a request. */
bool fake_disk_is_busy(const struct fake_disk *fake);

/* Finishes every request that it does not hold. */
void fake_disk_catch_up(struct fake_disk *fake);

/* Writes what is left, and labels the files, as a clean stop does. */
void fake_disk_finish(struct fake_disk *fake, struct disk *disk, int64_t now);
