/* Waiting for events, and the three steps of a turn. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "state.h"

enum { EVENTS_MAX = 256 };

#define TURN_LENGTH (400 * MICROSECOND)
#define TURN_LENGTH_MAX (5 * MILLISECOND)

struct loop *loop_create(const struct loop_config *config) {
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->config = *config;
    loop->now = loop->polled_at = clock_read_steady(config->clock);
    loop->signals = SOURCE_SIGNALS;
    loop->waker = SOURCE_WAKER;
    loop->accepting = true;
    loop->next_timeout = INT64_MAX;
    struct list *lists[] = {&loop->free,     &loop->light,        &loop->bulk,
                            &loop->for_disk, &loop->page_holders, &loop->uploaders,
                            &loop->readers,  &loop->auxiliary,    &loop->idle};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        list_init(lists[i]);
    loop->row_size = round_up(sizeof(struct connection) + config->handlers.session_size,
                              _Alignof(struct connection));
    size_t rows = (size_t)config->connection_limit + AUXILIARY_MAX;
    loop->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (loop->epoll >= 0 && page_pool_init(&loop->pool, config->buffer_space) &&
        region_reserve(&loop->table, rows * loop->row_size, REGION_SMALL_PAGES))
        return loop;
    loop_destroy(loop);
    return NULL;
}

void loop_destroy(struct loop *loop) {
    if (!loop)
        return;
    for (size_t number = 0; number < loop->rows_used; number++)
        if (loop_row(loop, number)->wait != WAIT_CLOSED)
            connection_wait(loop, loop_row(loop, number), WAIT_CLOSED);
    region_free(&loop->table);
    page_pool_free(&loop->pool);
    if (loop->epoll >= 0)
        close(loop->epoll);
    free(loop);
}

void loop_set_log(struct loop *loop, struct log_queue *log) {
    loop->shedding_log.queue = loop->delay_log.queue = log;
}

bool loop_report_signals(struct loop *loop, int fd) {
    return loop_control(loop, EPOLL_CTL_ADD, fd, EPOLLIN, &loop->signals);
}

bool loop_wake_on(struct loop *loop, int event_fd) {
    return loop_control(loop, EPOLL_CTL_ADD, event_fd, EPOLLIN | EPOLLET, &loop->waker);
}

int64_t loop_now(const struct loop *loop) {
    return loop->now;
}

/* ---- Waiting ---- */

int64_t loop_next_work(const struct loop *loop) {
    /* Without pages nobody is served, until the cache has lent more or some have been shed. */
    bool any_ready = !list_is_empty(&loop->light) || !list_is_empty(&loop->bulk);
    if ((any_ready && budget_has_pages(loop)) || page_pool_excess(&loop->pool) > 0)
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

/* Whether these events end a connection's wait for its peer. No others may wake it, since each
 * round counts as a sign that the peer is alive. */
static bool is_awaited(const struct connection *connection, uint32_t events) {
    if (events & (EPOLLERR | EPOLLHUP))
        return true;
    if (connection->wait == WAIT_INPUT)
        return events & EPOLLIN;
    /* Input that was there already is reported again whenever the socket is armed for output. */
    bool new_input = events & EPOLLIN && !(connection->events & EPOLLIN);
    return events & EPOLLOUT || (new_input && connection->phase == PHASE_LONG_LINE);
}

/* Returns whether the connection is ready now, and was not before. */
static bool note_events(struct connection *connection, uint32_t events) {
    /* What a peer sent before it closed has yet to be read. */
    events |= events & PEER_CLOSED ? EPOLLIN : 0;
    bool wakes = connection_waits_for_peer(connection) && is_awaited(connection, events);
    connection->events |= (uint16_t)events;
    return wakes;
}

void loop_wake(struct loop *loop, struct connection *connection) {
    if (connection->wait == WAIT_INPUT)
        connection_wait(loop, connection, WAIT_TURN);
}

/* An upload had the first place among the bulk connections, and gets it back. */
bool loop_resume(struct loop *loop, resume_callback *is_due, void *context) {
    struct list uploads = EMPTY_LIST(uploads);
    for (struct list *link = loop->for_disk.next; link != &loop->for_disk;) {
        struct connection *connection = connection_in_queue(link);
        link = link->next;
        if (!is_due(context, connection_session(connection), loop->now - connection->last_active))
            continue;
        connection_wait(loop, connection, WAIT_TURN);
        if (connection->upload.received > 0)
            list_move_last(&uploads, &connection->queue);
    }
    put_in_front(&loop->bulk, &uploads);
    return !list_is_empty(&loop->for_disk);
}

bool loop_wait(struct loop *loop, int64_t deadline) {
    struct epoll_event events[EVENTS_MAX];
    loop_read_clock(loop);
    int64_t asked_at = loop->now;
    int count = epoll_wait(loop->epoll, events, EVENTS_MAX, timeout_ms(loop, deadline));
    if (count < 0 && errno == EINTR) /* the process has been stopped and continued */
        count = epoll_wait(loop->epoll, events, EVENTS_MAX, 0);
    loop_read_clock(loop);
    bool signalled = false;
    size_t woken = 0;
    for (int i = 0; i < count; i++) {
        enum source *source = events[i].data.ptr;
        signalled |= *source == SOURCE_SIGNALS;
        if (*source == SOURCE_LISTENER)
            CONTAINER_OF(source, struct listener, source)->ready = true;
        if (*source != SOURCE_CONNECTION)
            continue;
        struct connection *connection = CONTAINER_OF(source, struct connection, source);
        if (note_events(connection, events[i].events)) {
            int64_t since = delay_ready_since(loop, connection, asked_at, woken++ == 0);
            connection_wait(loop, connection, WAIT_TURN);
            connection->last_active = since;
        }
    }
    loop->polled_at = loop->now;
    return signalled;
}

/* ---- Serving ---- */

void loop_serve(struct loop *loop) {
    int64_t woke_at = loop->now;
    loop_read_clock(loop);
    schedule_serve(
        loop, (int64_t)clamp_u64((uint64_t)(loop->now - woke_at), TURN_LENGTH, TURN_LENGTH_MAX));
    /* After the serving, so that a connection that has just ended makes way for the next. */
    accept_connections(loop);
    connection_trim_table(loop);
    page_pool_trim(&loop->pool);
}

void loop_end_turn(struct loop *loop, struct cache_memory cache) {
    loop->cache = cache;
    for (int64_t deadline = loop->now + TURN_LENGTH / 2;; loop_read_clock(loop)) {
        loop->next_timeout = shed_any(loop);
        loop->next_timeout = earlier(loop->next_timeout, connection_close_idle(loop));
        if (loop->next_timeout > loop->now || loop->now >= deadline)
            break;
    }
}

/* ---- Statistics ---- */

struct loop_stats loop_stats(const struct loop *loop) {
    return (struct loop_stats){
        .counters = loop->counters,
        .connections = loop->connections,
        .connection_structures = loop->rows_used,
        .accepting = loop->accepting,
        .buffer_bytes = loop->pool.used_bytes,
        .free_buffer_bytes = loop->pool.free_bytes,
        .upload_bytes = loop->upload_bytes,
    };
}

void loop_reset_counters(struct loop *loop) {
    loop->counters = (struct loop_counters){0};
}

static const char *state_name(const struct connection *connection) {
    if (connection->wait == WAIT_OUTPUT)
        return "conn_mwrite";
    if (connection->wait == WAIT_DISK)
        return "conn_io_queue";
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
    while (*cursor - loop->listener_count < loop->rows_used) {
        const struct connection *connection = loop_row(loop, (*cursor)++ - loop->listener_count);
        if (connection->wait != WAIT_CLOSED) {
            *report = (struct socket_report){connection->fd, false, state_name(connection),
                                             connection->last_active};
            return true;
        }
    }
    return false;
}
