/* The options as people and monitors see them: --help and `stats settings`. */
#include <inttypes.h>

#include "base/encoding.h"
#include "option_table.h"
#include "options/settings.h"

enum { ENDPOINT_MARKS_MAX = sizeof ",proto[negotiating]:[]:65535" };

static void print_row(FILE *out, const struct option_row *row, const char *dashes) {
    char usage[80];
    struct buffer text = BUFFER_OVER(usage);
    if (row->letter)
        buffer_printf(&text, "-%c%s", row->letter, row->name ? ", " : "");
    if (row->name)
        buffer_printf(&text, "%s%s%s", row->letter ? "" : "    ", dashes, row->name);
    if (row->argument)
        buffer_printf(&text, "%s%s", row->name ? "=" : " ", row->argument);
    (void)fprintf(out, "  %-32s %s", usage, row->help);
    if (row->preset)
        (void)fprintf(out, " (default: %s)", row->preset);
    (void)fputc('\n', out);
}

void settings_print_help(FILE *out) {
    (void)fputs("Usage: " PRODUCT_NAME " [options] [<host> <port>]\n\n"
                "A cache server for memcached's text, meta and binary protocols.\n\n",
                out);
    for (const struct option_row *row = OPTIONS; option_exists(row); row++) {
        if (row->help && row->kind != OPTION_REFUSED)
            print_row(out, row, "--");
        for (const struct option_row *extended = EXTENDED_OPTIONS;
             row->kind == OPTION_EXTENDED && extended->kind != OPTION_REFUSED; extended++)
            print_row(out, extended, "");
    }
    (void)fputs(
        "\nmemcached's tuning (-t, -f, -n, -L and most of -o) is accepted and has no effect.\n"
        "<host>:<port> may be one word. With no address given, MEMCACHED_LISTEN replaces the "
        "default.\n",
        out);
}

static void format_endpoints(struct buffer *value, const struct endpoints *endpoints) {
    for (size_t i = 0; i < endpoints->count; i++) {
        const struct endpoint *endpoint = &endpoints->each[i];
        bool brackets = endpoint->has_port && strchr(endpoint->host, ':');
        buffer_append(value, slice_of(i > 0 ? "," : ""));
        if (endpoint->has_wire)
            buffer_printf(value, "proto[%s]:", WIRE_NAMES[endpoint->wire].in_address);
        buffer_append(value, slice_of(brackets ? "[" : ""));
        encode_word(value, slice_of(endpoint->host));
        if (endpoint->has_port)
            buffer_printf(value, "%s:%u", brackets ? "]" : "", endpoint->port);
    }
}

/* A path is cut to the length of a host, for which there is room. */
static void format_ext_paths(struct buffer *value, const struct ext_paths *paths) {
    _Static_assert(EXT_PATHS_MAX <= ENDPOINTS_MAX, "they share a buffer");
    for (size_t i = 0; i < paths->count; i++) {
        buffer_append(value, slice_of(i > 0 ? "," : ""));
        encode_word(value, slice_first(paths->each[i].path, HOST_MAX));
        buffer_printf(value, ":%" PRIu64 "m", paths->each[i].size / MIB);
    }
}

static void format_value(struct buffer *value, const struct option_row *row, const void *field) {
    struct slice words = slice_of(row->words ? row->words : "yes no");
    struct slice yes = slice_take_until(&words, ' ');
    switch (row->kind) {
    case OPTION_SWITCH:
    case OPTION_NEGATIVE_SWITCH:
        buffer_append(value, *(const bool *)field == (row->kind == OPTION_SWITCH) ? yes : words);
        break;
    case OPTION_TEXT:
    case OPTION_TEXT_OR_NONE:
    case OPTION_CHARACTER:
        if (*(const char *const *)field)
            encode_word(value, slice_first(slice_of(*(const char *const *)field), KIB));
        break;
    case OPTION_ENDPOINTS:
        format_endpoints(value, field);
        break;
    case OPTION_EXT_PATHS:
        format_ext_paths(value, field);
        break;
    case OPTION_WIRE:
        buffer_append(value, slice_of(WIRE_NAMES[*(const uint64_t *)field].reported));
        break;
    default:
        buffer_printf(value, row->kind == OPTION_OCTAL ? "%" PRIo64 : "%" PRIu64,
                      *(const uint64_t *)field);
    }
    if (value->length == 0)
        buffer_append(value, SLICE("NULL"));
}

void settings_report(const struct settings *settings, setting_callback *callback, void *context) {
    const struct option_row *const tables[] = {OPTIONS, EXTENDED_OPTIONS};
    for (size_t table = 0; table < COUNT_OF(tables); table++) {
        for (const struct option_row *row = tables[table]; option_exists(row); row++) {
            if (!row->stat)
                continue;
            char space[ENDPOINTS_MAX * (HOST_MAX * ENCODING_GROWTH_MAX + ENDPOINT_MARKS_MAX)];
            struct buffer value = BUFFER_OVER(space);
            format_value(&value, row, (const char *)settings + row->field);
            callback(context, row->stat, buffer_slice(&value));
        }
    }
}
