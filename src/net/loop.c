/* Waiting for events, and deciding whose turn it is. */
#include <stdlib.h>
#include <unistd.h>

#include "state.h"

#define TURN_LENGTH (400 * MICROSECOND)
#define GROUP_OVERTIME (200 * MICROSECOND)
#define REST_INTERVAL (5 * MILLISECOND)

enum {
    EVENTS_MAX = 256,
    WAKINGS_PER_INTERVAL = 64,
};

bool loop_control(const struct loop *loop, int operation, int fd, uint32_t events,
                  enum source *source) {
    struct epoll_event event = {.events = events};
    event.data.ptr = source;
    return epoll_ctl(loop->epoll, operation, fd, &event) == 0;
}

struct loop *loop_create(const struct loop_config *config) {
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->config = *config;
    loop->now = clock_read_steady(config->clock);
    loop->watch = SOURCE_WATCH;
    loop->accepting = true;
    loop->next_check = INT64_MAX;
    list_init(&loop->free);
    list_init(&loop->ready);
    list_init(&loop->resting);
    list_init(&loop->activity);
    loop->slot_size =
        round_up(sizeof(struct connection) + config->handlers.session_size, CACHE_LINE);
    size_t slots = (size_t)config->connection_limit + VISITORS_MAX;
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (loop->epoll >= 0 && pressure_init(loop) &&
        region_reserve(&loop->slots, slots * loop->slot_size, REGION_SMALL_PAGES))
        return loop;
    loop_destroy(loop);
    return NULL;
}

void loop_destroy(struct loop *loop) {
    if (!loop)
        return;
    for (size_t number = 0; number < loop->slots_used; number++)
        if (loop_slot_at(loop, number)->fd >= 0)
            admission_close(loop, loop_slot_at(loop, number));
    region_free(&loop->slots);
    page_pool_free(&loop->pressure.pool);
    if (loop->epoll >= 0)
        close(loop->epoll);
    free(loop);
}

bool loop_watch(struct loop *loop, int fd) {
    return loop_control(loop, EPOLL_CTL_ADD, fd, EPOLLIN, &loop->watch);
}

int64_t loop_now(const struct loop *loop) {
    return loop->now;
}

/* ---- Whose turn it is ---- */

void loop_leave_turn(struct loop *loop, struct connection *connection) {
    if (connection->rest != REST_NONE)
        loop->resting_for[connection->rest]--;
    connection->rest = REST_NONE;
    list_remove(&connection->turn);
}

void loop_make_ready(struct loop *loop, struct connection *connection) {
    if (connection->rest != REST_NONE)
        loop_leave_turn(loop, connection);
    if (!list_is_linked(&connection->turn))
        list_move_last(&loop->ready, &connection->turn);
}

void loop_rest(struct loop *loop, struct connection *connection, enum rest rest) {
    loop_leave_turn(loop, connection);
    connection->rest = (uint8_t)rest;
    loop->resting_for[rest]++;
    list_move_last(&loop->resting, &connection->turn);
}

static void wake_resting(struct loop *loop) {
    if (loop->now < loop->next_waking || list_is_empty(&loop->resting))
        return;
    loop->next_waking = loop->now + REST_INTERVAL;
    for (size_t i = 0; i < WAKINGS_PER_INTERVAL && !list_is_empty(&loop->resting); i++)
        loop_make_ready(loop, first_in_turn(&loop->resting));
}

/* Most connections never fill their socket, and are spared these events. */
bool loop_watch_output(struct loop *loop, struct connection *connection) {
    if (!connection->watches_output)
        connection->watches_output =
            loop_control(loop, EPOLL_CTL_MOD, connection->fd, INPUT_EVENTS | EPOLLOUT | EPOLLET,
                         &connection->source);
    return connection->watches_output;
}

/* ---- A turn ---- */

int64_t loop_next_work(const struct loop *loop) {
    if (!list_is_empty(&loop->ready))
        return loop->now;
    int64_t waking = list_is_empty(&loop->resting) ? INT64_MAX : loop->next_waking;
    int64_t resuming = loop->accepting ? INT64_MAX : loop->paused_at + ACCEPT_PAUSE;
    return earlier(loop->next_check, earlier(waking, resuming));
}

static int timeout_ms(const struct loop *loop, int64_t deadline) {
    deadline = earlier(deadline, loop_next_work(loop));
    if (deadline <= loop->now)
        return 0;
    if (deadline == INT64_MAX)
        return -1;
    return (int)min_u64((uint64_t)((deadline - loop->now - 1) / MILLISECOND) + 1, INT32_MAX);
}

static void note_events(struct loop *loop, struct connection *connection, uint32_t events) {
    if (events & (EPOLLIN | EPOLLRDHUP | EPOLLHUP | EPOLLERR))
        connection->readable = !connection->ended;
    if (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR))
        connection->hung_up = true;
    if (events & EPOLLPRI)
        connection->urgent = true;
    if (events & EPOLLOUT)
        connection->blocked = false;
    /* One that waits for memory would not read or write, and so not notice a reset. */
    if (events & EPOLLERR &&
        (connection->wish == WISH_RESERVATION || connection->wish == WISH_MEMORY))
        connection->wish = WISH_CLOSE;
    loop_make_ready(loop, connection);
}

bool loop_wait(struct loop *loop, int64_t deadline) {
    struct epoll_event events[EVENTS_MAX];
    int count = epoll_wait(loop->epoll, events, EVENTS_MAX, timeout_ms(loop, deadline));
    loop->now = clock_read_steady(loop->config.clock);
    bool watched = false;
    for (int i = 0; i < count; i++) {
        enum source *source = events[i].data.ptr;
        if (*source == SOURCE_CONNECTION)
            note_events(loop, CONTAINER_OF(source, struct connection, source), events[i].events);
        else if (*source == SOURCE_LISTENER)
            CONTAINER_OF(source, struct listener, source)->ready = true;
        else
            watched = true;
    }
    return watched;
}

/* Closes at least one connection that is due, and more while the turn lasts. */
static void close_overdue(struct loop *loop, int64_t began) {
    for (;;) {
        int64_t stalled = pressure_relieve(loop);
        loop->next_check = earlier(stalled, admission_close_idle(loop));
        if (loop->next_check > loop->now)
            return;
        loop->now = clock_read_steady(loop->config.clock);
        if (loop->now - began >= TURN_LENGTH)
            return;
    }
}

void loop_serve(struct loop *loop, int64_t began) {
    wake_resting(loop);

    /* Nobody is served twice in a turn, and those that time runs out on go first in the next. */
    struct list due;
    list_init(&due);
    list_move_all(&due, &loop->ready);
    for (bool in_time = true; in_time && !list_is_empty(&due);) {
        connections_serve(loop, &due, began + TURN_LENGTH + GROUP_OVERTIME);
        in_time = loop->now - began < TURN_LENGTH;
    }
    list_move_all(&due, &loop->ready);
    list_move_all(&loop->ready, &due);
    /* After the serving, so that a connection that has just ended makes way for the next. */
    admission_accept(loop);
    close_overdue(loop, began);
}

/* ---- Statistics ---- */

struct loop_stats loop_stats(const struct loop *loop) {
    return (struct loop_stats){
        .counters = loop->counters,
        .connections = loop->connections,
        .connection_structures = loop->slots_used,
        .accepting = loop->accepting,
        .buffer_bytes = loop->pressure.pool.used_bytes,
        .reserved_bytes = pressure_reserved(&loop->pressure),
        .waiting_connections = (uint64_t)loop->pressure.queued + loop->resting_for[REST_FOR_PAGES] +
                               loop->resting_for[REST_FOR_STORE],
    };
}

void loop_reset_counters(struct loop *loop) {
    loop->counters = (struct loop_counters){0};
}

static const char *state_name(const struct connection *connection) {
    if (connection->blocked || connection_is_writing(connection))
        return "conn_mwrite";
    if (connection->reservation > 0)
        return "conn_nread";
    return connection->wish == WISH_INPUT ? "conn_waiting" : "conn_parse_cmd";
}

bool loop_next_socket(const struct loop *loop, uint64_t *cursor, struct socket_report *report) {
    if (*cursor < loop->listener_count) {
        const struct listener *listener = &loop->listeners[(*cursor)++];
        *report =
            (struct socket_report){listener->fd, true, "conn_listening", listener->last_active};
        return true;
    }
    while (*cursor - loop->listener_count < loop->slots_used) {
        const struct connection *connection =
            loop_slot_at(loop, (*cursor)++ - loop->listener_count);
        if (connection->fd >= 0) {
            *report = (struct socket_report){connection->fd, false, state_name(connection),
                                             connection->last_active};
            return true;
        }
    }
    return false;
}
