#include "disk/async_io.h"

#include <assert.h>
#include <errno.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

_Static_assert(sizeof(struct async_request) == 64, "the kernel's layout");
_Static_assert(sizeof(struct async_result) == 32, "the kernel's layout");

/* A context's number is the address of a ring of results, which the kernel shares with the process.
 * Reading them there saves a system call. */
struct async_ring {
    uint32_t id;
    uint32_t size;
    _Atomic uint32_t head;
    _Atomic uint32_t tail;
    uint32_t magic;
    uint32_t compatible_features;
    uint32_t incompatible_features;
    uint32_t header_length;
    struct async_result results[];
};

#define RING_MAGIC 0xa10a10a1U

bool async_io_open(struct async_io *io, unsigned depth) {
    io->ring = NULL;
#ifdef PORTABLE /* so that `make test-portable` runs every test with plain system calls */
    (void)depth;
    errno = ENOSYS;
    return false;
#else
    return syscall(SYS_io_setup, depth, &io->ring) == 0;
#endif
}

void async_io_close(struct async_io *io) {
    if (io->ring)
        syscall(SYS_io_destroy, io->ring);
    io->ring = NULL;
}

size_t async_io_submit(const struct async_io *io, struct async_request *requests, size_t count) {
    assert(count <= ASYNC_SUBMIT_MAX);
    struct async_request *list[ASYNC_SUBMIT_MAX];
    for (size_t i = 0; i < count; i++)
        list[i] = &requests[i];
    long taken = syscall(SYS_io_submit, io->ring, (long)count, list);
    return taken < 0 ? 0 : (size_t)taken;
}

static size_t read_ring(struct async_ring *ring, struct async_result *results, size_t most) {
    uint32_t head = atomic_load_explicit(&ring->head, memory_order_relaxed);
    uint32_t tail = atomic_load_explicit(&ring->tail, memory_order_acquire);
    size_t count = 0;
    for (; count < most && head != tail; head = head + 1 == ring->size ? 0 : head + 1)
        results[count++] = ring->results[head];
    atomic_store_explicit(&ring->head, head, memory_order_release);
    return count;
}

size_t async_io_collect(const struct async_io *io, struct async_result *results, size_t most) {
    if (io->ring->magic == RING_MAGIC && io->ring->incompatible_features == 0)
        return read_ring(io->ring, results, most);
    long count = syscall(SYS_io_getevents, io->ring, 0L, (long)most, results, NULL);
    return count > 0 ? (size_t)count : 0;
}
