#include "label.h"

#include <errno.h>
#include <stdalign.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/number.h"

#define MAGIC SLICE("MCDISK\r\n")

enum { FIELD_BYTES = 8 };

static uint64_t field(const char *block, size_t number) {
    return number_load_big_endian(block + MAGIC.length + number * FIELD_BYTES, FIELD_BYTES);
}

struct disk_label label_read(int fd) {
    alignas(DISK_BLOCK) char block[DISK_BLOCK];
    if (pread(fd, block, DISK_BLOCK, 0) != DISK_BLOCK ||
        !slice_starts_with((struct slice){block, DISK_BLOCK}, MAGIC))
        return (struct disk_label){0};
    return (struct disk_label){field(block, 0), field(block, 1), field(block, 2), field(block, 3)};
}

/* The values are synced first, so that a run's label never reaches the disk without them. */
bool label_write(int fd, struct disk_label label) {
    alignas(DISK_BLOCK) char block[DISK_BLOCK] = {0};
    char *at = put_slice(block, MAGIC);
    const uint64_t fields[] = {label.run, label.number, label.count, label.size};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        at = number_store_big_endian(at, fields[i], FIELD_BYTES);
    errno = EIO; /* for a short write */
    return (label.run == 0 || fdatasync(fd) == 0) &&
           pwrite(fd, block, DISK_BLOCK, 0) == DISK_BLOCK && fdatasync(fd) == 0;
}
