#include "stats/stats.h"

#include <unistd.h>

bool stats_init(struct stats *stats, const struct settings *settings, int64_t now) {
    stats->started = now;
    stats->prefixes.delimiter = settings->prefix_delimiter[0];
    sizing_init(&stats->sizing, settings->memory_limit, now);
    hot_keys_init(&stats->hot_keys, now);
    turn_meter_reset(&stats->turn_meter);
    return getentropy(&stats->prefixes.seed, sizeof stats->prefixes.seed) == 0;
}

void stats_reset(struct stats *stats, const struct store *store) {
    stats->counters = (struct request_counters){0};
    stats->watch.counters = (struct watch_counters){0};
    turn_meter_reset(&stats->turn_meter);
    prefixes_clear(&stats->prefixes);
    sizing_reset(&stats->sizing, store);
}
