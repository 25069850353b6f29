#include "reading.h"

#include <ctype.h>
#include <stdlib.h>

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
    {"curr_items", FIGURE_ITEMS},
    {"evictions", FIGURE_EVICTIONS},
    {"curr_connections", FIGURE_CONNECTIONS},
    {"max_connections", FIGURE_CONNECTIONS_LIMIT},
    {"total_connections", FIGURE_CONNECTIONS_ACCEPTED},
};

static bool split_statistic(struct slice line, struct slice *name, struct slice *value) {
    bool is_statistic = slice_is(slice_take_word(&line), "STAT");
    *name = slice_take_word(&line);
    *value = slice_take_word(&line);
    return is_statistic;
}

/* Stores as much of `bytes` as is sure to fit, escaped and terminated. */
static void store_escaped(struct buffer string, struct slice bytes) {
    encode_escaped(&string, slice_first(bytes, (string.capacity - 1) / ENCODING_GROWTH_MAX));
    buffer_append(&string, SLICE("\0"));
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

static void hear_statistic(void *context, const struct answer *answer) {
    struct reading *reading = context;
    struct slice name;
    struct slice value;
    if (!split_statistic(answer->text, &name, &value))
        return;
    if (slice_is(name, "version"))
        store_escaped(BUFFER_OVER(reading->version), value);
    uint64_t number = 0;
    for (size_t i = 0; i < COUNT_OF(SOURCES); i++)
        if (slice_is(name, SOURCES[i].name) && number_parse(value, &number))
            reading->figures[SOURCES[i].figure] += number;
}

static void hear_hot_key(void *context, const struct answer *answer) {
    struct reading *reading = context;
    struct slice encoded_key;
    struct slice rate;
    if (!split_statistic(answer->text, &encoded_key, &rate) ||
        reading->hot_key_count == READING_HOT_KEYS_MAX)
        return;
    char room[READING_KEY_MAX];
    struct buffer key = BUFFER_OVER(room);
    percent_decode(&key, encoded_key);
    struct reading_hot_key *hot = &reading->hot_keys[reading->hot_key_count++];
    store_escaped(BUFFER_OVER(hot->key), buffer_slice(&key));
    store_escaped(BUFFER_OVER(hot->rate), rate);
}

static enum outcome ask(struct channel *channel, struct slice line, struct audience audience) {
    struct query query = query_parse(line);
    return channel_exchange(channel, &query, audience);
}

enum outcome reading_take(struct reading *reading, struct channel *channel) {
    *reading = (struct reading){.time = clock_steady()};
    enum outcome outcome = ask(channel, SLICE("stats"), (struct audience){hear_statistic, reading});
    if (outcome != OUTCOME_DONE)
        return outcome;
    outcome = ask(channel, SLICE("stats hotkeys"), (struct audience){hear_hot_key, reading});
    reading->has_hot_keys = outcome == OUTCOME_DONE;
    return outcome == OUTCOME_FATAL ? OUTCOME_FATAL : OUTCOME_DONE;
}
