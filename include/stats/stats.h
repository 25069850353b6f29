/* What the server measures about itself, beside the counters of the store and the loop. */
#pragma once

#include "net/loop.h"
#include "options/settings.h"
#include "stats/hot_keys.h"
#include "stats/prefixes.h"
#include "stats/sizing.h"
#include "stats/turn_meter.h"
#include "stats/watch.h"
#include "store/store.h"

struct request_counters {
    uint64_t cmd_flush, cmd_meta;
    uint64_t auth_cmds, auth_errors;
    uint64_t conn_yields, malloc_fails;
    uint64_t prefix_deleted_items;
};

struct stats {
    int64_t started; /* steady time */
    struct request_counters counters;
    struct turn_meter turn_meter;
    struct watch watch;
    struct hot_keys hot_keys;
    struct prefixes prefixes;
    struct sizing sizing;
};

/* Everything that a report can read. Reports change none of it. */
struct stats_sources {
    const struct settings *settings;
    const struct store *store;
    const struct loop *loop;
    const struct stats *stats;
    struct moment now;
};

/* For zeroed stats. False if the system has no random bytes. */
bool stats_init(struct stats *stats, const struct settings *settings, int64_t now);

/* For `stats reset`, once the store's counters have been reset. */
void stats_reset(struct stats *stats, const struct store *store);
