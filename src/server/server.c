#include "server.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/log.h"

/* cache_memlimit can use as much as the machine has, or if address space is scarce, what -m said.
 */
static struct store *create_store(const struct server *server, struct moment now) {
    const struct settings *settings = &server->sessions.settings;
    struct store_config config = {
        .limit = settings->memory_limit,
        .ceiling = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE),
        .value_max = (uint32_t)settings->value_max,
        .never_evict = settings->never_evict,
        .without_cas = settings->without_cas,
    };
    if (getentropy(&config.seed, sizeof config.seed) != 0)
        return NULL;
    struct store *store = store_create(&config, now);
    config.ceiling = config.limit;
    return store ? store : store_create(&config, now);
}

static struct loop *create_loop(struct server *server) {
    const struct settings *settings = &server->sessions.settings;
    return loop_create(&(struct loop_config){
        .handlers = session_handlers(&server->sessions),
        .clock = server->clock,
        .connection_limit = (uint32_t)settings->connection_limit,
        .idle_timeout = (int64_t)settings->idle_seconds * SECOND,
        .memory_limit = settings->memory_limit,
        .auxiliary_service = SERVICE_METRICS,
        .trusting = !server->sessions.credentials,
        .refusal = SLICE("ERROR Too many open connections\r\n"),
    });
}

/* The wall clock is read second, so that the error makes items expire early, never late. */
static struct moment read_clocks(struct server *server, int64_t steady) {
    server->sessions.wall_lead = clock_read_wall(server->clock) - steady;
    return session_moment(&server->sessions, steady);
}

struct server *server_create(const struct settings *settings, const struct credentials *credentials,
                             struct clock clock) {
    struct server *server = calloc(1, sizeof *server);
    if (server) {
        struct session_context *sessions = &server->sessions;
        server->clock = clock;
        sessions->settings = *settings;
        sessions->credentials = credentials;
        if (stats_init(&sessions->stats, settings, clock_read_steady(clock)))
            sessions->loop = server->loop = create_loop(server);
        if (server->loop)
            sessions->store = server->store =
                create_store(server, read_clocks(server, clock_read_steady(clock)));
        if (server->store)
            return server;
    }
    log_line("cannot set up the cache: %s", strerror(errno));
    server_destroy(server);
    return NULL;
}

void server_disconnect(struct server *server) {
    loop_destroy(server->loop);
    server->loop = NULL;
}

void server_destroy(struct server *server) {
    if (!server)
        return;
    server_disconnect(server);
    store_destroy(server->store);
    free(server);
}

struct moment server_sync_time(struct server *server) {
    struct moment now = read_clocks(server, clock_read_steady(server->clock));
    store_set_time(server->store, now);
    return now;
}

/* The store gives up memory for connections, and they take no more than it has given. */
static void balance_memory(struct server *server) {
    uint64_t heap = session_heap_bytes(&server->sessions);
    uint64_t lent = store_lend(server->store, loop_memory_wanted(server->loop) + heap);
    loop_grant_memory(server->loop, saturating_subtract(lent, heap));
    loop_note_pinned(server->loop, store_pinned_bytes(server->store));
}

bool server_turn(struct server *server, int64_t deadline) {
    int64_t next_work = store_next_work(server->store);
    bool watched = loop_wait(server->loop, earlier(next_work, deadline));
    int64_t began = loop_now(server->loop);
    store_set_time(server->store, read_clocks(server, began));
    hot_keys_set_time(&server->sessions.stats.hot_keys, began);
    store_begin_turn(server->store);
    loop_serve(server->loop, began);
    balance_memory(server);
    turn_meter_add(&server->sessions.stats.turn_meter, clock_read_steady(server->clock) - began);
    return watched;
}
