/* A socket that carries a pipeline. It never blocks, and keeps reading while it has more to write,
 * so neither side can wait on the other however much is in flight. */
#pragma once

#include "endpoint.h"
#include "pipeline.h"

struct connection {
    struct pipeline pipeline;
    int epoll_fd;
    int fd;              /* -1 while closed */
    bool write_blocked;  /* epoll is also watching for room to write */
    bool answered;       /* since it was opened */
    size_t sent;         /* of the pipeline's output, which is emptied once all of it is sent */
    struct buffer input; /* between reads, the start of an incomplete reply */
};

/* Every function that returns false has logged why. The connection starts closed, and is to be
 * freed even if this fails. Its address is the data of its epoll events. */
bool connection_init(struct connection *connection, struct workload *workload, int epoll_fd);
void connection_free(struct connection *connection);

bool connection_open(struct connection *connection, const struct endpoint *endpoint,
                     enum connect_mode mode);
void connection_close(struct connection *connection);

/* Sends as much of the pipeline's output as the socket takes. */
bool connection_send(struct connection *connection);

/* Reads once, and checks and counts the replies. */
bool connection_receive(struct connection *connection, struct results *results);
