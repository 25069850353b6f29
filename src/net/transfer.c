#include "transfer.h"

#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

static void transfer_one(enum async_operation operation, struct transfer *transfer) {
    ssize_t count = 0;
    do
        count = operation == ASYNC_READ
                    ? recv(transfer->fd, transfer->data, transfer->length, 0)
                    : send(transfer->fd, transfer->data, transfer->length, MSG_NOSIGNAL);
    while (count < 0 && errno == EINTR);
    transfer->result = count < 0 ? -errno : count;
}

/* Returns how many transfers, from the first on, have been done. */
static size_t transfer_batch(struct async_io *io, enum async_operation operation,
                             struct transfer *transfers, size_t count) {
    struct async_request requests[ASYNC_SUBMIT_MAX];
    for (size_t i = 0; i < count; i++) {
        requests[i] = (struct async_request){.tag = i,
                                             .operation = (uint16_t)operation,
                                             .fd = (uint32_t)transfers[i].fd,
                                             .data = transfers[i].data,
                                             .length = transfers[i].length};
        /* Were its result lost, nobody could tell how many bytes had moved. */
        transfers[i].result = -EIO;
    }
    size_t taken = async_io_submit(io, requests, count);
    bool refused = taken == 0 && (errno == ENOSYS || errno == EPERM);
    struct async_result results[ASYNC_SUBMIT_MAX];
    size_t finished = async_io_collect(io, results, taken, taken);
    for (size_t i = 0; i < finished; i++)
        transfers[results[i].tag].result = results[i].count;
    if (refused || finished < taken)
        async_io_close(io);
    return taken;
}

void transfer_all(struct async_io *io, enum async_operation operation, struct transfer *transfers,
                  size_t count) {
    /* For one socket, a plain call is quicker. */
    size_t done =
        count > 1 && async_io_is_open(io) ? transfer_batch(io, operation, transfers, count) : 0;
    for (; done < count; done++)
        transfer_one(operation, &transfers[done]);
}

/* Some sandboxes have io_submit, but only for files. */
static bool works_on_sockets(struct async_io *io) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0)
        return false;
    char byte = 0;
    struct transfer sent = {ends[0], &byte, 1, 0};
    struct transfer received = {ends[1], &byte, 1, 0};
    bool works = transfer_batch(io, ASYNC_WRITE, &sent, 1) == 1 && sent.result == 1 &&
                 transfer_batch(io, ASYNC_READ, &received, 1) == 1 && received.result == 1;
    close(ends[0]);
    close(ends[1]);
    return works;
}

void transfer_open(struct async_io *io) {
    /* A batch has no MSG_NOSIGNAL, so a write to a closed peer would end the process. */
    if (async_io_open(io, ASYNC_SUBMIT_MAX) &&
        (signal(SIGPIPE, SIG_IGN) == SIG_ERR || !works_on_sockets(io)))
        async_io_close(io);
}
