#include "connection.h"

#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

/* The input buffer starts small, for the sake of many connections, and grows when reads fill it. */
enum { READ_MIN = 2 * KIB, READ_MAX = 256 * KIB };

bool connection_init(struct connection *connection, struct workload *workload, int epoll_fd) {
    *connection = (struct connection){.epoll_fd = epoll_fd, .fd = -1};
    return pipeline_init(&connection->pipeline, workload);
}

void connection_free(struct connection *connection) {
    connection_close(connection);
    pipeline_free(&connection->pipeline);
    buffer_free(&connection->input);
}

static bool set_events(struct connection *connection, int operation, bool write_blocked) {
    struct epoll_event event = {EPOLLIN | (write_blocked ? EPOLLOUT : 0), {.ptr = connection}};
    connection->write_blocked = write_blocked;
    return epoll_ctl(connection->epoll_fd, operation, connection->fd, &event) == 0 ||
           log_failure("cannot watch a socket: %s", strerror(errno));
}

bool connection_open(struct connection *connection, const struct endpoint *endpoint,
                     enum connect_mode mode) {
    connection->fd = endpoint_connect(endpoint, mode);
    connection->answered = false;
    return connection->fd >= 0 && set_events(connection, EPOLL_CTL_ADD, false);
}

void connection_close(struct connection *connection) {
    if (connection->fd >= 0)
        close(connection->fd);
    connection->fd = -1;
}

static bool can_retry(void) {
    return errno == EAGAIN || errno == EINTR ||
           log_failure("lost a connection: %s", strerror(errno));
}

bool connection_send(struct connection *connection) {
    struct buffer *output = &connection->pipeline.output;
    if (output->length == 0)
        return true;
    ssize_t count = send(connection->fd, output->data + connection->sent,
                         output->length - connection->sent, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count < 0 && !can_retry())
        return false;
    connection->sent += count > 0 ? (size_t)count : 0;
    bool blocked = connection->sent < output->length;
    if (!blocked)
        connection->sent = output->length = 0;
    return blocked == connection->write_blocked || set_events(connection, EPOLL_CTL_MOD, blocked);
}

static bool make_room(struct buffer *input, size_t more) {
    return buffer_reserve(input, more) || log_failure("out of memory for replies");
}

bool connection_receive(struct connection *connection, struct results *results) {
    struct buffer *input = &connection->input;
    if (!make_room(input, READ_MIN))
        return false;
    ssize_t count =
        recv(connection->fd, input->data + input->length, buffer_room(input), MSG_DONTWAIT);
    if (count <= 0)
        return count < 0 ? can_retry() : log_failure("the server closed a connection");
    input->length += (size_t)count;
    if (input->capacity < READ_MAX && !make_room(input, 1))
        return false;
    results->connections += !connection->answered;
    connection->answered = true;

    struct slice rest = buffer_slice(input);
    if (!pipeline_check(&connection->pipeline, &rest, results, clock_steady()))
        return false;
    if (rest.length > 0 && connection->pipeline.requests == 0) {
        log_bytes("wrong reply: more after the last answer: ", rest);
        return false;
    }
    if (rest.length < input->length)
        buffer_consume(input, input->length - rest.length);
    return true;
}
