#include "server.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/log.h"
#include "base/region.h"
#include "resources.h"

/* Address space that is left for the heap, the stack and small tables, where it is scarce. */
enum { SPARE_ADDRESS_SPACE = 16 * MIB };

/* `ceiling` is the most memory that cache_memlimit will be able to make use of. */
static struct store *create_store(const struct server *server, uint64_t ceiling,
                                  struct moment now) {
    const struct settings *settings = &server->sessions.settings;
    struct store_config config = {
        .limit = settings->memory_limit,
        .ceiling = ceiling,
        .value_max = (uint32_t)settings->value_max,
        .never_evict = settings->never_evict,
        .without_cas = settings->without_cas,
        .compress = settings->compress,
        .disk = server->disk,
    };
    return getentropy(&config.seed, sizeof config.seed) == 0 ? store_create(&config, now) : NULL;
}

static struct loop *create_loop(struct server *server, uint64_t buffer_space) {
    const struct settings *settings = &server->sessions.settings;
    return loop_create(&(struct loop_config){
        .handlers = session_handlers(&server->sessions),
        .clock = server->clock,
        .connection_limit = (uint32_t)settings->connection_limit,
        .idle_timeout = (int64_t)settings->idle_seconds * SECOND,
        .buffer_space = buffer_space + 4 * MIB,
        .trusting = !server->sessions.credentials,
        .refusal = SLICE("ERROR Too many open connections\r\n"),
        .auxiliary_service = SERVICE_METRICS,
    });
}

/* The wall clock is read second, so that the error makes items expire early, never late. */
static struct moment read_clocks(struct server *server, int64_t steady) {
    server->sessions.wall_lead = clock_read_wall(server->clock) - steady;
    return session_moment(&server->sessions, steady);
}

/* Makes both the store and the loop, or neither. */
static bool create_parts(struct server *server, uint64_t ceiling, uint64_t buffer_space) {
    struct session_context *sessions = &server->sessions;
    struct moment now = read_clocks(server, clock_read_steady(server->clock));
    struct store *store = create_store(server, ceiling, now);
    struct loop *loop = store ? create_loop(server, buffer_space) : NULL;
    if (!loop) {
        store_destroy(store);
        return false;
    }
    sessions->store = server->store = store;
    sessions->loop = server->loop = loop;
    return true;
}

/* The store and the loop set aside their address space at the start. They take enough for all the
 * machine's memory, so that cache_memlimit can raise the limit. `ulimit -v` may forbid that, and
 * then they take little more than the limit. If that is too much as well, the limit is lowered. */
static bool create_largest_parts(struct server *server) {
    struct settings *settings = &server->sessions.settings;
    uint64_t machine = resources_machine_memory();
    if (create_parts(server, machine, max_u64(machine, settings->memory_limit) / 2))
        return true;
    while (!create_parts(server, settings->memory_limit, settings->memory_limit / 16)) {
        uint64_t megabytes = settings->memory_limit / MIB * 15 / 16;
        if (errno != ENOMEM || megabytes == 0)
            return false;
        settings->memory_limit = megabytes * MIB;
        settings->value_max = min_u64(settings->value_max, settings->memory_limit / 2);
    }
    return true;
}

static bool create_disk(struct server *server, struct disk_config config) {
    config.memory_limit = server->sessions.settings.memory_limit;
    server->disk = disk_create(&config);
    return server->disk != NULL;
}

struct server *server_create(const struct settings *settings, const struct credentials *credentials,
                             const struct disk_config *disk, struct clock clock) {
    struct server *server = calloc(1, sizeof *server);
    if (server) {
        struct session_context *sessions = &server->sessions;
        server->clock = clock;
        server->next_disk_work = INT64_MAX;
        sessions->settings = *settings;
        sessions->credentials = credentials;
        struct region spare = {0};
        bool created = region_reserve(&spare, SPARE_ADDRESS_SPACE, REGION_SMALL_PAGES) &&
                       (!disk || create_disk(server, *disk)) && create_largest_parts(server);
        region_free(&spare);
        if (created && stats_init(&sessions->stats, &sessions->settings, clock_read_steady(clock)))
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
    disk_destroy(server->disk);
    free(server);
}

struct moment server_sync_time(struct server *server) {
    struct moment now = read_clocks(server, clock_read_steady(server->clock));
    store_set_time(server->store, now);
    return now;
}

/* Values that connections hold cost nobody anything until their room is wanted: for reading from
 * the disk, by a lowered limit, or by a cache that has to evict from the little that is left. */
static bool is_cramped(struct server *server, uint64_t loan) {
    uint64_t held = loan + store_held_bytes(server->store);
    uint64_t limit = server->sessions.settings.memory_limit;
    if (store_lacks_memory_to_read(server->store) || held > limit)
        return true;
    if (held < limit / 2)
        return false;
    struct store_counters counters = store_stats(server->store).counters;
    uint64_t before = server->items_lost;
    server->items_lost = counters.evictions + counters.store_no_memory;
    return server->items_lost != before && held > limit / 4 * 3;
}

/* The store gives up memory for connections, and they take no more than it has given. */
static struct cache_memory share_memory(struct server *server) {
    uint64_t heap = session_heap_bytes(&server->sessions);
    uint64_t wanted = loop_memory_wanted(server->loop) + heap;
    uint64_t lent = store_lend(server->store, wanted);
    uint64_t yieldable = store_yieldable_bytes(server->store);
    /* Where nothing is evicted, no stay can be cut short. */
    uint64_t unprotected =
        server->sessions.settings.never_evict ? yieldable : store_unprotected_bytes(server->store);
    return (struct cache_memory){
        .lent = saturating_subtract(lent, heap),
        .lending_more = lent < wanted && store_is_lending_more(server->store),
        .unprotected = saturating_subtract(unprotected, heap),
        .yieldable = saturating_subtract(yieldable, heap),
        .held = store_held_bytes(server->store),
        .cramped = is_cramped(server, wanted),
    };
}

/* What has come from the disk is taken in first, so that those who wait for it run in this turn. */
static void begin_turn(struct server *server, int64_t began) {
    struct moment now = read_clocks(server, began);
    store_set_time(server->store, now);
    server->sessions.stats.watch.wall_time = now.wall;
    hot_keys_set_time(&server->sessions.stats.hot_keys, began);
    if (server->disk)
        disk_poll(server->disk, began, &server->disk_log);
    store_begin_turn(server->store);
    if (server->disk)
        session_resume_disk_waits(&server->sessions);
}

/* The disk is given all the requests of a turn together. */
static void end_turn(struct server *server, int64_t began) {
    loop_end_turn(server->loop, share_memory(server));
    session_wake_watchers(&server->sessions);
    if (server->disk) {
        disk_submit(server->disk);
        server->next_disk_work =
            earlier(session_resume_disk_waits(&server->sessions), disk_next_work(server->disk));
    }
    turn_meter_add(&server->sessions.stats.turn_meter, clock_read_steady(server->clock) - began);
}

/* A client that waits for each reply leaves the loop idle for a moment every time, and would be
 * slowed to the codec's pace. So while clients keep coming, idle work takes at most half of the
 * time. */
static int64_t next_idle_work(const struct server *server) {
    int64_t due = store_next_idle_work(server->store);
    return server->has_served && due < server->idle_work_rests_until ? server->idle_work_rests_until
                                                                     : due;
}

static void use_idle_time(struct server *server) {
    int64_t began = loop_now(server->loop);
    if (next_idle_work(server) > began || loop_next_work(server->loop) <= began)
        return;
    began = clock_read_steady(server->clock);
    store_use_idle_time(server->store);
    int64_t spent = clock_read_steady(server->clock) - began;
    bool keeps_count = server->has_served && server->idle_work_rests_until > began - MILLISECOND;
    server->idle_work_rests_until =
        (keeps_count ? server->idle_work_rests_until : began) + 2 * spent;
    server->has_served = false;
}

int64_t server_next_work(const struct server *server) {
    return earlier(earlier(store_next_work(server->store), server->next_disk_work),
                   earlier(loop_next_work(server->loop), next_idle_work(server)));
}

bool server_turn(struct server *server, int64_t deadline) {
    bool signalled = loop_wait(server->loop, earlier(server_next_work(server), deadline));
    int64_t began = loop_now(server->loop);
    begin_turn(server, began);
    server->has_served |= loop_next_work(server->loop) <= began;
    loop_serve(server->loop);
    use_idle_time(server);
    end_turn(server, began);
    return signalled;
}
