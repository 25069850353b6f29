#include "metrics.h"

#include "protocol/reply.h"
#include "statistics.h"

enum { REQUEST_MAX = UNTRUSTED_WINDOW, BODY_MAX = 16 * KIB };

static void write_metrics(struct buffer *out, const struct figures *figures) {
    buffer_printf(out,
                  "# HELP memcached_version The protocol version, and the product.\n"
                  "# TYPE memcached_version gauge\n"
                  "memcached_version{version=\"%s\",server=\"%s/%s\"} 1\n",
                  PROTOCOL_VERSION, PRODUCT_NAME, PRODUCT_VERSION);
    for (const struct statistic *row = GENERAL_STATISTICS; statistic_exists(row); row++) {
        if (!row->metric)
            continue;
        if (row->help)
            buffer_printf(out, "# HELP memcached_%s %s\n# TYPE memcached_%s %s\n", row->metric,
                          row->help, row->metric,
                          strstr(row->metric, "_total") ? "counter" : "gauge");
        buffer_printf(out, "memcached_%s", row->metric);
        if (row->labels)
            buffer_printf(out, "{%s}", row->labels);
        buffer_append(out, SLICE(" "));
        statistic_format(out, row, figures);
        buffer_append(out, SLICE("\n"));
    }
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

static enum wish refuse(struct exchange *exchange, const char *status) {
    write_head(exchange->output, status, 0);
    return WISH_CLOSE;
}

static bool has_blank_line(struct slice text) {
    return memmem(text.data, text.length, "\n\r\n", 3) || memmem(text.data, text.length, "\n\n", 2);
}

enum wish metrics_serve(const struct server *server, struct exchange *exchange) {
    struct slice input = exchange->input;
    bool whole = has_blank_line(input);
    bool has_first_line = memchr(input.data, '\n', input.length);
    struct slice line = slice_take_until(&input, '\n');
    struct slice method = slice_take_word(&line);
    struct slice target = slice_take_word(&line);
    bool malformed = has_first_line && !slice_starts_with(slice_take_word(&line), SLICE("HTTP/1."));
    if (!whole && !malformed && exchange->input.length < REQUEST_MAX)
        return WISH_INPUT;

    exchange->consumed = exchange->input.length;
    if (malformed)
        return refuse(exchange, "400 Bad Request");
    if (!whole)
        return refuse(exchange, "431 Request Header Fields Too Large");
    if (!slice_is(method, "GET") && !slice_is(method, "HEAD"))
        return refuse(exchange, "405 Method Not Allowed");
    if (!slice_is(slice_take_until(&target, '?'), "/metrics"))
        return refuse(exchange, "404 Not Found");

    char space[BODY_MAX];
    struct buffer body = BUFFER_OVER(space);
    struct figures figures = figures_gather(server, exchange->now);
    write_metrics(&body, &figures);
    write_head(exchange->output, "200 OK", body.length);
    if (slice_is(method, "GET"))
        buffer_append(exchange->output, buffer_slice(&body));
    return WISH_CLOSE;
}
