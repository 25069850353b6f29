/* Opening the files of -o ext_path, and their label. */
#include "disk/files.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdalign.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

enum { SECTOR = 512, PRIVATE_MODE = 0600 };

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

/* A write that has to allocate space would hold up the server, and might find none. */
static bool allocate(const struct disk_file *file) {
    struct stat status;
    struct statvfs system;
    if (fstat(file->fd, &status) != 0)
        return refuse(file, strerror(errno));
    /* Asking first spares others a moment in which the file system is full. */
    if (fstatvfs(file->fd, &system) == 0 && system.f_blocks > 0) {
        uint64_t blocks = geteuid() == 0 ? system.f_bfree : system.f_bavail;
        uint64_t room = blocks * system.f_frsize + (uint64_t)status.st_blocks * SECTOR;
        if (file->size > room)
            return log_failure("ext_path: cannot use %s: %" PRIu64 " MiB do not fit its file "
                               "system, which has room for %" PRIu64,
                               file->path, file->size / MIB, room / MIB);
    }
    if (ftruncate(file->fd, (off_t)file->size) != 0)
        return refuse(file, strerror(errno));
    return fallocate(file->fd, 0, 0, (off_t)file->size) == 0 || errno == EOPNOTSUPP ||
           errno == ENOSYS || refuse(file, strerror(errno));
}

static bool can_read(const struct disk_file *file, size_t alignment) {
    alignas(DISK_BLOCK) char block[2 * DISK_BLOCK];
    return pread(file->fd, block + alignment, alignment, (off_t)alignment) >= 0;
}

/* Most disks take direct reads of single sectors, which makes those of small values shorter. */
static void bypass_page_cache(struct disk_files *files, struct disk_file *file) {
    /* An earlier user of the file may have left much of it there. */
    fdatasync(file->fd);
    posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
    file->direct = fcntl(file->fd, F_SETFL, O_DIRECT) == 0 && can_read(file, DISK_BLOCK);
    if (!file->direct) {
        fcntl(file->fd, F_SETFL, 0);
        posix_fadvise(file->fd, 0, 0, POSIX_FADV_RANDOM);
    }
    uint32_t alignment = file->direct && can_read(file, SECTOR) ? SECTOR : DISK_BLOCK;
    files->read_alignment = (uint32_t)max_u64(files->read_alignment, alignment);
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
    if (!locked || !is_ours_to_take(files, &file, foreign, foreign_count) || !allocate(&file)) {
        if (locked && !existed)
            unlink(path);
        close(file.fd);
        return false;
    }
    if (fchmod(file.fd, PRIVATE_MODE) != 0)
        log_line("warning: ext_path: cannot make %s private: %s", path, strerror(errno));
    bypass_page_cache(files, &file);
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

/* ---- The label ---- */

enum { LABEL_MAGIC_BYTES = 8 };

/* Fills a block. docs/disk.md has the format. */
static void format_label(const struct disk_files *files, size_t number, uint64_t run, char *block) {
    memset(block, 0, DISK_BLOCK);
    char *at = put_slice(block, SLICE("MCDISK\r\n"));
    const uint64_t fields[] = {run, number, files->count, files->each[number].size};
    for (size_t i = 0; i < COUNT_OF(fields); i++, at += sizeof fields[0])
        number_store_big_endian(at, fields[i], sizeof fields[0]);
}

uint64_t disk_files_read_label(const struct disk_files *files) {
    uint64_t run = 0;
    for (size_t number = 0; number < files->count; number++) {
        alignas(DISK_BLOCK) char block[DISK_BLOCK];
        if (pread(files->each[number].fd, block, DISK_BLOCK, 0) != DISK_BLOCK)
            return 0;
        if (number == 0)
            run = number_load_big_endian(block + LABEL_MAGIC_BYTES, sizeof run);
        char expected[DISK_BLOCK];
        format_label(files, number, run, expected);
        if (memcmp(block, expected, DISK_BLOCK) != 0)
            return 0;
    }
    return run;
}

/* The values are synced first, so that the label never reaches the disk without them. */
bool disk_files_write_label(const struct disk_files *files, uint64_t run) {
    for (size_t number = 0; number < files->count; number++) {
        const struct disk_file *file = &files->each[number];
        alignas(DISK_BLOCK) char block[DISK_BLOCK];
        format_label(files, number, run, block);
        errno = EIO; /* for a short write */
        if ((run != 0 && fdatasync(file->fd) != 0) ||
            pwrite(file->fd, block, DISK_BLOCK, 0) != DISK_BLOCK || fdatasync(file->fd) != 0)
            return log_failure("ext_path: cannot write to %s: %s", file->path, strerror(errno));
    }
    return true;
}
