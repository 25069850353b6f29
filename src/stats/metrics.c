#include "stats/metrics.h"

#include <inttypes.h>

#include "protocol/reply.h"
#include "statistics.h"

enum { REQUEST_MAX = 4 * KIB, BODY_MAX = 16 * KIB };

static void write_help(struct buffer *out, const char *metric, const char *help, bool is_counter) {
    buffer_printf(out, "# HELP memcached_%s %s\n# TYPE memcached_%s %s\n", metric, help, metric,
                  is_counter || strstr(metric, "_total") ? "counter" : "gauge");
}

static void write_table(struct buffer *out, const struct statistic *row,
                        const struct figures *figures) {
    for (; statistic_exists(row); row++) {
        if (!row->metric)
            continue;
        if (row->help)
            write_help(out, row->metric, row->help, row->is_counter);
        buffer_printf(out, "memcached_%s", row->metric);
        if (row->labels)
            buffer_printf(out, "{%s}", row->labels);
        buffer_append(out, SLICE(" "));
        statistic_format(out, row, figures);
        buffer_append(out, SLICE("\n"));
    }
}

static void write_sizing(struct buffer *out, const struct sizing_estimate *estimate) {
    write_help(out, "sizing_lookups_total", "Lookups that the estimates are for.", true);
    buffer_printf(out, "memcached_sizing_lookups_total %" PRIu64 "\n", estimate->lookups);
    write_help(out, "sizing_samples_total", "Those of them that were sampled.", true);
    buffer_printf(out, "memcached_sizing_samples_total %" PRIu64 "\n", estimate->samples);
    write_help(out, "sizing_hits_total", "Estimated hits with another memory limit.", true);
    for (size_t size = 0; size < SIZING_SIZES; size++) {
        buffer_append(out, SLICE("memcached_sizing_hits_total{megabytes=\""));
        statistic_format_megabytes(out, estimate->limits[size]);
        buffer_printf(out, "\"} %" PRIu64 "\n", estimate->hits[size]);
    }
}

static void write_metrics(struct buffer *out, const struct stats_sources *sources) {
    buffer_printf(out,
                  "# HELP memcached_version The protocol version, and the product.\n"
                  "# TYPE memcached_version gauge\n"
                  "memcached_version{version=\"%s\",server=\"%s/%s\"} 1\n",
                  PROTOCOL_VERSION, PRODUCT_NAME, PRODUCT_VERSION);
    struct figures figures = figures_gather(sources);
    write_table(out, GENERAL_STATISTICS, &figures);
    write_table(out, ITEM_STATISTICS, &figures);
    write_sizing(out, &sources->stats->sizing.published);
    if (sources->settings->compress)
        write_table(out, COMPRESSION_STATISTICS, &figures);
    if (store_disk(sources->store))
        write_table(out, DISK_STATISTICS, &figures);
}

static void write_head(struct buffer *out, const char *status, size_t length) {
    buffer_printf(out,
                  "HTTP/1.1 %s\r\n"
                  "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                  "Content-Length: %zu\r\n"
                  "Allow: GET, HEAD\r\n"
                  "Connection: close\r\n\r\n",
                  status, length);
}

static bool refuse(struct buffer *out, const char *status) {
    write_head(out, status, 0);
    return true;
}

static bool has_blank_line(struct slice text) {
    return memmem(text.data, text.length, "\n\r\n", 3) || memmem(text.data, text.length, "\n\n", 2);
}

bool metrics_respond(const struct stats_sources *sources, struct slice request,
                     struct buffer *out) {
    struct slice input = slice_first(request, REQUEST_MAX);
    bool whole = has_blank_line(input);
    bool has_first_line = memchr(input.data, '\n', input.length);
    struct slice line = slice_take_until(&input, '\n');
    struct slice method = slice_take_word(&line);
    struct slice target = slice_take_word(&line);
    bool malformed = has_first_line && !slice_starts_with(slice_take_word(&line), SLICE("HTTP/1."));
    if (!whole && !malformed && request.length < REQUEST_MAX)
        return false;

    if (malformed)
        return refuse(out, "400 Bad Request");
    if (!whole)
        return refuse(out, "431 Request Header Fields Too Large");
    if (!slice_is(method, "GET") && !slice_is(method, "HEAD"))
        return refuse(out, "405 Method Not Allowed");
    if (!slice_is(slice_take_until(&target, '?'), "/metrics"))
        return refuse(out, "404 Not Found");

    char space[BODY_MAX];
    struct buffer body = BUFFER_OVER(space);
    write_metrics(&body, sources);
    write_head(out, "200 OK", body.length);
    if (slice_is(method, "GET"))
        buffer_append(out, buffer_slice(&body));
    return true;
}
