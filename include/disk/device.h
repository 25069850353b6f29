/* Whatever does the disk tier's reads and writes: real files (files.h), or a test's imitation. */
#pragma once

#include "base/common.h"

enum {
    DISK_FILES_MAX = 16,
    /* Every write is aligned to this, and so is the memory of every request. */
    DISK_BLOCK = 4 * KIB,
    /* The most requests that are under way at once. */
    DISK_DEPTH = 256,
};

struct disk_request {
    uint32_t file;
    bool is_write;
    uint64_t offset;
    char *data;
    uint32_t length;

    /* Set by the device. Until then the request and its memory are the device's. */
    bool done;
    int64_t result; /* a count of bytes, or a negative errno value */
};

/* What a file says about the run of the server that last wrote to it. */
struct disk_label {
    uint64_t run;           /* that stopped cleanly and left its values in the file, or 0 */
    uint64_t number, count; /* of this file among those of that run */
    uint64_t size;          /* that it had */
};

struct disk_device {
    void *context;
    size_t file_count;
    uint64_t sizes[DISK_FILES_MAX];
    struct disk_label labels[DISK_FILES_MAX]; /* as they were before this run */
    uint32_t read_alignment;                  /* DISK_BLOCK, or a smaller power of two */
    uint32_t queue_length; /* with more requests under way than this, `start` blocks */

    /* Requests may be done at once or later, in any order, or never. It should not block, but does
     * while a file system is frozen. Returns the nanoseconds that it took. */
    int64_t (*start)(void *context, struct disk_request *const *requests, size_t count);
    /* Marks the requests that have finished. It does not wait. */
    void (*poll)(void *context);
};
