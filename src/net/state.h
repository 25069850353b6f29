/* The loop's insides. Each file calls only those below it:
 *
 *     loop.c        events, and the three steps of a turn
 *     schedule.c    who is served next, and for how long
 *     accept.c      listeners
 *     shedding.c    who has to give up memory when it is short
 *     batch.c       the rounds of several connections, with their system calls shared
 *     round.c       one round of service: read, serve, write
 *     output.c      sending, and keeping what the kernel refuses
 *     input.c       reading, and keeping what a session leaves
 *     connection.c  opening, closing, changes of state and the idle timeout
 *     uploads.c     which uploads may go on, and how long each has waited
 *     budget.c      what connections may hold, and who waits for more
 *     pages.c       where they keep bytes between rounds
 *     transfer.c    reading or writing several sockets at once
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
#include "transfer.h"

enum {
    /* The most that one round reads, and about the most that it writes. */
    INPUT_WINDOW = 192 * KIB,
    OUTPUT_LIMIT = 128 * KIB,
    /* A batch reads this much of each connection, and sends once it has this much output in all. */
    BATCH_WINDOW = 8 * KIB,
    BATCH_OUTPUT = 32 * KIB,

    AUXILIARY_MAX = 16,
    PEER_CLOSED = EPOLLRDHUP | EPOLLHUP | EPOLLERR,
};

#define TURN_LENGTH (400 * MICROSECOND)

/* A queue of uploads that has waited this long has fallen behind. */
#define LONG_UPLOAD_WAIT (500 * MILLISECOND)

/* The first member of whatever epoll reports. */
enum source { SOURCE_CONNECTION, SOURCE_LISTENER, SOURCE_SIGNALS, SOURCE_WAKER };

/* What a connection can lack memory for. Each has a queue. */
enum need {
    NEED_UPLOAD, /* room in the cache for the rest of a value */
    NEED_INPUT,  /* pages for the start of a request */
    NEED_OUTPUT, /* spare pages, in case the kernel refuses a round's output */
    NEED_COUNT,
};

/* The value that a connection is receiving. The waits are totals over the whole value. */
struct upload_progress {
    uint32_t received;
    uint32_t peer_wait_us;
    uint32_t memory_wait_us;
};

struct connection {
    enum source source;
    int fd;
    uint16_t events; /* all that epoll has reported; EPOLLIN only while there may be input */
    uint8_t wait;    /* WAIT_CLOSED in a free row */
    uint8_t phase;   /* as the session left it */
    uint8_t need;    /* while `wanted` is not 0 */
    bool auxiliary : 1;
    bool known : 1;              /* its session has had a round */
    bool bulk : 1;               /* its last round did much work, or left some over */
    bool frugal : 1;             /* its last round was (see round.c) */
    bool too_large_to_batch : 1; /* its last input or reply was */
    bool upload_known : 1; /* its upload has been let in or queued before, so is no newcomer */
    bool trickles : 1;     /* the last round of its upload had little input */
    uint32_t wanted;       /* bytes, while it is in a queue for memory */
    uint32_t attached;     /* the length of the value that is being sent, or 0 */
    uint32_t time_used;    /* nanoseconds of its quantum (see schedule.c) */
    uint32_t bonus;        /* nanoseconds (see schedule.c) */
    int kernel_bytes;      /* in the socket's queue when it began to wait for its peer */
    struct upload_progress upload;
    struct page_queue input;
    struct page_queue output;
    int64_t last_active;  /* when it began to wait */
    struct list queue;    /* for a turn, memory or the disk, or among the free rows */
    struct list holders;  /* while it holds pages or a value */
    struct list activity; /* among the idle connections, or the auxiliary ones */
    /* The session follows. */
};

struct listener {
    enum source source;
    int fd;
    int service;
    bool ready;
    int64_t last_active;
};

/* Kept by budget.c and uploads.c. */
struct budget {
    struct cache_memory cache;
    struct list queues[NEED_COUNT];
    uint32_t waiting;           /* connections in them */
    bool newest_input_is_next;  /* the queue for input is served from both ends in turn */
    bool newest_upload_is_next; /* and so is that for uploads, once it has fallen behind */
    uint32_t uploads;           /* that have received some bytes */
    uint32_t waiting_uploads;   /* of those */
    uint64_t upload_bytes;
    uint64_t frugal_output_bytes; /* that the kernel has refused of frugal rounds */
};

/* Kept by shedding.c. */
struct shedding {
    int64_t next_search;   /* for stalled peers */
    int64_t evicted_until; /* the cache counts as evicting until then */
    struct log_limit log;
};

struct loop {
    struct loop_config config;
    int epoll;
    struct async_io io;
    int64_t now;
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
    struct list free;     /* rows */
    struct list light;    /* those that wait for a turn ... */
    struct list unknown;  /* ... in three classes ... */
    struct list bulk;     /* ... that schedule.c explains */
    struct list for_disk; /* those that wait for it */
    struct list holders;  /* of pages or a value, among whom shedding.c chooses */
    /* These have the least recently active first. The second is kept only for idle_timeout. */
    struct list auxiliary;
    struct list idle;
    int64_t next_timeout;
    bool behind; /* the last turn did not reach all that were light or unknown */

    struct budget budget;
    struct shedding shedding;
    struct page_pool pool;
    struct loop_counters counters;

    /* The input of a round that is served alone. Outside such a round it is scratch space. */
    char input[INPUT_WINDOW];
    /* The extra lines keep the starts of these from competing for one set of the CPU's cache. */
    char batch_inputs[BATCH_MAX][BATCH_WINDOW + 2 * CACHE_LINE];
    char output[BATCH_OUTPUT + OUTPUT_LIMIT + OUTPUT_SLACK];
};

static inline void *connection_session(struct connection *connection) {
    return connection + 1;
}

static inline bool connection_has_output(const struct connection *connection) {
    return connection->output.length > 0 || connection->attached > 0;
}

/* The output that is left from its last round, if that was frugal. */
static inline size_t connection_frugal_output(const struct connection *connection) {
    return connection->frugal ? connection->output.length : 0;
}

static inline bool connection_waits_for_peer(const struct connection *connection) {
    return connection->wait == WAIT_INPUT || connection->wait == WAIT_OUTPUT;
}

static inline struct connection *connection_in_queue(const struct list *link) {
    return CONTAINER_OF(link, struct connection, queue);
}

static inline struct connection *first_in_queue(const struct list *queue) {
    assert(!list_is_empty(queue));
    return connection_in_queue(queue->next);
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

/* For a connection whose peer has done what it waited for. */
void schedule_wake(struct loop *loop, struct connection *connection);

/* Serves connections that wait for a turn, until about TURN_LENGTH after `began`. */
void schedule_serve(struct loop *loop, int64_t began);

/* ---- accept.c ---- */

/* Takes a few connections from each listener that is ready. */
void accept_connections(struct loop *loop);

/* When a pause in accepting ends, or INT64_MAX. */
int64_t accept_next_work(const struct loop *loop);

/* ---- shedding.c ----
 *
 * Each deals with at most one connection, and returns when to call again, or INT64_MAX. */

/* Fails the slowest upload, if another has waited too long for memory. */
int64_t shed_slow_upload(struct loop *loop);

/* Frees what a stalled peer holds, if that is what others lack. */
int64_t shed_stalled_peer(struct loop *loop);

/* ---- batch.c ---- */

/* Gives a round to each of the first few connections in `due`, and takes them out of it. Some may
 * be put back at its front, with their input read: those that have more than a batch takes, and
 * those that come after the deadline. False, with nothing done, if the first two cannot form a
 * batch. */
bool batch_serve_first(struct loop *loop, struct list *due, int64_t deadline);

/* ---- round.c ---- */

/* What a session is shown: bytes held from earlier rounds, then fresh ones. */
struct view {
    char *data;
    size_t held;
    size_t fresh;
    bool peeked;    /* the fresh bytes are still in the kernel too */
    bool full;      /* it fills the window, so there may be more beyond it */
    bool cut_short; /* it does not, but there may be more all the same */
};

/* Gives a round to a connection that is in no queue. Returns whether it could go on at once, in
 * which case it now waits for a turn. */
bool round_serve_alone(struct loop *loop, struct connection *connection);

/* The middle of a round: lets the session write to `output`, and keeps the input that it leaves.
 * Returns what the connection is to wait for once the output has gone. */
enum wait round_run_session(struct loop *loop, struct connection *connection,
                            const struct view *view, struct buffer *output, size_t output_limit);

/* ---- output.c ----
 *
 * Each returns what the connection is to wait for: `next`, if all of its output has gone. */

/* Sends the output of a round, and then any attachment. */
enum wait output_send(struct loop *loop, struct connection *connection, struct slice bytes,
                      enum wait next);

/* For output without an attachment that a transfer has tried to send, with this result. */
enum wait output_finish(struct loop *loop, struct connection *connection, struct slice bytes,
                        int64_t result, enum wait next);

/* Sends what earlier rounds have left. */
enum wait output_send_held(struct loop *loop, struct connection *connection, enum wait next);

/* ---- input.c ---- */

/* Fills a view in the loop's input buffer. */
struct view input_read(struct loop *loop, struct connection *connection, bool peek);

/* Takes note of a read of up to `capacity` bytes with this result, and returns how many came. */
size_t input_note_read(struct loop *loop, struct connection *connection, int64_t result,
                       size_t capacity);

/* Drops the first `used` bytes of a view, and keeps the rest. `incomplete` says that the rest is
 * not a whole request. False if the connection has failed. */
bool input_consume(struct loop *loop, struct connection *connection, const struct view *view,
                   size_t used, bool incomplete);

/* For a connection whose socket takes no more output. Returns what it is to wait for. */
enum wait input_read_ahead(struct loop *loop, struct connection *connection);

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

enum { KERNEL_BYTES_UNKNOWN = -1 };

/* Whether the peer has sent or read anything since the connection began to wait for that. epoll
 * may not have said so: a slow reader takes long to make its socket writable, and a server that was
 * paused has yet to collect its events. */
bool connection_peer_has_moved(const struct connection *connection);

/* Closes at most one connection for idle_timeout, and returns when to call again, or INT64_MAX. */
int64_t connection_close_idle(struct loop *loop);

/* Gives back a few of the free rows at the end of the table. */
void connection_trim_table(struct loop *loop);

/* ---- uploads.c ---- */

/* Moves the uploads that may go on now to `admitted`. Returns whether there were any. */
bool uploads_admit(struct loop *loop, struct list *admitted);

/* For a connection that is about to change its state: adds the wait to its upload's totals. */
void uploads_end_wait(const struct loop *loop, struct connection *connection);

/* For an upload whose session has just had so much input, and wants to wait for `next`. */
void uploads_note_round(const struct loop *loop, struct connection *connection, size_t input_bytes,
                        enum wait next);

/* How long an upload has kept the server waiting, in all. */
int64_t uploads_peer_wait(const struct loop *loop, const struct connection *connection);

/* The longest that any upload in the queue has waited for memory, in all. */
int64_t uploads_longest_wait(const struct loop *loop);

/* ---- budget.c ---- */

/* How many more bytes uploads may take, all together. */
uint64_t budget_room_for_uploads(const struct loop *loop);

/* Whether pages are so few that rounds have to be frugal (see round.c). */
bool budget_calls_for_frugal_rounds(const struct loop *loop);

/* Whether the table of connections may grow by one row. */
bool budget_has_row(const struct loop *loop);

/* For NEED_INPUT or NEED_OUTPUT. If the pages cannot be had, the connection joins the queue. */
bool budget_request_pages(struct loop *loop, struct connection *connection, enum need need,
                          size_t bytes);

/* `before` is a link of that need's queue, or the queue itself for its end. */
void budget_join_queue(struct loop *loop, struct connection *connection, enum need need,
                       size_t bytes, struct list *before);

/* Does nothing to a connection that is in no queue for memory. */
void budget_leave_queue(struct loop *loop, struct connection *connection);

/* Moves a waiter from its queue to `admitted`, whose members are then given a turn. */
void budget_admit(struct loop *loop, struct connection *connection, struct list *admitted);

/* Admits the next waiters for input and for output, if there are pages for them now. */
void budget_admit_for_pages(struct loop *loop, struct list *admitted);

/* Which of the things that connections hold somebody else lacks. */
struct shortage {
    bool pages;
    bool frugal_output;
    bool values; /* uploads and attachments */
};

struct shortage budget_shortage(const struct loop *loop, bool cache_is_evicting);
