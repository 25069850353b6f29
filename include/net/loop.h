/* One epoll loop that moves bytes between sockets and sessions, within a memory budget. */
#pragma once

#include "base/clock.h"
#include "base/log_queue.h"
#include "net/exchange.h"

struct loop;

struct loop_config {
    struct session_handlers handlers;
    struct clock clock;
    uint32_t connection_limit;
    int64_t idle_timeout;  /* 0 for none */
    uint64_t buffer_space; /* address space to set aside for their buffers */
    bool trusting;         /* whether a new connection is trusted */
    struct slice refusal;  /* sent to a connection beyond the limit */
    /* Connections to this service are never trusted and do not count toward the limit. Beyond a
     * few, each new one closes the oldest. */
    int auxiliary_service;
};

/* NULL if memory or descriptors are out. */
struct loop *loop_create(const struct loop_config *config);
void loop_destroy(struct loop *loop);

/* From now on, what the loop logs goes through this queue. */
void loop_set_log(struct loop *loop, struct log_queue *log);

/* The loop does not own the listener. The service is passed on to its sessions. */
bool loop_listen(struct loop *loop, int fd, int service);

/* Takes over a connected non-blocking socket, or refuses and closes it. */
void loop_adopt(struct loop *loop, int fd, int service);

/* Makes loop_wait return true while this signalfd is readable. */
bool loop_report_signals(struct loop *loop, int fd);

/* Ends loop_wait each time that an eventfd is written, which need never be read. */
bool loop_wake_on(struct loop *loop, int event_fd);

/* What the cache, which shares the memory limit with the connections, says of it in each turn. */
struct cache_memory {
    uint64_t lent;        /* how much of loop_memory_wanted it has given up */
    bool lending_more;    /* that is not all of it, but more is being freed */
    uint64_t unprotected; /* what the loan and the uploads can take without cutting a stay short */
    uint64_t yieldable;   /* the most that they can take at all */
    uint64_t held;        /* the values that are in transit, either way */
    bool cramped;         /* it needs their room */
};

/* A turn is these three calls. The first sleeps until there is work or the steady time `deadline`
 * has come. The second serves for a fraction of a millisecond, or for as long as the caller has
 * taken in between, so that clients have at least half of the time. The third takes memory from
 * connections that hold too much, and closes idle ones. */
bool loop_wait(struct loop *loop, int64_t deadline);
void loop_serve(struct loop *loop);
void loop_end_turn(struct loop *loop, struct cache_memory cache);

/* For a session in its round: reads input straight to where it is to stay, which spares a copy.
 * Returns how much, and lowers the exchange's `receivable`, which must be at least `capacity`. */
size_t loop_receive(struct loop *loop, struct exchange *exchange, char *to, size_t capacity);

/* Gives a turn to a connection that waits for input, because its session has something to send. */
void loop_wake(struct loop *loop, struct connection *connection);

/* Asks about each session that waits for the disk, about the longest waiting first, and gives a
 * turn to those for which `is_due` returns true. `waited` is for how long. Returns whether any are
 * left. */
typedef bool resume_callback(void *context, void *session, int64_t waited);
bool loop_resume(struct loop *loop, resume_callback *is_due, void *context);

/* The steady time at which the loop has work even if no socket is ready, or INT64_MAX. */
int64_t loop_next_work(const struct loop *loop);

/* The clock as it was last read. */
int64_t loop_now(const struct loop *loop);

/* What the loop would like to borrow from the cache, for its pages and its connections. */
uint64_t loop_memory_wanted(const struct loop *loop);

/* ---- Statistics ---- */

struct loop_counters {
    uint64_t total_connections, rejected_connections;
    uint64_t bytes_read, bytes_written;
    uint64_t listen_disabled_num, time_in_listen_disabled_us;
    uint64_t idle_kicks, stall_kicks, uploads_dropped;
    uint64_t longest_wait_us, long_waits; /* of connections that were ready to be served */
};

struct loop_stats {
    struct loop_counters counters;
    uint64_t connections, connection_structures, accepting;
    uint64_t buffer_bytes, free_buffer_bytes, upload_bytes;
};

struct loop_stats loop_stats(const struct loop *loop);
void loop_reset_counters(struct loop *loop);

struct socket_report {
    int fd;
    bool listening;
    const char *state; /* as memcached names them */
    int64_t last_active;
};

/* Describes the next listener or connection from a cursor that starts at 0. False at the end. */
bool loop_next_socket(const struct loop *loop, uint64_t *cursor, struct socket_report *report);
