#include "sample.h"

#include <ctype.h>
#include <stdlib.h>

#include "../safe_text.h"
#include "base/clock.h"

/* A figure is the sum of the statistics listed for it. */
static const struct {
    const char *name;
    enum figure figure;
} SOURCES[] = {
    {"uptime", FIGURE_UPTIME},
    {"cmd_get", FIGURE_GETS},
    {"cmd_set", FIGURE_SETS},
    {"cmd_touch", FIGURE_OTHER_REQUESTS},
    {"cmd_flush", FIGURE_OTHER_REQUESTS},
    {"delete_hits", FIGURE_OTHER_REQUESTS},
    {"delete_misses", FIGURE_OTHER_REQUESTS},
    {"incr_hits", FIGURE_OTHER_REQUESTS},
    {"incr_misses", FIGURE_OTHER_REQUESTS},
    {"decr_hits", FIGURE_OTHER_REQUESTS},
    {"decr_misses", FIGURE_OTHER_REQUESTS},
    {"get_hits", FIGURE_HITS},
    {"get_misses", FIGURE_MISSES},
    {"bytes", FIGURE_BYTES},
    {"limit_maxbytes", FIGURE_BYTES_LIMIT},
    {"free_bytes", FIGURE_FREE_BYTES},
    {"slab_global_page_pool", FIGURE_FREE_PAGES},
    {"curr_items", FIGURE_ITEMS},
    {"compressed_items", FIGURE_COMPRESSED_ITEMS},
    {"compressed_bytes", FIGURE_COMPRESSED_BYTES},
    {"compressed_original_bytes", FIGURE_COMPRESSED_ORIGINAL_BYTES},
    {"compression_dictionary_bytes", FIGURE_DICTIONARY_BYTES},
    {"compression_waiting_bytes", FIGURE_WAITING_BYTES},
    {"evictions", FIGURE_EVICTIONS},
    {"curr_connections", FIGURE_CONNECTIONS},
    {"max_connections", FIGURE_CONNECTIONS_LIMIT},
    {"total_connections", FIGURE_CONNECTIONS_ACCEPTED},
    {"extstore_bytes_used", FIGURE_DISK_BYTES},
    {"extstore_limit_maxbytes", FIGURE_DISK_BYTES_LIMIT},
    {"extstore_objects_used", FIGURE_DISK_ITEMS},
    {"extstore_objects_read", FIGURE_DISK_ITEMS_READ},
    {"extstore_objects_written", FIGURE_DISK_ITEMS_WRITTEN},
    {"extstore_objects_evicted", FIGURE_DISK_ITEMS_EVICTED},
};

static bool split_statistic(struct slice line, struct slice *name, struct slice *value) {
    bool is_statistic = slice_is(slice_take_word(&line), "STAT");
    *name = slice_take_word(&line);
    *value = slice_trim(line);
    return is_statistic;
}

/* Stores as much of `bytes` as is sure to fit, escaped and terminated. */
static void store_escaped(struct buffer string, struct slice bytes) {
    string.capacity--;
    safe_text_escape(&string, bytes);
    string.data[string.length] = '\0';
}

/* Stops when `out` is full. A stray percent sign stands for itself. */
static void percent_decode(struct buffer *out, struct slice text) {
    while (text.length > 0 && buffer_room(out) > 0) {
        char byte = text.data[0];
        bool encoded = byte == '%' && text.length >= 3 && isxdigit((unsigned char)text.data[1]) &&
                       isxdigit((unsigned char)text.data[2]);
        if (encoded)
            byte = (char)strtol((char[]){text.data[1], text.data[2], '\0'}, NULL, 16);
        buffer_append(out, (struct slice){&byte, 1});
        text = slice_after(text, encoded ? 3 : 1);
    }
}

static void on_statistic(void *context, const struct response_part *part) {
    struct sample *sample = context;
    struct slice name;
    struct slice value;
    if (!split_statistic(part->text, &name, &value))
        return;
    if (slice_is(name, "version"))
        store_escaped(BUFFER_OVER(sample->version), value);
    if (slice_is(name, "server"))
        store_escaped(BUFFER_OVER(sample->product), value);
    uint64_t number = 0;
    for (size_t i = 0; i < COUNT_OF(SOURCES); i++) {
        if (slice_is(name, SOURCES[i].name) && number_parse(value, &number)) {
            sample->figures[SOURCES[i].figure] += number;
            sample->reported[SOURCES[i].figure] = true;
        }
    }
}

/* A number from 0 to `highest`, with or without a fraction. */
static bool parse_decimal(struct slice word, double highest, double *number) {
    char text[SAMPLE_WORD_MAX + 1] = "";
    put_slice(text, slice_first(word, SAMPLE_WORD_MAX));
    char *end = NULL;
    *number = strtod(text, &end);
    return word.length > 0 && end == text + word.length && *number >= 0 && *number <= highest;
}

/* The megabytes are printed to twelve digits, so they can be a fraction of a byte too few. */
static uint64_t nearest_bytes(double megabytes) {
    return ((uint64_t)(2 * megabytes * MIB) + 1) / 2;
}

/* STAT lookups <count>, and STAT <megabytes>:hit_ratio <0..1> for each size */
static void on_sizing(void *context, const struct response_part *part) {
    struct sample *sample = context;
    struct slice name;
    struct slice value;
    if (!split_statistic(part->text, &name, &value))
        return;
    if (slice_is(name, "lookups"))
        number_parse(value, &sample->sizing_lookups);
    double megabytes = 0;
    double hit_ratio = 0;
    if (parse_decimal(slice_take_until(&name, ':'), UINT32_MAX, &megabytes) &&
        slice_is(name, "hit_ratio") && parse_decimal(value, 1, &hit_ratio) &&
        sample->size_count < SAMPLE_SIZES_MAX)
        sample->sizes[sample->size_count++] =
            (struct sample_size){nearest_bytes(megabytes), hit_ratio};
}

static void on_hot_key(void *context, const struct response_part *part) {
    struct sample *sample = context;
    struct slice encoded_key;
    struct slice rate;
    if (!split_statistic(part->text, &encoded_key, &rate) ||
        sample->hot_key_count == SAMPLE_HOT_KEYS_MAX)
        return;
    char room[SAMPLE_KEY_MAX];
    struct buffer key = BUFFER_OVER(room);
    percent_decode(&key, encoded_key);
    struct sample_hot_key *hot = &sample->hot_keys[sample->hot_key_count++];
    store_escaped(BUFFER_OVER(hot->key), buffer_slice(&key));
    store_escaped(BUFFER_OVER(hot->rate), rate);
}

static enum outcome request(struct channel *channel, struct slice line,
                            struct response_handler handler) {
    struct command command = command_parse(line);
    return channel_exchange(channel, &command, handler);
}

enum outcome sample_take(struct sample *sample, struct channel *channel) {
    *sample = (struct sample){.time = clock_steady()};
    enum outcome outcome =
        request(channel, SLICE("stats"), (struct response_handler){on_statistic, sample});
    if (outcome != OUTCOME_DONE)
        return outcome;
    outcome =
        request(channel, SLICE("stats hotkeys"), (struct response_handler){on_hot_key, sample});
    sample->has_hot_keys = outcome == OUTCOME_DONE;
    if (outcome == OUTCOME_FATAL)
        return outcome;
    outcome = request(channel, SLICE("stats sizing"), (struct response_handler){on_sizing, sample});
    sample->has_sizing = outcome == OUTCOME_DONE;
    return outcome == OUTCOME_FATAL ? OUTCOME_FATAL : OUTCOME_DONE;
}
