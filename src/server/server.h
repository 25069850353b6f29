/* The server: where the store, the protocols and the network meet. */
#pragma once

#include "hot_keys.h"
#include "net/loop.h"
#include "options/credentials.h"
#include "options/settings.h"
#include "prefixes.h"
#include "protocol/request.h"
#include "store/store.h"
#include "turn_meter.h"

enum service { SERVICE_CACHE, SERVICE_METRICS };

struct server_counters {
    uint64_t cmd_flush, cmd_meta;
    uint64_t auth_cmds, auth_errors;
    uint64_t conn_yields;
    uint64_t prefix_deleted_items;
};

struct server {
    struct settings settings; /* as they are now: a few commands change them */
    const struct credentials *credentials;
    struct clock clock;
    int64_t started;
    int64_t wall_lead; /* of the wall clock over the steady one, in this turn */
    bool stopping;

    struct store *store;
    struct loop *loop;
    struct server_counters counters;
    struct turn_meter turn_meter;
    uint32_t uploads;
    uint32_t most_uploads;

    /* Scratch space for whichever session is being served. */
    struct request batch[STORE_BATCH_MAX];
    char key_spaces[STORE_BATCH_MAX][KEY_MAX];

    struct hot_keys hot_keys;
    struct prefixes prefixes;
};

/* `credentials` is NULL if no login is needed, and must outlive the server. A failure is logged. */
struct server *server_create(const struct settings *settings, const struct credentials *credentials,
                             struct clock clock);
void server_destroy(struct server *server);

/* Closes every connection. Only the store is of use afterwards. */
void server_disconnect(struct server *server);

/* Waits for work, at most until the steady time `deadline`, and does one turn of it. Sets
 * `stopping` if the loop's watched descriptor is readable or a client has asked for that. */
void server_turn(struct server *server, int64_t deadline);

/* Reads the clocks for the store, when no turn is doing so. */
struct moment server_sync_time(struct server *server);

static inline struct moment server_moment(const struct server *server, int64_t steady) {
    return (struct moment){steady, steady + server->wall_lead};
}
