/* Linux's own asynchronous I/O (io_submit), which hands the kernel many reads and writes in one
 * system call. libc has no wrappers for it, and musl no headers, so its structures are spelled out.
 *
 * On a file that was opened with O_DIRECT a request runs in the background, and owns its buffer
 * until its result has been collected. */
#pragma once

#include "base/common.h"

/* A zeroed one is closed. It does not survive fork. */
struct async_io {
    struct async_ring *ring;
};

enum async_operation { ASYNC_READ, ASYNC_WRITE };

/* The kernel's struct iocb. */
struct async_request {
    uint64_t tag; /* comes back in the result */
    uint64_t unused;
    uint16_t operation;
    int16_t priority;
    uint32_t fd;
    void *data;
    uint64_t length;
    uint64_t offset;
    uint64_t reserved;
    uint32_t flags;
    uint32_t event_fd;
};

/* With this flag, the request adds 1 to the eventfd `event_fd` when it finishes. */
enum { ASYNC_NOTIFY = 1 };

/* The kernel's struct io_event. */
struct async_result {
    uint64_t tag;
    uint64_t request;
    int64_t count; /* of bytes, or a negative errno value */
    int64_t unused;
};

enum { ASYNC_SUBMIT_MAX = 64 };

/* Makes room for `depth` requests at a time. False, with errno set, if the kernel refuses. */
bool async_io_open(struct async_io *io, unsigned depth);

/* Waits for the requests that are under way. */
void async_io_close(struct async_io *io);

static inline bool async_io_is_open(const struct async_io *io) {
    return io->ring != NULL;
}

/* Returns how many requests, from the first on, the kernel took. If none, errno says why. */
size_t async_io_submit(const struct async_io *io, struct async_request *requests, size_t count);

/* Collects up to `most` results, in any order, without waiting. Returns how many. */
size_t async_io_collect(const struct async_io *io, struct async_result *results, size_t most);
