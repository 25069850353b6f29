/* Every statistic, declared once. `stats`, `stats items`, `stats slabs` and /metrics are all views
 * of the tables here. */
#pragma once

#include "stats/stats.h"

/* The store as memcached's tools expect to see it: in pages that are cut into equal chunks. */
struct slab_class {
    uint64_t chunk_size, chunks_per_page, total_pages, total_chunks, free_chunks;
};

/* Everything measured, at one instant. */
struct figures {
    struct store_stats store;
    struct loop_stats loop;
    struct request_counters requests;
    struct watch_counters watch;
    struct slab_class slab;
    uint64_t zero, one; /* for what is so by design, such as the number of threads */
    uint64_t pid, uptime, time, pointer_size, max_connections;
    uint64_t user_us, system_us;
    uint64_t longest_turn_us, longest_turn_without_faults_us;
    uint64_t cmd_get, cmd_touch, lookup_hits, plain_sets, hash_power_level;
    uint64_t segment_bytes, watchers;
};

struct figures figures_gather(const struct stats_sources *sources);

enum unit { UNIT_COUNT, UNIT_HUNDREDTHS, UNIT_MICROSECONDS /* shown as seconds */ };

struct statistic {
    const char *name; /* NULL if it is only a metric */
    size_t field;     /* in struct figures */
    enum unit unit;
    bool is_counter;  /* to Prometheus, although its name does not say so */
    const char *text; /* in place of a figure */
    /* For Prometheus, after "memcached_". A name that ends in "_total" is a counter. Rows that
     * differ only in labels are adjacent, and the first has the help. */
    const char *metric;
    const char *labels;
    const char *help;
};

/* Each ends with a row that has neither name nor metric. */
extern const struct statistic GENERAL_STATISTICS[];
extern const struct statistic COMPRESSION_STATISTICS[]; /* follow those, under --compress */
extern const struct statistic DISK_STATISTICS[];        /* and these, under -o ext_path */
extern const struct statistic ITEM_STATISTICS[];
extern const struct statistic SLAB_STATISTICS[];

static inline bool statistic_exists(const struct statistic *statistic) {
    return statistic->name || statistic->metric;
}

void statistic_format(struct buffer *out, const struct statistic *statistic,
                      const struct figures *figures);

/* Appends a limit in megabytes, with a fraction only if it has one. */
void statistic_format_megabytes(struct buffer *out, uint64_t bytes);
