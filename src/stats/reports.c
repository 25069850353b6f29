#include "stats/reports.h"

#include <inttypes.h>

#include "base/encoding.h"
#include "net/address.h"
#include "protocol/reply.h"
#include "statistics.h"

/* Describing a socket takes up to four system calls. */
enum {
    SOCKETS_PER_ROUND = 32,
    PREFIXES_PER_ROUND = 128,
    KEY_TEXT_MAX = KEY_MAX * ENCODING_GROWTH_MAX
};

static bool is_full(const struct report *report) {
    return report->output->length >= report->output_limit;
}

static void add(void *context, const char *name, struct slice value) {
    const struct report *report = context;
    reply_stat(report->output, report->request, slice_of(name), value);
}

static void add_number(struct report *report, const char *name, uint64_t number) {
    char digits[NUMBER_DIGITS_MAX];
    add(report, name, slice_between(digits, number_format(digits, number)));
}

static void add_table(struct report *report, const struct statistic *statistic,
                      const struct figures *figures) {
    for (; statistic_exists(statistic); statistic++) {
        char space[32];
        struct buffer value = BUFFER_OVER(space);
        statistic_format(&value, statistic, figures);
        if (statistic->name)
            add(report, statistic->name, buffer_slice(&value));
    }
}

/* ---- Reports that take one round ---- */

static void report_figures(struct report *report) {
    struct figures figures = figures_gather(report->sources);
    const struct store_stats *store = &figures.store;
    if (report->request->command == COMMAND_STATS) {
        add_table(report, GENERAL_STATISTICS, &figures);
        if (report->sources->settings->compress)
            add_table(report, COMPRESSION_STATISTICS, &figures);
        if (store_disk(report->sources->store))
            add_table(report, DISK_STATISTICS, &figures);
    } else if (report->request->command == COMMAND_STATS_SLABS) {
        if (store->segments > 0)
            add_table(report, SLAB_STATISTICS, &figures);
        add_number(report, "active_slabs", store->segments > 0);
        add_number(report, "total_malloced", figures.segment_bytes);
    } else if (store->items > 0) {
        add_table(report, ITEM_STATISTICS, &figures);
    }
}

static struct slice yes_or_no(bool condition) {
    return condition ? SLICE("yes") : SLICE("no");
}

static void report_settings(struct report *report) {
    const struct settings *settings = report->sources->settings;
    settings_report(settings, add, report);
    add_number(report, "num_threads", 1);
    add_number(report, "client_flags_size", sizeof(uint32_t));
    add_number(report, "watcher_logbuf_size", WATCH_BUFFER_BYTES);
    if (store_disk(report->sources->store))
        add_number(report, "ext_item_size", STORE_SPILLED_VALUE_MIN);
    add(report, "maxconns_fast", SLICE("yes"));
    add(report, "batched_system_calls", yes_or_no(false));
    add(report, "track_sizes", SLICE("yes"));
    add(report, "detail_enabled", yes_or_no(settings->detail));
    add(report, "auth_enabled_sasl", yes_or_no(settings->auth_path));
    add(report, "auth_enabled_ascii", yes_or_no(settings->auth_path));
}

static void report_hot_keys(struct report *report) {
    struct key_rate rates[HOT_KEYS_REPORTED];
    size_t count =
        hot_keys_report(&report->sources->stats->hot_keys, report->sources->now.steady, rates);
    for (size_t i = 0; i < count; i++) {
        char key[KEY_TEXT_MAX + 1] = "";
        char rate[32];
        encode_word(&BUFFER_OVER(key), rates[i].key);
        buffer_printf(&BUFFER_OVER(rate), "%.1f", rates[i].per_second);
        add(report, key, slice_of(rate));
    }
}

static void report_sizing(struct report *report) {
    const struct stats_sources *sources = report->sources;
    struct sizing_estimate estimate = sizing_estimate(&sources->stats->sizing, sources->store);
    add_number(report, "lookups", estimate.lookups);
    add_number(report, "samples", estimate.samples);
    add_number(report, "enough_samples", estimate.has_enough_samples);
    for (size_t size = 0; estimate.has_enough_samples && size < SIZING_SIZES; size++) {
        char name[48];
        char ratio[16];
        struct buffer label = BUFFER_OVER(name);
        statistic_format_megabytes(&label, estimate.limits[size]);
        buffer_printf(&label, ":hit_ratio");
        buffer_printf(&BUFFER_OVER(ratio), "%.4f",
                      (double)estimate.hits[size] / (double)estimate.lookups);
        add(report, name, slice_of(ratio));
    }
}

/* ---- Reports that may take several. Each returns whether it has finished. ---- */

static bool report_sizes(struct report *report) {
    for (; *report->cursor < STORE_SIZE_CLASSES; ++*report->cursor) {
        if (is_full(report))
            return false;
        struct store_size_class class = store_size_class(report->sources->store, *report->cursor);
        if (class.items == 0)
            continue;
        char size[NUMBER_DIGITS_MAX + 1];
        *number_format(size, class.up_to) = '\0';
        add_number(report, size, class.items);
    }
    return true;
}

/* memcached's buckets set pages aside for kinds of item. Every zone is in the default one. */
static bool report_zones(struct report *report) {
    const struct disk *disk = store_disk(report->sources->store);
    for (struct zone_report zone; disk && disk_report_zone(disk, *report->cursor, &zone);
         ++*report->cursor) {
        if (is_full(report))
            return false;
        const struct {
            const char *name;
            uint64_t value;
        } fields[] = {{"version", zone.version},
                      {"bytes", zone.live_bytes},
                      {"bucket", 0},
                      {"free_bucket", 0}};
        for (size_t i = 0; i < COUNT_OF(fields); i++) {
            char name[48];
            buffer_printf(&BUFFER_OVER(name), "%" PRIu64 ":%s", *report->cursor, fields[i].name);
            add_number(report, name, fields[i].value);
        }
    }
    return true;
}

static void add_for_socket(struct report *report, int fd, const char *field, struct slice value) {
    char name[48];
    buffer_printf(&BUFFER_OVER(name), "%d:%s", fd, field);
    add(report, name, value);
}

static void add_address(struct report *report, int fd, const char *field, enum socket_end end) {
    char plain[ADDRESS_TEXT_MAX];
    char encoded[ADDRESS_TEXT_MAX * ENCODING_GROWTH_MAX];
    struct buffer address = BUFFER_OVER(plain);
    struct buffer value = BUFFER_OVER(encoded);
    buffer_printf(&value, "%s:", socket_describe(fd, end, &address));
    encode_word(&value, buffer_slice(&address));
    add_for_socket(report, fd, field, buffer_slice(&value));
}

static bool report_connections(struct report *report) {
    struct socket_report socket;
    for (size_t i = 0; i < SOCKETS_PER_ROUND && !is_full(report); i++) {
        if (!loop_next_socket(report->sources->loop, report->cursor, &socket))
            return true;
        add_address(report, socket.fd, "addr", socket.listening ? SOCKET_LOCAL : SOCKET_PEER);
        if (!socket.listening)
            add_address(report, socket.fd, "listen_addr", SOCKET_LOCAL);
        add_for_socket(report, socket.fd, "state", slice_of(socket.state));
        char digits[NUMBER_DIGITS_MAX];
        uint64_t idle = (uint64_t)((report->sources->now.steady - socket.last_active) / SECOND);
        add_for_socket(report, socket.fd, "secs_since_last_cmd",
                       slice_between(digits, number_format(digits, idle)));
    }
    return false;
}

static bool report_prefixes(struct report *report) {
    const struct prefixes *prefixes = &report->sources->stats->prefixes;
    for (size_t i = 0; *report->cursor < prefixes->count; i++, ++*report->cursor) {
        if (i == PREFIXES_PER_ROUND || is_full(report))
            return false;
        const struct prefix *prefix = &prefixes->each[*report->cursor];
        char space[KEY_TEXT_MAX + 128];
        struct buffer line = BUFFER_OVER(space);
        buffer_append(&line, SLICE("PREFIX "));
        encode_word(&line, (struct slice){prefix->text, prefix->length});
        buffer_printf(&line, " get %" PRIu64 " hit %" PRIu64 " set %" PRIu64 " del %" PRIu64 "\r\n",
                      prefix->gets, prefix->hits, prefix->sets, prefix->deletes);
        if (report->request->dialect == DIALECT_BINARY)
            add(report, "detailed", buffer_slice(&line));
        else
            buffer_append(report->output, buffer_slice(&line));
    }
    return true;
}

bool report_write(struct report *report) {
    bool finished = true;
    switch (report->request->command) {
    case COMMAND_STATS_SETTINGS:
        report_settings(report);
        break;
    case COMMAND_STATS_HOTKEYS:
        report_hot_keys(report);
        break;
    case COMMAND_STATS_SIZING:
        report_sizing(report);
        break;
    case COMMAND_STATS_SIZES:
        finished = report_sizes(report);
        break;
    case COMMAND_STATS_EXTSTORE:
        finished = report_zones(report);
        break;
    case COMMAND_STATS_CONNS:
        finished = report_connections(report);
        break;
    case COMMAND_DETAIL_DUMP:
        finished = report_prefixes(report);
        break;
    default:
        report_figures(report);
    }
    if (finished)
        reply_notice(report->output, report->request, NOTICE_END);
    return finished;
}
