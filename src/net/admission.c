/* How connections come and go: accepting, refusing, their slots, and closing. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "state.h"

enum { ACCEPTS_PER_TURN = 16, SLOTS_KEPT = 64, SLOTS_TRIMMED_PER_TURN = 1024 };

/* ---- Opening and closing ---- */

static struct connection *take_slot(struct loop *loop) {
    if (!list_is_empty(&loop->free)) {
        struct connection *slot = first_in_turn(&loop->free);
        list_remove(&slot->turn);
        return slot;
    }
    if (!region_ensure(&loop->slots, (loop->slots_used + 1) * loop->slot_size))
        return NULL;
    return loop_slot_at(loop, loop->slots_used++);
}

static void free_slot(struct loop *loop, struct connection *connection) {
    connection->fd = -1;
    list_move_first(&loop->free, &connection->turn);
}

static void trim_slots(struct loop *loop) {
    for (size_t i = 0; i < SLOTS_TRIMMED_PER_TURN && loop->slots_used > SLOTS_KEPT &&
                       loop_slot_at(loop, loop->slots_used - 1)->fd < 0;
         i++)
        list_remove(&loop_slot_at(loop, --loop->slots_used)->turn);
    size_t needed = loop->slots_used * loop->slot_size;
    if (loop->slots.size > needed + 64 * KIB)
        region_resize(&loop->slots, needed);
}

static struct connection *open_connection(struct loop *loop, int fd, int service) {
    struct connection *connection = take_slot(loop);
    if (!connection)
        return NULL;
    memset(connection, 0, loop->slot_size);
    connection->fd = fd;
    connection->trusted = loop->config.trusting && service != loop->config.auxiliary_service;
    connection->last_active = loop->now;
    list_init(&connection->turn);
    list_init(&connection->activity);
    list_init(&connection->reservation_queue);
    for (size_t holding = 0; holding < HOLDING_COUNT; holding++)
        list_init(&connection->stalls[holding]);
    if (!loop_control(loop, EPOLL_CTL_ADD, fd, INPUT_EVENTS | EPOLLET, &connection->source)) {
        free_slot(loop, connection);
        return NULL;
    }
    if (loop->config.idle_timeout > 0)
        list_move_last(&loop->activity, &connection->activity);
    const struct session_handlers *handlers = &loop->config.handlers;
    handlers->open(handlers->context, connection_session(connection), fd, service);
    return connection;
}

static void admit_visitor(struct loop *loop, int fd, int service) {
    struct connection **seat = &loop->visitors[loop->visits++ % VISITORS_MAX];
    if (*seat)
        admission_close(loop, *seat);
    *seat = open_connection(loop, fd, service);
    if (*seat)
        (*seat)->seat = seat;
    else
        close(fd);
}

void loop_adopt(struct loop *loop, int fd, int service) {
    if (service == loop->config.auxiliary_service) {
        admit_visitor(loop, fd, service);
    } else if (loop->connections < loop->config.connection_limit &&
               open_connection(loop, fd, service)) {
        loop->connections++;
        loop->counters.total_connections++;
    } else {
        loop->counters.rejected_connections++;
        send(fd, loop->config.refusal.data, loop->config.refusal.length, MSG_NOSIGNAL);
        close(fd);
    }
}

void admission_close(struct loop *loop, struct connection *connection) {
    loop->config.handlers.close(connection_session(connection));
    pressure_forget(loop, connection);
    loop_leave_turn(loop, connection);
    list_remove(&connection->activity);
    close(connection->fd);
    if (connection->seat)
        *connection->seat = NULL;
    else
        loop->connections--;
    free_slot(loop, connection);
}

int64_t admission_close_idle(struct loop *loop) {
    if (list_is_empty(&loop->activity))
        return INT64_MAX;
    struct connection *idlest = CONTAINER_OF(loop->activity.next, struct connection, activity);
    int64_t deadline = idlest->last_active + loop->config.idle_timeout;
    if (loop->now < deadline)
        return deadline;
    if (connection_awaits_server(idlest) || idlest->blocked) {
        idlest->last_active = loop->now;
        list_move_last(&loop->activity, &idlest->activity);
    } else {
        loop->counters.idle_kicks++;
        admission_close(loop, idlest);
    }
    return loop->now;
}

/* ---- Accepting ---- */

bool loop_listen(struct loop *loop, int fd, int service) {
    assert(loop->listener_count < COUNT_OF(loop->listeners));
    struct listener *listener = &loop->listeners[loop->listener_count++];
    *listener = (struct listener){SOURCE_LISTENER, fd, service, false, loop->now};
    return loop_control(loop, EPOLL_CTL_ADD, fd, EPOLLIN, &listener->source);
}

static void set_accepting(struct loop *loop, bool accepting) {
    for (size_t i = 0; i < loop->listener_count; i++)
        loop_control(loop, EPOLL_CTL_MOD, loop->listeners[i].fd, accepting ? EPOLLIN : 0,
                     &loop->listeners[i].source);
    if (accepting)
        loop->counters.time_in_listen_disabled_us +=
            (uint64_t)((loop->now - loop->paused_at) / MICROSECOND);
    else
        loop->counters.listen_disabled_num++;
    loop->accepting = accepting;
    loop->paused_at = loop->now;
}

static void accept_some(struct loop *loop, struct listener *listener) {
    listener->ready = false;
    listener->last_active = loop->now;
    for (size_t i = 0; i < ACCEPTS_PER_TURN && loop->accepting; i++) {
        int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0)
            loop_adopt(loop, fd, listener->service);
        else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
            set_accepting(loop, false); /* or the listener would stay ready, and the loop spin */
        else if (errno == EAGAIN)
            return;
    }
}

void admission_accept(struct loop *loop) {
    if (!loop->accepting && loop->now >= loop->paused_at + ACCEPT_PAUSE)
        set_accepting(loop, true);
    for (size_t i = 0; i < loop->listener_count; i++)
        if (loop->listeners[i].ready)
            accept_some(loop, &loop->listeners[i]);
    trim_slots(loop);
}
