/* The files of -o ext_path, as a device for the disk tier. A function that fails has logged why. */
#pragma once

#include "disk/async_io.h"
#include "disk/device.h"

struct disk_file {
    const char *path;
    uint64_t size;
    int fd;
    uint32_t direct_alignment; /* of reads that bypass the page cache, or 0 if none do */
    struct disk_label label;   /* that it had when it was opened */
};

/* A zeroed one has no files. It must not be moved while it has. */
struct disk_files {
    size_t count;
    struct disk_file each[DISK_FILES_MAX];
    struct async_io io;
    int signal; /* an eventfd that is written as requests finish, if `io` is open */
};

/* A file that must not be taken for the disk tier, and the option that it belongs to. */
struct foreign_file {
    const char *path;
    const char *option;
};

/* Makes or takes over a file, locks it, and gives it all its space. Its contents stay, as far as
 * they fit. The path must outlive `files`. */
bool disk_files_add(struct disk_files *files, const char *path, uint64_t size,
                    const struct foreign_file *foreign, size_t foreign_count);

/* For when all have been added. It warns if requests will hold up the server. */
struct disk_device disk_files_device(struct disk_files *files);

/* Waits for the requests that are under way. */
void disk_files_close(struct disk_files *files);

/* ---- The label ----
 *
 * A snapshot says where values lie in the files, which is true only until they are next written.
 * So a clean stop labels them with the number of its run, and every start erases that before it
 * serves. Both wait until the label is safely on the disk. */

/* A run of 0 erases it. */
bool disk_files_write_label(const struct disk_files *files, uint64_t run);
