/* The loop's insides. Each file calls only those below it:
 *
 *     loop.c        events, and whose turn it is
 *     accept.c      listeners
 *     timeouts.c    stalled and idle connections
 *     round.c       one round of service: read, serve, write
 *     connection.c  opening, closing and changes of state
 *     budget.c      what connections may hold, and who waits for more
 *     pages.c       where they keep bytes between rounds
 *
 * Sockets are edge-triggered. All connections share one input and one output buffer, and keep in
 * pages only what a round leaves over, so an idle connection owns no buffer. */
#pragma once

#include <sys/epoll.h>

#include "base/list.h"
#include "net/listener.h"
#include "net/loop.h"
#include "pages.h"

enum {
    INPUT_WINDOW = 192 * KIB,
    OUTPUT_LIMIT = 128 * KIB,
    GROUP_BYTES = KIB, /* no more connections are read into a group once it has this much */
    AUXILIARY_MAX = 16,
    PEER_CLOSED = EPOLLRDHUP | EPOLLHUP | EPOLLERR,
};

/* The first member of whatever epoll reports. */
enum source { SOURCE_CONNECTION, SOURCE_LISTENER, SOURCE_WATCH };

/* Values are told apart by how long they may take, so that none waits behind slower ones. */
enum value_class { VALUE_PEER_CLOSED, VALUE_SMALL, VALUE_MEDIUM, VALUE_LARGE, VALUE_CLASSES };

/* What a connection can need memory for. A value's class is added to the last two. */
enum need {
    NEED_ROUND, /* pages, in case the kernel refuses some output */
    NEED_INPUT, /* pages for input */
    NEED_REPLY,
    NEED_UPLOAD = NEED_REPLY + VALUE_CLASSES,
    NEED_COUNT = NEED_UPLOAD + VALUE_CLASSES,
};

struct connection {
    enum source source;
    int fd;
    uint8_t wait;  /* WAIT_CLOSED in a free slot */
    uint8_t phase; /* as the session left it */
    bool attached;
    bool bulk; /* its last round did much work, or left output over */
    bool auxiliary;
    uint8_t share;     /* the need for which it has reserved */
    uint16_t events;   /* all that epoll has reported; EPOLLIN only while there may be input */
    uint32_t wanted;   /* bytes, while it is in a queue for memory */
    uint32_t reserved; /* bytes of that share, until its value has come or gone */
    int kernel_bytes;  /* in the socket's queue when it began to wait for its peer */
    struct page_queue input;
    struct page_queue output;
    int64_t last_active;
    struct list queue;    /* for a turn or for memory, or among the free slots */
    struct list holders;  /* while it holds memory and waits for its peer */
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

/* One for each need. */
struct share {
    uint64_t reserved;
    struct list queue;
    bool newest_next;
};

struct loop {
    struct loop_config config;
    int epoll;
    int64_t now;
    enum source watch;
    struct listener listeners[2 * LISTENERS_MAX];
    size_t listener_count;
    bool accepting;
    int64_t paused_at;

    struct region slots; /* each a connection and its session */
    size_t slot_size;
    uint32_t slots_used; /* up to the last that may be in use */
    uint32_t connections;
    uint32_t auxiliary_connections;
    struct list free;
    struct list light; /* those that wait for a turn ... */
    struct list bulk;  /* ... in two classes */
    /* These have the least recently active first. The last is kept only for idle_timeout. */
    struct list holders[WAIT_OUTPUT + 1]; /* by what they wait for */
    struct list auxiliary;
    struct list idle;
    int64_t next_timeout;

    struct loan loan;
    struct share shares[NEED_COUNT];
    uint32_t waiting; /* in their queues */
    struct page_pool pool;
    uint64_t unsent_bytes; /* the output in it */
    struct loop_counters counters;
    char input[GROUP_BYTES + INPUT_WINDOW];
    char output[OUTPUT_LIMIT + OUTPUT_SLACK];
};

static inline void *connection_session(struct connection *connection) {
    return connection + 1;
}

static inline struct connection *first_in_queue(const struct list *queue) {
    return CONTAINER_OF(queue->next, struct connection, queue);
}

static inline struct connection *loop_slot(const struct loop *loop, size_t number) {
    return (struct connection *)(void *)(loop->slots.data + number * loop->slot_size);
}

static inline bool loop_control(const struct loop *loop, int operation, int fd, uint32_t events,
                                void *source) {
    return epoll_ctl(loop->epoll, operation, fd, &(struct epoll_event){events, {source}}) == 0;
}

/* ---- accept.c ---- */

/* Takes a few connections from each listener that is ready. */
void accept_connections(struct loop *loop);

/* When a pause in accepting ends, or INT64_MAX. */
int64_t accept_next_work(const struct loop *loop);

/* ---- timeouts.c ----
 *
 * Each deals with at most one connection, and returns when to call again, or INT64_MAX. */

/* If memory is short, frees what the longest-stalled sender or reader holds. */
int64_t timeouts_release_stalled(struct loop *loop, enum wait wait);
int64_t timeouts_close_idle(struct loop *loop);

/* ---- round.c ---- */

/* Takes one connection or a few from the front of a list, and gives each a round. Some may be put
 * off again if the deadline passes. */
void round_serve(struct loop *loop, struct list *due, int64_t deadline);

/* ---- connection.c ---- */

/* Puts a connection in a state, and in the lists that go with it. WAIT_CLOSED closes it. */
void connection_wait(struct loop *loop, struct connection *connection, enum wait wait);

void connection_end(struct loop *loop, struct connection *connection, enum close_reason reason);

/* The bytes in the socket's queue that the connection's peer is to fill or to drain. */
int connection_kernel_bytes(const struct connection *connection);

/* Gives back a few of the free slots at the end of the table. */
void connection_trim_slots(struct loop *loop);

/* ---- budget.c ---- */

/* Whether somebody waits for memory, or there is too little for all that a round can leave over. */
bool budget_is_low(const struct loop *loop);

/* Whether all that a round can leave over would cost the cache nothing. */
bool budget_has_free_pages(const struct loop *loop);

/* Whether the table of connections may grow by one slot. */
bool budget_has_slot(const struct loop *loop);

/* For NEED_ROUND or NEED_INPUT. If the pages cannot be had, the connection joins the queue. */
bool budget_request_pages(struct loop *loop, struct connection *connection, enum need need,
                          size_t bytes);
void budget_leave_queue(struct loop *loop, struct connection *connection);

/* The next connection of a queue if there is now room for it, or NULL. */
struct connection *budget_admit(struct loop *loop, enum need need);

/* Whether somebody has to wait until a connection lets go of memory. */
bool budget_is_short(const struct loop *loop);

/* Whether a stalled connection holds nothing that is short, or is silent because it is not read. */
bool budget_spares(const struct loop *loop, const struct connection *connection);
