/* The loop's insides, for its own files.
 *
 *     loop.c        waiting, and whose turn it is
 *     admission.c   accepting and closing
 *     connection.c  one round of service: read, serve, write
 *     pressure.c    the shares of memory, and what happens when one runs out
 *
 * Sockets are edge-triggered. All connections share one input and one output buffer, and keep in
 * pages only what a round leaves over, so an idle connection owns no buffer. */
#pragma once

#include <sys/epoll.h>

#include "base/list.h"
#include "net/listener.h"
#include "net/loop.h"
#include "pages.h"

enum { OUTPUT_LIMIT = 128 * KIB, VISITORS_MAX = 16, GROUP_BYTES = KIB };

#define ACCEPT_PAUSE (50 * MILLISECOND)

enum { INPUT_EVENTS = EPOLLIN | EPOLLRDHUP | EPOLLPRI };

/* What a connection can hold while it waits for its peer. */
enum holding { HOLDING_PAGES, HOLDING_RESERVATION, HOLDING_ATTACHMENT, HOLDING_COUNT };

/* Why a connection is tried again on a timer. */
enum rest { REST_NONE, REST_FOR_PAGES, REST_FOR_STORE, REST_COUNT };

/* Uploads are admitted in turn, or at once while a little room that is kept for that lasts. */
enum lane { LANE_QUEUED, LANE_EXPRESS, LANE_COUNT };

/* The first member of whatever epoll reports. */
enum source { SOURCE_CONNECTION, SOURCE_LISTENER, SOURCE_WATCH };

struct connection {
    enum source source;
    int fd; /* -1 in a free slot */
    uint8_t wish;
    bool readable; /* the kernel may have input */
    bool hung_up;  /* ... and will get no more */
    bool ended;    /* ... and has none left */
    bool urgent;   /* a read may stop short of the end */
    bool blocked;  /* the socket has no room for output */
    bool attached;
    bool mid_line;
    bool trusted;
    bool watches_output;
    uint8_t rest;
    bool left_incomplete; /* the start of a request is waiting in the kernel */
    bool wants_pages;     /* ... and has to be taken out */
    bool progressed;      /* in this round */
    struct page_queue input;
    struct page_queue output;
    struct list turn; /* among the ready, the resting or the free */
    int64_t last_active;
    struct list activity; /* by last_active, if there is an idle timeout */
    struct list reservation_queue;
    uint8_t lane;
    uint32_t reservation; /* held, or wanted while queued */
    int unsent;           /* in the kernel, when the peer was last seen to make progress */
    int64_t stalled_since;
    struct list stalls[HOLDING_COUNT];
    struct connection **seat; /* of a visitor */
    /* The session follows. */
};

struct listener {
    enum source source;
    int fd;
    int service;
    bool ready;
    int64_t last_active;
};

struct pressure {
    struct page_pool pool;
    uint64_t share;   /* for pages, and as much again for uploads */
    uint64_t granted; /* of the memory limit, to the whole loop */
    uint64_t reserved[LANE_COUNT];
    uint64_t pinned;
    struct list reservation_queue;
    uint32_t queued;
    bool newest_next;
    struct connection *long_reader;    /* the one that may read ahead beyond the share */
    struct list stalls[HOLDING_COUNT]; /* the longest stalled first */
};

struct loop {
    struct loop_config config;
    int epoll;
    int64_t now;
    struct listener listeners[2 * LISTENERS_MAX];
    size_t listener_count;
    enum source watch;
    bool accepting;
    int64_t paused_at;

    struct region slots; /* each a connection and its session */
    size_t slot_size;
    uint32_t slots_used; /* up to the last that may be in use */
    uint32_t connections;
    struct connection *visitors[VISITORS_MAX]; /* connections to the side services */
    uint64_t visits;
    struct list free;
    struct list ready;
    struct list resting; /* tried again on a timer */
    uint32_t resting_for[REST_COUNT];
    int64_t next_waking;
    struct list activity;
    int64_t next_check; /* for stalled and idle connections */

    struct pressure pressure;
    struct loop_counters counters;
    char input[GROUP_BYTES + INPUT_WINDOW];
    char output[OUTPUT_LIMIT + OUTPUT_SLACK];
};

static inline void *connection_session(struct connection *connection) {
    return connection + 1;
}

static inline bool connection_is_writing(const struct connection *connection) {
    return connection->output.length > 0 || connection->attached;
}

/* Whether it is the server that keeps it waiting: for a turn, or for memory. */
static inline bool connection_awaits_server(const struct connection *connection) {
    return !connection->blocked &&
           (list_is_linked(&connection->turn) || list_is_linked(&connection->reservation_queue));
}

static inline struct connection *first_in_turn(const struct list *list) {
    return CONTAINER_OF(list->next, struct connection, turn);
}

static inline struct connection *loop_slot_at(const struct loop *loop, size_t number) {
    return (struct connection *)(void *)(loop->slots.data + number * loop->slot_size);
}

/* ---- loop.c ---- */

bool loop_control(const struct loop *loop, int operation, int fd, uint32_t events,
                  enum source *source);
void loop_leave_turn(struct loop *loop, struct connection *connection);
void loop_make_ready(struct loop *loop, struct connection *connection);
void loop_rest(struct loop *loop, struct connection *connection, enum rest rest);
bool loop_watch_output(struct loop *loop, struct connection *connection);

/* ---- admission.c ---- */

/* Takes a few connections from each listener that is ready. */
void admission_accept(struct loop *loop);
void admission_close(struct loop *loop, struct connection *connection);

/* Closes the idlest connection if its time is up. Returns when to call again. */
int64_t admission_close_idle(struct loop *loop);

/* ---- connection.c ---- */

/* Takes one connection or a few from the front of a list, and gives each a round. Some may be put
 * off again if the deadline passes. */
void connections_serve(struct loop *loop, struct list *due, int64_t deadline);

/* ---- pressure.c ---- */

static inline uint64_t pressure_reserved(const struct pressure *pressure) {
    return pressure->reserved[LANE_QUEUED] + pressure->reserved[LANE_EXPRESS];
}

bool pressure_init(struct loop *loop);

/* Whether there is too little room left for the worst that a round can leave over. */
bool pressure_is_high(const struct loop *loop);

/* Whether `bytes` more can go into pages. */
bool pressure_allows(const struct loop *loop, size_t bytes);

/* The same, for input that is read ahead of the session. */
bool pressure_allows_reading_ahead(struct loop *loop, struct connection *connection);

/* Makes room for `bytes` at once, by closing other stalled connections however briefly they have
 * been. If there are none, it reports this one as closed and returns false. */
bool pressure_force_room(struct loop *loop, struct connection *connection, size_t bytes);

/* To be called after each round, and before a connection is closed. */
void pressure_track(struct loop *loop, struct connection *connection);
void pressure_forget(struct loop *loop, struct connection *connection);

/* Closes the longest-stalled connection that holds something which is short, if it has had its
 * grace. Returns when to call again: perhaps now, or INT64_MAX. */
int64_t pressure_relieve(struct loop *loop);
