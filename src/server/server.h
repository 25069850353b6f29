/* The server: a store, a loop and the sessions between them, run a turn at a time. */
#pragma once

#include "session/session.h"

struct server {
    struct clock clock;
    struct disk *disk; /* or NULL */
    struct log_limit disk_log;
    int64_t next_disk_work;
    struct store *store;
    struct loop *loop;
    struct session_context sessions;
    bool has_served; /* a connection, since the last step of idle work */
    int64_t idle_work_rests_until;
    uint64_t items_lost; /* evictions and refusals, when they were last looked at */
};

/* `credentials` is NULL if no login is needed. It must outlive the server, and may be changed
 * between turns. `disk` is NULL if there is none, and its memory limit is filled in. A failure is
 * logged. */
struct server *server_create(const struct settings *settings, const struct credentials *credentials,
                             const struct disk_config *disk, struct clock clock);
void server_destroy(struct server *server);

/* Closes every connection. Only the store is of use afterwards. */
void server_disconnect(struct server *server);

/* Waits for work, at most until the steady time `deadline`, and does one turn of it. Returns
 * whether a signal has come (see loop_report_signals). */
bool server_turn(struct server *server, int64_t deadline);

/* The steady time at which it has work even if no descriptor is ready, or INT64_MAX. */
int64_t server_next_work(const struct server *server);

/* Reads the clocks for the store, when no turn is doing so. */
struct moment server_sync_time(struct server *server);
