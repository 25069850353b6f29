/* The loop's insides. Each file calls only those below it:
 *
 *     loop.c        events, and the three steps of a turn
 *     schedule.c    who is served next
 *     accept.c      listeners
 *     batch.c       the rounds of several connections, with their prefetching shared
 *     round.c       one round of service: read, serve, write
 *     output.c      sending, and keeping what the kernel refuses
 *     input.c       reading, and keeping what a session leaves
 *     shedding.c    who loses when connections hold too much
 *     connection.c  opening, closing, changes of state and the idle timeout
 *     budget.c      what connections may hold
 *     delays.c      how long ready connections wait
 *     pages.c       where they keep bytes between rounds
 *
 * All connections share the loop's input and output buffers, and keep in pages only what a round
 * leaves over, so an idle connection owns no buffer. Sockets are edge-triggered: epoll reports
 * input once, and the connection remembers it until a read has emptied the socket. */
#pragma once

#include <sys/epoll.h>

#include "base/list.h"
#include "base/log_limit.h"
#include "net/listener.h"
#include "net/loop.h"
#include "pages.h"

enum {
    /* The most that a round reads, and about the most that it writes (see round_size). */
    LONG_INPUT = 192 * KIB,
    LONG_OUTPUT = 128 * KIB,
    SHORT_INPUT = 8 * KIB,
    SHORT_OUTPUT = 32 * KIB,
    READ_AHEAD = 48 * KIB, /* see input_read_ahead */

    AUXILIARY_MAX = 16,
    PEER_CLOSED = EPOLLRDHUP | EPOLLHUP | EPOLLERR,
};

/* The first member of whatever epoll reports. */
enum source { SOURCE_CONNECTION, SOURCE_LISTENER, SOURCE_SIGNALS, SOURCE_WAKER };

struct connection {
    enum source source;
    int fd;
    uint16_t events; /* all that epoll has reported; EPOLLIN only while there may be input */
    uint8_t wait;    /* WAIT_CLOSED in a free row */
    uint8_t phase;   /* as the session left it, like the next four */
    bool wants_input : 1;
    bool bulk : 1; /* see schedule.c */
    bool auxiliary : 1;
    uint16_t missing;
    uint32_t attached;
    struct upload_progress upload;
    int kernel_bytes; /* in the socket's queue when it began to wait for its peer */
    struct page_queue input;
    struct page_queue output;
    int64_t last_active;      /* when it began to wait */
    struct list queue;        /* for a turn or the disk, or among the free rows */
    struct list page_holder;  /* while it has pages */
    struct list value_holder; /* while it has an upload or an attachment, and waits for its peer */
    struct list activity;     /* among the idle connections, or the auxiliary ones */
    /* The session follows. */
};

struct listener {
    enum source source;
    int fd;
    int service;
    bool ready;
    int64_t last_active;
};

struct loop {
    struct loop_config config;
    int epoll;
    int64_t now;
    int64_t polled_at; /* when epoll last answered */
    enum source signals;
    enum source waker;
    struct listener listeners[2 * LISTENERS_MAX];
    size_t listener_count;
    bool accepting;
    int64_t paused_at;

    struct region table; /* each row is a connection and its session */
    size_t row_size;
    uint32_t rows_used; /* up to the last that may be in use */
    uint32_t connections;
    uint32_t auxiliary_connections;
    struct list free;        /* rows */
    struct list light, bulk; /* those that wait for a turn (see schedule.c) */
    struct list for_disk;
    /* Each of these begins with the one that has gone longest without progress. The last is kept
     * only for idle_timeout. */
    struct list page_holders, uploaders, readers;
    struct list auxiliary, idle;
    int64_t next_timeout;

    struct cache_memory cache;
    uint64_t upload_bytes;           /* that have arrived */
    uint64_t announced_upload_bytes; /* the full lengths of the same values */
    struct page_pool pool;
    struct loop_counters counters;
    struct log_limit shedding_log, delay_log;

    /* The input of a round that is served alone. Outside such a round it is scratch space. */
    char input[LONG_INPUT];
    /* The extra lines keep the starts of these from competing for one set of the CPU's cache. */
    char batch_inputs[BATCH_MAX][SHORT_INPUT + 2 * CACHE_LINE];
    char output[LONG_OUTPUT + OUTPUT_SLACK];
};

static inline void *connection_session(struct connection *connection) {
    return connection + 1;
}

static inline bool connection_has_output(const struct connection *connection) {
    return connection->output.length > 0 || connection->attached > 0;
}

static inline bool connection_waits_for_peer(const struct connection *connection) {
    return connection->wait == WAIT_INPUT || connection->wait == WAIT_OUTPUT;
}

static inline struct connection *connection_in_queue(const struct list *link) {
    return CONTAINER_OF(link, struct connection, queue);
}

static inline struct connection *take_first(struct list *queue) {
    assert(!list_is_empty(queue));
    struct connection *connection = connection_in_queue(queue->next);
    list_remove(&connection->queue);
    return connection;
}

/* Moves all of `first` to the front of `queue`. */
static inline void put_in_front(struct list *queue, struct list *first) {
    list_move_all(first, queue);
    list_move_all(queue, first);
}

static inline struct connection *loop_row(const struct loop *loop, size_t number) {
    return (struct connection *)(void *)(loop->table.data + number * loop->row_size);
}

static inline bool loop_control(const struct loop *loop, int operation, int fd, uint32_t events,
                                void *source) {
    return epoll_ctl(loop->epoll, operation, fd, &(struct epoll_event){events, {source}}) == 0;
}

static inline void loop_read_clock(struct loop *loop) {
    loop->now = clock_read_steady(loop->config.clock);
}

/* ---- schedule.c ---- */

/* Serves connections that wait for a turn, for about this long. */
void schedule_serve(struct loop *loop, int64_t length);

/* ---- accept.c ---- */

/* Takes a few connections from each listener that is ready. */
void accept_connections(struct loop *loop);

/* When a pause in accepting ends, or INT64_MAX. */
int64_t accept_next_work(const struct loop *loop);

/* ---- batch.c ---- */

/* Gives a round to each of the first few connections in `due`, and takes them out of it. Those that
 * the deadline or the pages do not suffice for are put back at its front, with their input read.
 * False, with nothing done, if the first two cannot form a batch. */
bool batch_serve_first(struct loop *loop, struct list *due, int64_t deadline);

/* ---- round.c ---- */

/* The most that a round reads beyond what its session is missing, and about the most it writes. */
struct round_size {
    size_t input;
    size_t output;
};

struct round_size round_size(const struct loop *loop, const struct connection *connection);

/* What a session is shown: bytes held from earlier rounds, then fresh ones. */
struct view {
    char *data;
    size_t held;
    size_t fresh;
};

/* Gives a round to a connection that is in no queue. Returns what it waits for now. */
enum wait round_serve(struct loop *loop, struct connection *connection);

/* The same for one without output, whose input has been read, and the clock after that. */
enum wait round_serve_view(struct loop *loop, struct connection *connection,
                           const struct view *view);

/* ---- output.c ----
 *
 * Each returns what the connection is to wait for: `next`, if all of its output has gone. */

/* Sends the output of a round, and then any attachment. */
enum wait output_send(struct loop *loop, struct connection *connection, struct slice bytes,
                      enum wait next);

/* Sends what earlier rounds have left. */
enum wait output_send_held(struct loop *loop, struct connection *connection, enum wait next);

/* ---- input.c ---- */

/* Fills a view in the loop's input buffer. It reads up to `more` beyond what is missing. */
struct view input_read(struct loop *loop, struct connection *connection, size_t more);

/* Reads the socket once, and returns how many bytes came. */
size_t input_receive(struct loop *loop, struct connection *connection, char *to, size_t capacity);

/* Drops the first `used` bytes of a view, and keeps the rest. False if memory is out. */
bool input_consume(struct loop *loop, struct connection *connection, const struct view *view,
                   size_t used);

/* For a connection whose socket takes no more output. Returns what it is to wait for. */
enum wait input_read_ahead(struct loop *loop, struct connection *connection);

/* ---- shedding.c ---- */

/* Fails the upload that has gone longest without progress, if uploads hold too much. Returns
 * whether it did. */
bool shed_upload(struct loop *loop);

/* Takes from at most one connection, whatever kind of memory is short. Returns when to call again,
 * or INT64_MAX. */
int64_t shed_any(struct loop *loop);

/* ---- connection.c ---- */

/* Puts a connection in a state, and in the lists that go with it. WAIT_CLOSED closes it, and its
 * row is then free, but stays mapped until connection_trim_table. */
void connection_wait(struct loop *loop, struct connection *connection, enum wait wait);

void connection_end(struct loop *loop, struct connection *connection, enum close_reason reason);

/* Has the connection's closing reported as an error. Returns WAIT_CLOSED. */
static inline enum wait connection_fail(struct connection *connection) {
    connection->events |= EPOLLERR;
    return WAIT_CLOSED;
}

/* Whether the peer has sent or read anything since the connection began to wait for that. epoll
 * may not have said so: a slow reader takes long to make its socket writable, and a server that was
 * paused has yet to collect its events. */
bool connection_peer_has_moved(const struct connection *connection);

/* Closes at most one connection for idle_timeout, and returns when to call again, or INT64_MAX. */
int64_t connection_close_idle(struct loop *loop);

/* Gives back a few of the free rows at the end of the table. */
void connection_trim_table(struct loop *loop);

/* ---- budget.c ---- */

/* Whether there are pages for all that one more round or batch may leave over. */
bool budget_has_pages(const struct loop *loop);

/* Whether pages are so few that rounds are to leave little over. */
bool budget_pages_are_scarce(const struct loop *loop);

/* Whether connections have to give up pages, or uploads. */
bool budget_has_too_many_pages(const struct loop *loop);
bool budget_has_too_many_uploads(const struct loop *loop);

/* Whether the table of connections may grow by one row. */
bool budget_has_row(const struct loop *loop);

void budget_set_upload(struct loop *loop, struct connection *connection,
                       struct upload_progress upload);

/* ---- delays.c ---- */

/* For a connection that epoll has just reported, which the loop asked for at `asked_at`. */
int64_t delay_ready_since(const struct loop *loop, const struct connection *connection,
                          int64_t asked_at, bool is_first);

/* For a connection whose turn has come. */
void delay_note(struct loop *loop, const struct connection *connection);
