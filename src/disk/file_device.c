/* Reading and writing the files of -o ext_path: in the background where the kernel allows, and
 * otherwise on the spot. */
#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "disk/files.h"
#include "volume.h"

/* A file that cannot bypass the page cache is at least not left in it, since a control group is
 * charged for that memory. Only pages that have been written out can be dropped. */
static void leave_page_cache(int fd, const struct disk_request *request) {
    if (request->is_write)
        sync_file_range(fd, (off_t)request->offset, request->length,
                        SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
    posix_fadvise(fd, (off_t)request->offset, request->length, POSIX_FADV_DONTNEED);
}

static void do_now(const struct disk_files *files, struct disk_request *request) {
    const struct disk_file *file = &files->each[request->file];
    ssize_t count = 0;
    do
        count = request->is_write
                    ? pwrite(file->fd, request->data, request->length, (off_t)request->offset)
                    : pread(file->fd, request->data, request->length, (off_t)request->offset);
    while (count < 0 && errno == EINTR);
    request->result = count < 0 ? -errno : count;
    request->done = true;
    if (!file->direct_alignment)
        leave_page_cache(file->fd, request);
}

/* Returns how many of the requests, from the first on, the kernel has taken. Without O_DIRECT it
 * would do them on the spot in any case. */
static size_t start_in_background(const struct disk_files *files,
                                  struct disk_request *const *requests, size_t count) {
    struct async_request list[ASYNC_SUBMIT_MAX];
    size_t listed = 0;
    for (; listed < min_u64(count, ASYNC_SUBMIT_MAX); listed++) {
        const struct disk_request *request = requests[listed];
        if (!files->each[request->file].direct_alignment)
            break;
        list[listed] = (struct async_request){
            .tag = (uintptr_t)request,
            .operation = request->is_write ? ASYNC_WRITE : ASYNC_READ,
            .fd = (uint32_t)files->each[request->file].fd,
            .data = request->data,
            .length = request->length,
            .offset = request->offset,
            .flags = ASYNC_NOTIFY,
            .event_fd = (uint32_t)files->signal,
        };
    }
    return listed > 0 && async_io_is_open(&files->io) ? async_io_submit(&files->io, list, listed)
                                                      : 0;
}

static int64_t start(void *context, struct disk_request *const *requests, size_t count) {
    int64_t began = clock_steady();
    for (size_t i = 0; i < count;) {
        size_t started = start_in_background(context, requests + i, count - i);
        if (started == 0)
            do_now(context, requests[i++]);
        i += started;
    }
    return clock_steady() - began;
}

static void collect(void *context) {
    const struct disk_files *files = context;
    if (!async_io_is_open(&files->io))
        return;
    struct async_result results[DISK_DEPTH];
    size_t count = async_io_collect(&files->io, results, DISK_DEPTH);
    for (size_t i = 0; i < count; i++) {
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): the tag is how the kernel names a request. */
        struct disk_request *request = (struct disk_request *)(uintptr_t)results[i].tag;
        request->result = results[i].count;
        request->done = true;
    }
}

static bool open_background(struct disk_files *files) {
    files->signal = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (files->signal < 0)
        return false;
    /* A filter may allow the context and yet refuse its requests. */
    errno = 0;
    if (async_io_open(&files->io, DISK_DEPTH) && async_io_submit(&files->io, NULL, 0) == 0 &&
        errno == 0)
        return true;
    int cause = errno;
    async_io_close(&files->io);
    close(files->signal);
    errno = cause;
    return false;
}

struct disk_device disk_files_device(struct disk_files *files) {
    static const char *const effect = "so all clients wait while the disk is read or written";
    struct disk_device device = {.context = files,
                                 .file_count = files->count,
                                 .queue_length = DISK_DEPTH,
                                 .start = start,
                                 .poll = collect};
    for (size_t i = 0; i < files->count; i++) {
        const struct disk_file *file = &files->each[i];
        device.sizes[i] = file->size;
        device.labels[i] = file->label;
        device.read_alignment = (uint32_t)max_u64(
            device.read_alignment, file->direct_alignment ? file->direct_alignment : DISK_BLOCK);
        device.queue_length = (uint32_t)min_u64(device.queue_length, volume_queue_length(file->fd));
        if (!file->direct_alignment)
            log_line("warning: ext_path: %s does not allow direct I/O, %s", file->path, effect);
    }
    if (!open_background(files))
        log_line("warning: ext_path: asynchronous I/O is refused (%s), %s", strerror(errno),
                 effect);
    return device;
}
