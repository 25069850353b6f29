/* A connection's life: its row, its changes of state, and its end. */
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "state.h"

enum { ROWS_KEPT = 64, ROWS_TRIMMED_PER_TURN = 1024 };

#define INPUT_EVENTS (EPOLLIN | EPOLLRDHUP | EPOLLPRI | EPOLLET)

/* ---- The table ---- */

static struct connection *take_row(struct loop *loop) {
    if (!list_is_empty(&loop->free))
        return take_first(&loop->free);
    if (!budget_has_row(loop) ||
        !region_ensure(&loop->table, (loop->rows_used + 1) * loop->row_size))
        return NULL;
    return loop_row(loop, loop->rows_used++);
}

static void free_row(struct loop *loop, struct connection *connection) {
    connection->wait = WAIT_CLOSED;
    list_move_first(&loop->free, &connection->queue);
}

void connection_trim_table(struct loop *loop) {
    for (size_t i = 0; i < ROWS_TRIMMED_PER_TURN && loop->rows_used > ROWS_KEPT &&
                       loop_row(loop, loop->rows_used - 1)->wait == WAIT_CLOSED;
         i++)
        list_remove(&loop_row(loop, --loop->rows_used)->queue);
    size_t needed = loop->rows_used * loop->row_size;
    if (loop->table.size > needed + 64 * KIB)
        region_resize(&loop->table, needed);
}

/* ---- Closing, and changes of state ---- */

void connection_end(struct loop *loop, struct connection *connection, enum close_reason reason) {
    loop->config.handlers.close(connection_session(connection), reason);
    budget_set_upload(loop, connection, (struct upload_progress){0});
    list_remove(&connection->page_holder);
    list_remove(&connection->value_holder);
    list_remove(&connection->queue);
    page_queue_drop(&loop->pool, &connection->input, connection->input.length);
    page_queue_drop(&loop->pool, &connection->output, connection->output.length);
    list_remove(&connection->activity);
    /* Closing over unread input sends a reset, which destroys replies still on their way. */
    if (connection->events & EPOLLIN)
        recv(connection->fd, loop->input, sizeof loop->input, MSG_TRUNC);
    close(connection->fd);
    --*(connection->auxiliary ? &loop->auxiliary_connections : &loop->connections);
    free_row(loop, connection);
}

/* The bytes in the socket's queue that the peer is to fill or to drain, or 0 if that is unknown. */
static int kernel_bytes(const struct connection *connection) {
    int count = 0;
    ioctl(connection->fd, connection->wait == WAIT_OUTPUT ? TIOCOUTQ : FIONREAD, &count);
    return count;
}

bool connection_peer_has_moved(const struct connection *connection) {
    assert(connection_waits_for_peer(connection));
    return kernel_bytes(connection) != connection->kernel_bytes;
}

/* Keeps the holders in the order of their last progress. While a peer leaves its output unread,
 * nothing that it sends counts as that (see send_once). */
static void track_holdings(struct loop *loop, struct connection *connection) {
    if (!connection_has_output(connection) && !list_is_empty(&connection->page_holder))
        list_remove(&connection->page_holder);
    if (connection->input.length + connection->output.length > 0 &&
        list_is_empty(&connection->page_holder))
        list_move_last(&loop->page_holders, &connection->page_holder);

    if (!list_is_empty(&connection->value_holder))
        list_remove(&connection->value_holder);
    if (connection->upload.received + connection->attached > 0 &&
        connection_waits_for_peer(connection))
        list_move_last(connection->attached ? &loop->readers : &loop->uploaders,
                       &connection->value_holder);
}

static void track_idleness(struct loop *loop, struct connection *connection) {
    list_remove(&connection->activity);
    if (connection->wait == WAIT_INPUT && connection->phase != PHASE_STREAMING)
        list_move_last(&loop->idle, &connection->activity);
}

/* The disk makes room for a few at a time. Were uploads to take turns at that, they would fill the
 * memory with parts, so the one that is furthest goes first. */
static void queue_for_disk(struct loop *loop, struct connection *connection) {
    struct list *queue = &loop->for_disk;
    if (!list_is_empty(queue) &&
        connection->upload.received > connection_in_queue(queue->next)->upload.received)
        list_move_first(queue, &connection->queue);
    else
        list_move_last(queue, &connection->queue);
}

void connection_wait(struct loop *loop, struct connection *connection, enum wait wait) {
    /* Most connections never fill their socket, so room in it is asked about only now. */
    if (wait == WAIT_OUTPUT && !loop_control(loop, EPOLL_CTL_MOD, connection->fd,
                                             INPUT_EVENTS | EPOLLOUT, &connection->source))
        wait = connection_fail(connection);
    if (wait == WAIT_CLOSED) {
        connection_end(loop, connection,
                       connection->events & EPOLLERR ? CLOSED_ON_ERROR : CLOSED_NORMALLY);
        return;
    }
    connection->wait = (uint8_t)(wait == WAIT_NOTHING ? WAIT_TURN : wait);
    connection->last_active = loop->now;
    if (wait == WAIT_INPUT) {
        connection->bulk = connection->phase == PHASE_UPLOAD;
        connection->kernel_bytes = connection->events & EPOLLIN ? kernel_bytes(connection) : 0;
    } else if (wait == WAIT_OUTPUT) {
        connection->bulk = true;
        connection->kernel_bytes = kernel_bytes(connection);
    } else if (wait == WAIT_DISK) {
        queue_for_disk(loop, connection);
    } else {
        connection->bulk = connection->bulk || wait == WAIT_NOTHING;
        list_move_last(connection->bulk ? &loop->bulk : &loop->light, &connection->queue);
    }
    track_holdings(loop, connection);
    if (loop->config.idle_timeout > 0 && !connection->auxiliary)
        track_idleness(loop, connection);
}

int64_t connection_close_idle(struct loop *loop) {
    if (list_is_empty(&loop->idle))
        return INT64_MAX;
    struct connection *oldest = CONTAINER_OF(loop->idle.next, struct connection, activity);
    if (loop->now < oldest->last_active + loop->config.idle_timeout)
        return oldest->last_active + loop->config.idle_timeout;
    if (connection_peer_has_moved(oldest)) {
        connection_wait(loop, oldest, WAIT_INPUT);
    } else {
        loop->counters.idle_kicks++;
        connection_end(loop, oldest, CLOSED_IDLE);
    }
    return loop->now;
}

/* ---- Opening ---- */

static bool open_connection(struct loop *loop, int fd, int service, bool auxiliary) {
    struct connection *connection = take_row(loop);
    if (!connection)
        return false;
    memset(connection, 0, loop->row_size);
    connection->fd = fd;
    connection->auxiliary = auxiliary;
    connection->phase = loop->config.trusting && !auxiliary ? PHASE_REQUESTS : PHASE_UNTRUSTED;
    page_queue_init(&connection->input);
    page_queue_init(&connection->output);
    list_init(&connection->queue);
    list_init(&connection->page_holder);
    list_init(&connection->value_holder);
    list_init(&connection->activity);
    if (!loop_control(loop, EPOLL_CTL_ADD, fd, INPUT_EVENTS, &connection->source)) {
        free_row(loop, connection);
        return false;
    }
    if (auxiliary)
        list_move_last(&loop->auxiliary, &connection->activity);
    ++*(auxiliary ? &loop->auxiliary_connections : &loop->connections);
    connection_wait(loop, connection, WAIT_INPUT);
    const struct session_handlers *handlers = &loop->config.handlers;
    handlers->open(handlers->context, connection_session(connection), fd, service);
    return true;
}

void loop_adopt(struct loop *loop, int fd, int service) {
    if (service == loop->config.auxiliary_service) {
        if (loop->auxiliary_connections == AUXILIARY_MAX)
            connection_wait(loop, CONTAINER_OF(loop->auxiliary.next, struct connection, activity),
                            WAIT_CLOSED);
        if (!open_connection(loop, fd, service, true))
            close(fd);
    } else if (loop->connections < loop->config.connection_limit &&
               open_connection(loop, fd, service, false)) {
        loop->counters.total_connections++;
    } else {
        loop->counters.rejected_connections++;
        send(fd, loop->config.refusal.data, loop->config.refusal.length, MSG_NOSIGNAL);
        close(fd);
    }
}
