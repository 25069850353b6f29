/* Opening the files of -o ext_path. */
#include "disk/files.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_system.h"
#include "base/log.h"
#include "label.h"
#include "volume.h"

enum { PRIVATE_MODE = 0600 };

static bool refuse(const struct disk_file *file, const char *why) {
    return log_failure("ext_path: cannot use %s: %s", file->path, why);
}

static bool is_same_file(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Links and relative paths give a file many names, so the files themselves are compared. */
static bool is_ours_to_take(const struct disk_files *files, const struct disk_file *file,
                            const struct foreign_file *foreign, size_t foreign_count) {
    struct stat own;
    struct stat other;
    if (fstat(file->fd, &own) != 0 || !S_ISREG(own.st_mode))
        return refuse(file, "it is not a regular file");
    for (size_t i = 0; i < foreign_count; i++)
        if (foreign[i].path && stat(foreign[i].path, &other) == 0 && is_same_file(&own, &other))
            return log_failure("ext_path: cannot use %s: it is a file of %s", file->path,
                               foreign[i].option);
    for (size_t i = 0; i < files->count; i++)
        if (fstat(files->each[i].fd, &other) == 0 && is_same_file(&own, &other))
            return refuse(file, "it is given twice");
    return true;
}

/* It is the kind of lock that memcached takes, so each server sees the other's. A file system that
 * has no locks is no reason to stop. */
static bool lock(const struct disk_file *file) {
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    return fcntl(file->fd, F_SETLK, &whole) == 0 || (errno != EAGAIN && errno != EACCES) ||
           refuse(file, "another server is using it");
}

/* Asking for the room first spares others a moment in which the file system is full. */
static bool allocate(const struct disk_file *file) {
    uint64_t room = volume_room(file->fd);
    if (file->size > room)
        return log_failure("ext_path: cannot use %s: %" PRIu64 " MiB do not fit its file system, "
                           "which has room for %" PRIu64,
                           file->path, file->size / MIB, room / MIB);
    if (file->label.run == 0 && volume_copies_on_write(file->fd))
        volume_stop_copying(file->fd);
    return volume_allocate(file->fd, file->size) || refuse(file, strerror(errno));
}

static void warn_of_file_system(const struct disk_file *file) {
    if (file_system_of(file->fd) == FILE_SYSTEM_IN_MEMORY)
        log_line("warning: ext_path: %s is on a RAM disk, where it takes %" PRIu64 " MiB of memory "
                 "beyond -m; put it on a disk, or raise -m instead",
                 file->path, file->size / MIB);
    if (volume_copies_on_write(file->fd))
        log_line("warning: ext_path: %s is copied on write, so it can run out of space; to mend "
                 "that, delete it while the server is stopped, which loses its items",
                 file->path);
}

static bool take_over(const struct disk_files *files, struct disk_file *file,
                      const struct foreign_file *foreign, size_t foreign_count) {
    if (!is_ours_to_take(files, file, foreign, foreign_count))
        return false;
    file->label = label_read(file->fd);
    if (!allocate(file))
        return false;
    if (fchmod(file->fd, PRIVATE_MODE) != 0)
        log_line("warning: ext_path: cannot make %s private: %s", file->path, strerror(errno));
    warn_of_file_system(file);
    file->direct_alignment = volume_bypass_page_cache(file->fd);
    return true;
}

bool disk_files_add(struct disk_files *files, const char *path, uint64_t size,
                    const struct foreign_file *foreign, size_t foreign_count) {
    assert(files->count < DISK_FILES_MAX);
    struct disk_file file = {.path = path, .size = size};
    /* Merely opening a device or a pipe can have effects. */
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return refuse(&file, "it is not a regular file");
    /* A link to a file that is yet to be made is the user's, and must survive a refusal. */
    bool existed = lstat(path, &status) == 0;
    file.fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY, PRIVATE_MODE);
    if (file.fd < 0)
        return refuse(&file, strerror(errno));
    /* Two servers may both have found no file. It then belongs to the one that has the lock. */
    bool locked = lock(&file);
    if (!locked || !take_over(files, &file, foreign, foreign_count)) {
        if (locked && !existed)
            unlink(path);
        close(file.fd);
        return false;
    }
    files->each[files->count++] = file;
    return true;
}

void disk_files_close(struct disk_files *files) {
    if (async_io_is_open(&files->io)) {
        async_io_close(&files->io);
        close(files->signal);
    }
    while (files->count > 0)
        close(files->each[--files->count].fd);
}

bool disk_files_write_label(const struct disk_files *files, uint64_t run) {
    for (size_t number = 0; number < files->count; number++) {
        const struct disk_file *file = &files->each[number];
        if (!label_write(file->fd, (struct disk_label){run, number, files->count, file->size}))
            return log_failure("ext_path: cannot write to %s: %s", file->path, strerror(errno));
    }
    return true;
}
