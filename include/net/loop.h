/* One epoll loop that moves bytes between sockets and sessions, within a memory budget.
 *
 * A session is whatever speaks the protocol. It is shown the input, says how much of it is used,
 * writes its output and states what it waits for. It is not served again until that output has been
 * taken by the kernel, which is all the back-pressure there is. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"

enum {
    /* A session may leave less than this unconsumed when it waits for input. */
    INPUT_WINDOW = 192 * KIB,
    UNTRUSTED_WINDOW = 4 * KIB,
    /* It may write this much beyond the output limit. */
    OUTPUT_SLACK = 64 * KIB,
};

struct loop;
struct connection;

/* One round of service. */
struct exchange {
    struct connection *connection;
    int64_t now; /* steady time, taken after the input was read */
    struct slice input;
    struct buffer *output;
    size_t output_limit;

    /* Set by the session. */
    size_t consumed;
    bool attached; /* the session's attachment follows the output */
    bool mid_line; /* the peer may not read before it has sent the rest of this line */
    bool trusted;  /* until then, the connection is given only a few kilobytes */
};

enum wish {
    WISH_INPUT,
    WISH_TURN,        /* there is more to do: come back once others have been served */
    WISH_RESERVATION, /* loop_reserve has said no */
    WISH_MEMORY,      /* blocked by what other connections hold: try again in a while */
    WISH_CLOSE,       /* once the output has gone */
};

/* Input that a session is about to be served. */
struct preview {
    void *session;
    struct slice input;
};

enum { GROUP_MAX = 16 };

/* A session's memory is zeroed at first. An attachment is output that is sent from where it lies.
 */
struct session_handlers {
    size_t session_size;
    void *context;
    void (*open)(void *context, void *session, int fd, int service);
    /* A chance to prefetch for up to GROUP_MAX sessions at once. It must change none of them. */
    void (*preview)(const struct preview *previews, size_t count);
    enum wish (*serve)(void *session, struct exchange *exchange);
    /* The next unsent bytes, as up to `capacity` runs. Returns how many. */
    size_t (*peek_attachment)(void *session, struct slice *runs, size_t capacity);
    /* Returns whether any of it is left. */
    bool (*advance_attachment)(void *session, size_t count);
    void (*close)(void *session);
};

struct loop_config {
    struct session_handlers handlers;
    struct clock clock;
    uint32_t connection_limit;
    int64_t idle_timeout;  /* 0 for none */
    uint64_t memory_limit; /* of the whole server, of which connections get fixed shares */
    int auxiliary_service;
    bool trusting;        /* whether a new connection is trusted */
    struct slice refusal; /* sent to a connection beyond the limit */
};

/* NULL if memory or descriptors are out. */
struct loop *loop_create(const struct loop_config *config);
void loop_destroy(struct loop *loop);

/* The loop does not own the listener. Connections to the auxiliary service
 * are visitors: never trusted, not counted, and pushed out by newer ones once there are a few. */
bool loop_listen(struct loop *loop, int fd, int service);

/* Takes over a connected non-blocking socket, or refuses and closes it. */
void loop_adopt(struct loop *loop, int fd, int service);

/* Makes loop_wait return true while `fd` is readable. */
bool loop_watch(struct loop *loop, int fd);

/* A turn is these two calls. The first sleeps until there is work or the steady time `deadline`
 * has come. The second serves for a fraction of a millisecond from `began`. */
bool loop_wait(struct loop *loop, int64_t deadline);
void loop_serve(struct loop *loop, int64_t began);

/* The steady time at which the loop has work even if no socket stirs, or INT64_MAX. */
int64_t loop_next_work(const struct loop *loop);

/* The clock as it was last read. */
int64_t loop_now(const struct loop *loop);

/* ---- Memory ---- */

/* Asks for part of the uploads' share. If it is refused, the connection joins a queue, and asking
 * again succeeds once it is served for that reason. */
bool loop_reserve(struct loop *loop, struct connection *connection, uint64_t bytes);
void loop_unreserve(struct loop *loop, struct connection *connection);

/* How much of the memory limit the loop would like now, and how much it has been given. */
uint64_t loop_memory_wanted(const struct loop *loop);
void loop_grant_memory(struct loop *loop, uint64_t bytes);

/* Tells the loop how much memory uploads and attachments are keeping from other use. */
void loop_note_pinned(struct loop *loop, uint64_t bytes);

void loop_set_memory_limit(struct loop *loop, uint64_t limit);

/* ---- Statistics ---- */

struct loop_counters {
    uint64_t total_connections, rejected_connections;
    uint64_t bytes_read, bytes_written;
    uint64_t listen_disabled_num, time_in_listen_disabled_us;
    uint64_t idle_kicks, stall_kicks;
};

struct loop_stats {
    struct loop_counters counters;
    uint64_t connections, connection_structures, accepting;
    uint64_t buffer_bytes, reserved_bytes, waiting_connections;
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
