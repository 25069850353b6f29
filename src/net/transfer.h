/* Reading or writing several sockets at once.
 *
 * A single request costs a read and a write, and entering the kernel for each is a large part of
 * that. io_submit does the reads of many sockets in one system call, or their writes. Where the
 * kernel refuses it, each transfer gets a call of its own, with the same result. */
#pragma once

#include "base/async_io.h"

struct transfer {
    int fd;
    void *data;
    size_t length;
    int64_t result; /* a count of bytes, or a negative errno value */
};

/* Leaves `io` closed if the kernel cannot batch transfers on sockets. */
void transfer_open(struct async_io *io);

/* Does up to ASYNC_SUBMIT_MAX transfers on non-blocking sockets. Each succeeds or fails alone. If
 * the kernel has come to refuse batches, `io` is closed. */
void transfer_all(struct async_io *io, enum async_operation operation, struct transfer *transfers,
                  size_t count);
