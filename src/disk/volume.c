#include "volume.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/file_system.h"
#include "base/number.h"
#include "disk/device.h"

/* ---- Space ---- */

static uint64_t allocated_bytes(int fd) {
    enum { STAT_BLOCK = 512 };
    struct stat status;
    return fstat(fd, &status) == 0 ? (uint64_t)status.st_blocks * STAT_BLOCK : 0;
}

uint64_t volume_room(int fd) {
    struct statvfs system;
    if (fstatvfs(fd, &system) != 0 || system.f_blocks == 0)
        return UINT64_MAX;
    uint64_t blocks = geteuid() == 0 ? system.f_bfree : system.f_bavail;
    return blocks * system.f_frsize + allocated_bytes(fd);
}

/* XFS wants the whole of a range to be free, even where the file has its space already. So what is
 * refused is asked for in shorter ranges. */
bool volume_allocate(int fd, uint64_t size) {
    if (ftruncate(fd, (off_t)size) != 0)
        return false;
    for (uint64_t done = 0, step = size; done < size;) {
        if (fallocate(fd, 0, (off_t)done, (off_t)min_u64(step, size - done)) == 0)
            done += step;
        else if (errno == EOPNOTSUPP || errno == ENOSYS ||
                 (errno == ENOSPC && allocated_bytes(fd) >= size))
            return true;
        else if (errno == ENOSPC && step > MIB)
            step /= 2;
        else
            return false;
    }
    return true;
}

/* ---- Copying on write ----
 *
 * The names are from ioctl_iflags(2). Their header is the kernel's, which musl comes without. */

#define GET_FLAGS _IOR('f', 1, long)
#define SET_FLAGS _IOW('f', 2, long)
enum { FLAG_COMPRESS = 0x4, FLAG_NO_COMPRESS = 0x400, FLAG_NO_COPY_ON_WRITE = 0x800000 };

/* The two C libraries give ioctl's request different types. */
static bool exchange_flags(int fd, unsigned long request, int *flags) {
    return syscall(SYS_ioctl, (long)fd, request, flags) == 0;
}

bool volume_copies_on_write(int fd) {
    int flags = 0;
    return file_system_of(fd) == FILE_SYSTEM_BTRFS &&
           !(exchange_flags(fd, GET_FLAGS, &flags) && flags & FLAG_NO_COPY_ON_WRITE);
}

/* A file inherits the flags for compression from its folder, and btrfs refuses ours beside them. */
void volume_stop_copying(int fd) {
    int flags = 0;
    if (ftruncate(fd, 0) != 0 || !exchange_flags(fd, GET_FLAGS, &flags))
        return;
    flags &= ~(FLAG_COMPRESS | FLAG_NO_COMPRESS);
    exchange_flags(fd, SET_FLAGS, &flags);
    flags |= FLAG_NO_COPY_ON_WRITE;
    exchange_flags(fd, SET_FLAGS, &flags);
}

/* ---- Direct I/O ---- */

/* The kernel's struct statx, of which older C libraries lack these fields. */
struct extended_status {
    uint32_t mask;
    uint32_t other_fields[37];
    uint32_t memory_alignment;
    uint32_t offset_alignment; /* 0 if the file does not allow direct I/O */
    uint64_t later_fields[12];
};

_Static_assert(sizeof(struct extended_status) == 256, "the kernel's layout");

enum { WANT_ALIGNMENT = 0x2000 };

/* Most disks take reads of 512 bytes, which makes those of small values shorter. But trying one
 * proves nothing: a part of the file that was never written is not checked, and btrfs serves what
 * is not aligned from the page cache. So it is a whole block unless the kernel says otherwise. */
static uint32_t direct_alignment(int fd) {
    enum { SECTOR = 512 };
    struct extended_status status = {0};
    if (syscall(SYS_statx, (long)fd, "", (long)AT_EMPTY_PATH, (long)WANT_ALIGNMENT, &status) != 0 ||
        !(status.mask & WANT_ALIGNMENT))
        return DISK_BLOCK;
    uint64_t alignment = max_u64(max_u64(status.offset_alignment, status.memory_alignment), SECTOR);
    return status.offset_alignment == 0 || alignment > DISK_BLOCK ? 0 : (uint32_t)alignment;
}

uint32_t volume_bypass_page_cache(int fd) {
    /* An earlier user of the file may have left much of it there. */
    fdatasync(fd);
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    alignas(DISK_BLOCK) char block[DISK_BLOCK];
    uint32_t alignment = direct_alignment(fd);
    if (alignment > 0 && fcntl(fd, F_SETFL, O_DIRECT) == 0 && pread(fd, block, DISK_BLOCK, 0) >= 0)
        return alignment;
    fcntl(fd, F_SETFL, 0);
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    return 0;
}

/* ---- The device's queue ---- */

/* 0 if there is no such file. */
static uint64_t read_queue_length(dev_t device, const char *folder) {
    char path[128];
    buffer_printf(&BUFFER_OVER(path), "/sys/dev/block/%u:%u/%s/nr_requests", major(device),
                  minor(device), folder);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    char line[NUMBER_DIGITS_MAX + 1];
    ssize_t count = read(fd, line, sizeof line);
    close(fd);
    uint64_t length = 0;
    return count > 1 && number_parse((struct slice){line, (size_t)count - 1}, &length) ? length : 0;
}

/* A partition has the queue of its disk. Volume managers and btrfs do not show theirs, so they are
 * taken to have a SATA disk below. */
uint32_t volume_queue_length(int fd) {
    enum { SATA_QUEUE_LENGTH = 64 };
    struct stat status;
    if (fstat(fd, &status) != 0)
        return SATA_QUEUE_LENGTH;
    uint64_t length = read_queue_length(status.st_dev, "queue");
    if (length == 0)
        length = read_queue_length(status.st_dev, "../queue");
    return length == 0 ? SATA_QUEUE_LENGTH : (uint32_t)min_u64(length, DISK_DEPTH);
}
