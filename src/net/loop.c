/* Waiting for events, and deciding whose turn it is. */
#include <stdlib.h>
#include <unistd.h>

#include "state.h"

#define TURN_LENGTH (400 * MICROSECOND)
#define LONG_QUEUE (20 * MILLISECOND)
#define GROUP_OVERTIME (200 * MICROSECOND)

enum { EVENTS_MAX = 256 };

struct loop *loop_create(const struct loop_config *config) {
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->config = *config;
    loop->now = clock_read_steady(config->clock);
    loop->watch = SOURCE_WATCH;
    loop->accepting = true;
    loop->next_timeout = INT64_MAX;
    struct list *lists[] = {&loop->free, &loop->light, &loop->bulk, &loop->auxiliary, &loop->idle};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        list_init(lists[i]);
    for (size_t i = 0; i < COUNT_OF(loop->holders); i++)
        list_init(&loop->holders[i]);
    for (size_t need = 0; need < NEED_COUNT; need++)
        list_init(&loop->shares[need].queue);
    loop->slot_size =
        round_up(sizeof(struct connection) + config->handlers.session_size, CACHE_LINE);
    size_t slots = (size_t)config->connection_limit + AUXILIARY_MAX;
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (loop->epoll >= 0 && page_pool_init(&loop->pool, config->buffer_space) &&
        region_reserve(&loop->slots, slots * loop->slot_size, REGION_SMALL_PAGES))
        return loop;
    loop_destroy(loop);
    return NULL;
}

void loop_destroy(struct loop *loop) {
    if (!loop)
        return;
    for (size_t number = 0; number < loop->slots_used; number++)
        if (loop_slot(loop, number)->wait != WAIT_CLOSED)
            connection_wait(loop, loop_slot(loop, number), WAIT_CLOSED);
    region_free(&loop->slots);
    page_pool_free(&loop->pool);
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

/* ---- Waiting ---- */

int64_t loop_next_work(const struct loop *loop) {
    if (!list_is_empty(&loop->light) || !list_is_empty(&loop->bulk) ||
        page_pool_excess(&loop->pool) > 0)
        return loop->now;
    return earlier(loop->next_timeout, accept_next_work(loop));
}

static int timeout_ms(const struct loop *loop, int64_t deadline) {
    deadline = earlier(deadline, loop_next_work(loop));
    if (deadline <= loop->now)
        return 0;
    if (deadline == INT64_MAX)
        return -1;
    return (int)min_u64((uint64_t)((deadline - loop->now - 1) / MILLISECOND) + 1, INT32_MAX);
}

/* Only an event that the connection waits for wakes it, so each round counts as activity. */
static void note_events(struct loop *loop, struct connection *connection, uint32_t events) {
    bool writing = connection->wait == WAIT_OUTPUT;
    bool reading = !writing || connection->phase == PHASE_LONG_LINE;
    bool had_input = connection->events & EPOLLIN;
    connection->events |= (uint16_t)(events | (events & PEER_CLOSED ? EPOLLIN : 0));
    /* Input that was there already is reported again whenever the socket is armed for output. */
    bool awaited = events & (EPOLLERR | EPOLLHUP) || (writing && events & EPOLLOUT) ||
                   (reading && connection->events & EPOLLIN && !(writing && had_input));
    if (awaited && connection->wait != WAIT_TURN)
        connection_wait(loop, connection, WAIT_TURN);
}

void loop_wake(struct loop *loop, struct connection *connection) {
    if (connection->wait == WAIT_INPUT)
        connection_wait(loop, connection, WAIT_TURN);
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

/* ---- Serving ---- */

/* Serves at least one, and more until the deadline. Those left over go first next time. */
static void serve_until(struct loop *loop, struct list *due, struct list *ready, int64_t deadline) {
    for (bool in_time = true; in_time && !list_is_empty(due); in_time = loop->now < deadline)
        round_serve(loop, due, deadline + GROUP_OVERTIME);
    list_move_all(due, ready);
    list_move_all(ready, due);
}

/* Light connections go first, but bulk ones that are waiting get half the turn. Both lists are
 * taken at the start, so nobody is served twice. */
void loop_serve(struct loop *loop, int64_t began) {
    struct list light = EMPTY_LIST(light);
    struct list bulk = EMPTY_LIST(bulk);
    list_move_all(&light, &loop->light);
    list_move_all(&bulk, &loop->bulk);
    /* A crowd of new connections all count as light. While it is worked off, the latest arrival
     * goes first in each turn, or a single client would wait for the whole crowd. */
    if (!list_is_empty(&light) && began - first_in_queue(&light)->last_active > LONG_QUEUE)
        list_move_first(&light, light.previous);
    serve_until(loop, &light, &loop->light, began + TURN_LENGTH / (list_is_empty(&bulk) ? 1 : 2));
    serve_until(loop, &bulk, &loop->bulk, began + TURN_LENGTH);
    /* After the serving, so that a connection that has just ended makes way for the next. */
    accept_connections(loop);
    connection_trim_slots(loop);
    page_pool_trim(&loop->pool);
}

void loop_end_turn(struct loop *loop, int64_t began, struct loan loan) {
    loop->loan = loan;
    do {
        int64_t next = timeouts_release_stalled(loop, WAIT_INPUT);
        next = earlier(next, timeouts_release_stalled(loop, WAIT_OUTPUT));
        loop->next_timeout = earlier(next, timeouts_close_idle(loop));
        if (loop->next_timeout > loop->now)
            break;
        loop->now = clock_read_steady(loop->config.clock);
    } while (loop->now - began < TURN_LENGTH);
    /* One of each queue, since what it takes is known only after its round. */
    for (enum need need = 0; need < NEED_COUNT && loop->waiting > 0; need++) {
        struct connection *admitted = budget_admit(loop, need);
        if (admitted)
            connection_wait(loop, admitted, WAIT_TURN);
    }
}

/* ---- Statistics ---- */

struct loop_stats loop_stats(const struct loop *loop) {
    return (struct loop_stats){
        .counters = loop->counters,
        .connections = loop->connections,
        .connection_structures = loop->slots_used,
        .accepting = loop->accepting,
        .buffer_bytes = loop->pool.used_bytes,
        .free_buffer_bytes = loop->pool.cached_bytes,
        .waiting_connections = loop->waiting,
    };
}

void loop_reset_counters(struct loop *loop) {
    loop->counters = (struct loop_counters){0};
}

static const char *state_name(const struct connection *connection) {
    if (connection->wait == WAIT_OUTPUT)
        return "conn_mwrite";
    if (connection->phase == PHASE_UPLOAD)
        return "conn_nread";
    return connection->wait == WAIT_INPUT ? "conn_waiting" : "conn_parse_cmd";
}

bool loop_next_socket(const struct loop *loop, uint64_t *cursor, struct socket_report *report) {
    if (*cursor < loop->listener_count) {
        const struct listener *listener = &loop->listeners[(*cursor)++];
        *report =
            (struct socket_report){listener->fd, true, "conn_listening", listener->last_active};
        return true;
    }
    while (*cursor - loop->listener_count < loop->slots_used) {
        const struct connection *connection = loop_slot(loop, (*cursor)++ - loop->listener_count);
        if (connection->wait != WAIT_CLOSED) {
            *report = (struct socket_report){connection->fd, false, state_name(connection),
                                             connection->last_active};
            return true;
        }
    }
    return false;
}
