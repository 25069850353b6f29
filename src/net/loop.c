/* Waiting for events, and the three steps of a turn. */
#include <stdlib.h>
#include <unistd.h>

#include "state.h"

enum { EVENTS_MAX = 256 };

struct loop *loop_create(const struct loop_config *config) {
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->config = *config;
    loop->now = clock_read_steady(config->clock);
    loop->signals = SOURCE_SIGNALS;
    loop->waker = SOURCE_WAKER;
    loop->accepting = true;
    loop->next_timeout = INT64_MAX;
    struct list *lists[] = {&loop->free,     &loop->light,   &loop->unknown,   &loop->bulk,
                            &loop->for_disk, &loop->holders, &loop->auxiliary, &loop->idle};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        list_init(lists[i]);
    for (size_t need = 0; need < NEED_COUNT; need++)
        list_init(&loop->budget.queues[need]);
    loop->row_size = round_up(sizeof(struct connection) + config->handlers.session_size,
                              _Alignof(struct connection));
    transfer_open(&loop->io);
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
    async_io_close(&loop->io);
    if (loop->epoll >= 0)
        close(loop->epoll);
    free(loop);
}

void loop_set_log(struct loop *loop, struct log_queue *log) {
    loop->shedding.log.queue = log;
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
    if (!list_is_empty(&loop->light) || !list_is_empty(&loop->unknown) ||
        !list_is_empty(&loop->bulk) || page_pool_excess(&loop->pool) > 0)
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

static void note_events(struct loop *loop, struct connection *connection, uint32_t events) {
    /* What a peer sent before it closed has yet to be read. */
    events |= events & PEER_CLOSED ? EPOLLIN : 0;
    bool wakes = connection_waits_for_peer(connection) && is_awaited(connection, events);
    connection->events |= (uint16_t)events;
    if (wakes)
        schedule_wake(loop, connection);
    else if (connection->wait == WAIT_MEMORY && events & EPOLLERR)
        connection_wait(loop, connection, WAIT_CLOSED);
}

void loop_wake(struct loop *loop, struct connection *connection) {
    if (connection->wait == WAIT_INPUT)
        connection_wait(loop, connection, WAIT_TURN);
}

bool loop_resume(struct loop *loop, resume_callback *is_due, void *context) {
    for (struct list *link = loop->for_disk.next; link != &loop->for_disk;) {
        struct connection *connection = connection_in_queue(link);
        link = link->next;
        if (is_due(context, connection_session(connection), loop->now - connection->last_active))
            connection_wait(loop, connection, WAIT_TURN);
    }
    return !list_is_empty(&loop->for_disk);
}

bool loop_wait(struct loop *loop, int64_t deadline) {
    struct epoll_event events[EVENTS_MAX];
    int count = epoll_wait(loop->epoll, events, EVENTS_MAX, timeout_ms(loop, deadline));
    loop_read_clock(loop);
    bool signalled = false;
    for (int i = 0; i < count; i++) {
        enum source *source = events[i].data.ptr;
        if (*source == SOURCE_CONNECTION)
            note_events(loop, CONTAINER_OF(source, struct connection, source), events[i].events);
        else if (*source == SOURCE_LISTENER)
            CONTAINER_OF(source, struct listener, source)->ready = true;
        else
            signalled |= *source == SOURCE_SIGNALS;
    }
    return signalled;
}

/* ---- Serving ---- */

void loop_serve(struct loop *loop, int64_t began) {
    schedule_serve(loop, began);
    /* After the serving, so that a connection that has just ended makes way for the next. */
    accept_connections(loop);
    connection_trim_table(loop);
    page_pool_trim(&loop->pool);
}

/* Returns whether an upload was among them. */
static bool wake_admitted(struct loop *loop) {
    struct list admitted = EMPTY_LIST(admitted);
    bool upload = uploads_admit(loop, &admitted);
    budget_admit_for_pages(loop, &admitted);
    while (!list_is_empty(&admitted))
        connection_wait(loop, first_in_queue(&admitted), WAIT_TURN);
    return upload;
}

void loop_end_turn(struct loop *loop, int64_t began, struct cache_memory cache) {
    loop->budget.cache = cache;
    for (;; loop_read_clock(loop)) {
        loop->next_timeout = shed_stalled_peer(loop);
        loop->next_timeout = earlier(loop->next_timeout, connection_close_idle(loop));
        if (loop->next_timeout > loop->now || loop->now - began >= TURN_LENGTH)
            break;
    }
    /* No upload is failed while the queue still moves. */
    if (loop->budget.waiting > 0 && !wake_admitted(loop))
        loop->next_timeout = earlier(loop->next_timeout, shed_slow_upload(loop));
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
        .waiting_connections = loop->budget.waiting,
        .batching = async_io_is_open(&loop->io),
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
