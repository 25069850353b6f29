/* What the server's statistics said at one moment. */
#pragma once

#include "../conversation/channel.h"
#include "base/encoding.h"

enum {
    SAMPLE_HOT_KEYS_MAX = 64,
    SAMPLE_KEY_MAX = 250,
    SAMPLE_WORD_MAX = 24,
    SAMPLE_PRODUCT_MAX = 40,
    SAMPLE_SIZES_MAX = 8
};

enum figure {
    FIGURE_UPTIME,
    FIGURE_GETS,
    FIGURE_SETS,
    FIGURE_OTHER_REQUESTS,
    FIGURE_HITS,
    FIGURE_MISSES,
    FIGURE_BYTES,
    FIGURE_BYTES_LIMIT,
    FIGURE_FREE_BYTES,
    FIGURE_FREE_PAGES,
    FIGURE_ITEMS,
    FIGURE_COMPRESSED_ITEMS,
    FIGURE_COMPRESSED_BYTES,
    FIGURE_COMPRESSED_ORIGINAL_BYTES,
    FIGURE_DICTIONARY_BYTES,
    FIGURE_WAITING_BYTES,
    FIGURE_EVICTIONS,
    FIGURE_CONNECTIONS,
    FIGURE_CONNECTIONS_LIMIT,
    FIGURE_CONNECTIONS_ACCEPTED,
    FIGURE_DISK_BYTES,
    FIGURE_DISK_BYTES_LIMIT,
    FIGURE_DISK_ITEMS,
    FIGURE_DISK_ITEMS_READ,
    FIGURE_DISK_ITEMS_WRITTEN,
    FIGURE_DISK_ITEMS_EVICTED,
    FIGURE_COUNT,
};

/* The strings are escaped, and safe to show. */
struct sample {
    int64_t time; /* on the steady clock */
    uint64_t figures[FIGURE_COUNT];
    bool reported[FIGURE_COUNT]; /* a figure that the server does not report is 0 */
    char version[ENCODING_GROWTH_MAX * SAMPLE_WORD_MAX + 1];
    char product[ENCODING_GROWTH_MAX * SAMPLE_PRODUCT_MAX + 1]; /* empty on memcached */

    bool has_sizing;
    uint64_t sizing_lookups;
    size_t size_count; /* 0 while the server has too few samples */
    struct sample_size {
        uint64_t bytes;
        double hit_ratio;
    } sizes[SAMPLE_SIZES_MAX];

    bool has_hot_keys;
    size_t hot_key_count;
    struct sample_hot_key {
        char key[ENCODING_GROWTH_MAX * SAMPLE_KEY_MAX + 1];
        char rate[ENCODING_GROWTH_MAX * SAMPLE_WORD_MAX + 1];
    } hot_keys[SAMPLE_HOT_KEYS_MAX];
};

/* Asks the server. It is an error if `stats` is refused, but not if another report is. */
enum outcome sample_take(struct sample *sample, struct channel *channel);
