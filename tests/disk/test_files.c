/* Real files, on file systems that only root could mount. The Makefile has the linker send the
 * calls that would tell them apart through the wrappers below, which imitate them. */
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "disk/files.h"
#include "support/test.h"

enum { SIZE = 16 * MIB };

struct imitation {
    uint32_t type;
    bool tells_alignment;
    uint32_t alignment;
    off_t free_bytes; /* if not 0, a longer range is not allocated, as on XFS */
    int flags;        /* of the file */
    const char *sysfs_suffix, *queue_length_path;
    char calls[8]; /* 's' for a sync, and 'w' for a write */
    size_t call_count;
};

/* A wrapper has no argument through which to be told. */
static struct imitation *imitation(void) {
    static struct imitation instance;
    return &instance;
}

static int fail_with(int cause) {
    errno = cause;
    return -1;
}

static void note_call(char letter) {
    struct imitation *fake = imitation();
    fake->calls[fake->call_count++ % sizeof fake->calls] = letter;
}

/* As on btrfs, the flag has no effect on a file that has data. */
static long exchange_flags(int fd, unsigned long request, int *flags) {
    int both = imitation()->flags | *flags;
    if (request == FS_IOC_GETFLAGS)
        *flags = imitation()->flags;
    else if (both & FS_NOCOW_FL && both & FS_COMPR_FL)
        return fail_with(EINVAL);
    else if (lseek(fd, 0, SEEK_END) == 0)
        imitation()->flags = *flags;
    return 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,performance-no-int-to-ptr) */
int __real_fallocate(int fd, int mode, off_t offset, off_t length);
int __real_fdatasync(int fd);
int __real_open(const char *path, int flags, mode_t mode);
ssize_t __real_pwrite(int fd, const void *data, size_t length, off_t offset);
int __wrap_fallocate(int fd, int mode, off_t offset, off_t length);
int __wrap_fdatasync(int fd);
int __wrap_fstatfs(int fd, struct statfs *status);
int __wrap_open(const char *path, int flags, mode_t mode);
ssize_t __wrap_pwrite(int fd, const void *data, size_t length, off_t offset);
long __wrap_syscall(long number, long fd, long second, long third, long fourth, long fifth);

int __wrap_fallocate(int fd, int mode, off_t offset, off_t length) {
    off_t most = imitation()->free_bytes;
    return most > 0 && length > most ? fail_with(ENOSPC)
                                     : __real_fallocate(fd, mode, offset, length);
}

int __wrap_fdatasync(int fd) {
    note_call('s');
    return __real_fdatasync(fd);
}

int __wrap_fstatfs(int fd __attribute__((unused)), struct statfs *status) {
    *status = (struct statfs){.f_type = imitation()->type};
    return 0;
}

int __wrap_open(const char *path, int flags, mode_t mode) {
    if (!slice_starts_with(slice_of(path), SLICE("/sys/dev/block/")))
        return __real_open(path, flags, mode);
    const char *suffix = imitation()->sysfs_suffix;
    return suffix && strcmp(strchr(strchr(path, ':'), '/'), suffix) == 0
               ? __real_open(imitation()->queue_length_path, flags, 0)
               : fail_with(ENOENT);
}

ssize_t __wrap_pwrite(int fd, const void *data, size_t length, off_t offset) {
    note_call('w');
    return __real_pwrite(fd, data, length, offset);
}

long __wrap_syscall(long number, long fd, long second, long third, long fourth, long fifth) {
    if (number == SYS_ioctl)
        return exchange_flags((int)fd, (unsigned long)second, (int *)third);
    if (number != SYS_statx)
        return fail_with(ENOSYS);
    *(struct statx *)fifth =
        (struct statx){.stx_mask = imitation()->tells_alignment ? (uint32_t)fourth : 0,
                       .stx_dio_offset_align = imitation()->alignment};
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier,performance-no-int-to-ptr) */

struct opening {
    bool succeeded;
    struct disk_device device;
    struct log_capture capture;
    struct slice log;
};

/* Opens the test's file, gives it a label and closes it again. */
static void open_and_label(void **state, uint64_t size, uint64_t run, struct opening *opening) {
    struct scratch_path path = scratch_path(state, "disk");
    struct disk_files files = {0};
    log_capture_begin(&opening->capture);
    opening->succeeded = disk_files_add(&files, path.text, size, NULL, 0);
    opening->device = disk_files_device(&files);
    opening->log = log_capture_end(&opening->capture);
    imitation()->call_count = 0;
    assert_true(disk_files_write_label(&files, run));
    disk_files_close(&files);
}

SCRATCH_TEST(reads_are_aligned_to_a_block_unless_the_kernel_allows_less) {
    static const struct {
        bool tells_alignment;
        uint32_t alignment, expected;
    } cases[] = {{true, 4096, 4096}, {false, 512, 4096}, {true, 512, 512}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        *imitation() = (struct imitation){.tells_alignment = cases[i].tells_alignment,
                                          .alignment = cases[i].alignment};
        struct opening opening;
        open_and_label(state, SIZE, 0, &opening);
        if (memmem(opening.log.data, opening.log.length, "direct I/O", strlen("direct I/O")))
            skip(); /* the real file system has none */
        assert_int_equal(opening.device.read_alignment, cases[i].expected);
    }
}

/* Such as ext4 with data=journal, which accepts O_DIRECT all the same. */
SCRATCH_TEST(a_file_system_that_has_no_direct_io_gets_a_warning) {
    *imitation() = (struct imitation){.tells_alignment = true, .alignment = 0};
    struct opening opening;
    open_and_label(state, SIZE, 0, &opening);
    assert_contains(opening.log, "does not allow direct I/O");
}

SCRATCH_TEST(a_file_that_nearly_fills_its_volume_opens_again_and_can_grow) {
    struct opening opening;
    *imitation() = (struct imitation){0};
    open_and_label(state, SIZE, 0, &opening);
    imitation()->free_bytes = KIB;
    open_and_label(state, SIZE, 0, &opening);
    assert_true(opening.succeeded);
    open_and_label(state, SIZE + MIB, 0, &opening);
    assert_contains(opening.log, "No space left on device");

    imitation()->free_bytes = 3 * MIB;
    open_and_label(state, SIZE + 2 * MIB, 0, &opening);
    struct stat status;
    assert_int_equal(stat(scratch_path(state, "disk").text, &status), 0);
    assert_true(opening.succeeded && status.st_blocks * 512 >= SIZE + 2 * MIB);
}

SCRATCH_TEST(on_btrfs_a_file_without_saved_values_is_made_to_be_written_in_place) {
    whole_file_write(scratch_path(state, "disk").text, SLICE("left by another server"));
    *imitation() = (struct imitation){.type = BTRFS_SUPER_MAGIC, .flags = FS_COMPR_FL};
    struct opening opening;
    open_and_label(state, SIZE, 0, &opening);
    assert_int_equal(imitation()->flags, FS_NOCOW_FL);
    assert_omits(opening.log, "copied on write");
}

SCRATCH_TEST(on_btrfs_a_file_with_saved_values_keeps_them_and_gets_a_warning) {
    *imitation() = (struct imitation){0};
    struct opening opening;
    open_and_label(state, SIZE, 7, &opening);
    imitation()->type = BTRFS_SUPER_MAGIC;
    open_and_label(state, SIZE, 0, &opening);
    assert_int_equal(imitation()->flags, 0);
    assert_contains(opening.log, "is copied on write");
}

SCRATCH_TEST(a_file_on_a_ram_disk_gets_a_warning) {
    *imitation() = (struct imitation){.type = TMPFS_MAGIC};
    struct opening opening;
    open_and_label(state, SIZE, 0, &opening);
    assert_contains(opening.log, "on a RAM disk, where it takes 16 MiB of memory");
}

SCRATCH_TEST(the_queue_is_that_of_the_disk_or_of_the_partitions_disk) {
    struct scratch_path path = scratch_path(state, "nr_requests");
    whole_file_write(path.text, SLICE("31\n"));
    static const char *const suffixes[] = {"/queue/nr_requests", "/../queue/nr_requests", NULL};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        *imitation() =
            (struct imitation){.sysfs_suffix = suffixes[i], .queue_length_path = path.text};
        struct opening opening;
        open_and_label(state, SIZE, 0, &opening);
        assert_int_equal(opening.device.queue_length, suffixes[i] ? 31 : 64);
    }
}

/* After a power cut, a label must not vouch for values that were still in the device's cache. Nor
 * may an erased one come back. */
SCRATCH_TEST(values_are_synced_before_their_label_and_the_label_afterwards) {
    *imitation() = (struct imitation){0};
    struct opening opening;
    open_and_label(state, SIZE, 7, &opening);
    assert_text(((struct slice){imitation()->calls, imitation()->call_count}), "sws");
    open_and_label(state, SIZE, 0, &opening);
    assert_text(((struct slice){imitation()->calls, imitation()->call_count}), "ws");
}
