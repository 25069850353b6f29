/* The options as people and monitors see them: --help, the log and `stats settings`. */
#include <inttypes.h>

#include "base/encoding.h"
#include "base/log.h"
#include "option_table.h"
#include "options/settings.h"

enum { ENDPOINT_MARKS_MAX = sizeof ",proto[negotiating]:[]:65535" };
enum { PATH_MARKS_MAX = sizeof ",  MiB in " + NUMBER_DIGITS_MAX };

/* ---- --help ---- */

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

static void print_columns(FILE *out, const char *option, const char *in_file,
                          const char *in_environment) {
    (void)fprintf(out, "  %-12s %-12s %s\n", option, in_file ? in_file : "-",
                  in_environment ? in_environment : "-");
}

static void print_variables(FILE *out) {
    (void)fputs(
        "\nThe command line wins over the file of --config, and that over the environment.\n"
        "The file has options, one or more on a line, or assignments to variables:\n\n",
        out);
    print_columns(out, "Option", "In the file", "In the environment");
    for (const struct option_row *row = OPTIONS; option_exists(row); row++)
        if (row->variable || row->environment)
            print_columns(out, (char[]){'-', row->letter, '\0'}, row->variable, row->environment);
    print_columns(out, "any", OPTIONS_VARIABLE, OPTIONS_ENVIRONMENT_VARIABLE);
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
        "<host>:<port> may be one word.\n",
        out);
    print_variables(out);
}

/* ---- The log ---- */

void settings_log_summary(const struct settings *settings, uint64_t memory_limit) {
    char space[(EXT_PATHS_MAX + CONFIG_FILES_MAX + 1) * (LOG_MESSAGE_MAX + PATH_MARKS_MAX)];
    struct buffer line = BUFFER_OVER(space);
    buffer_printf(&line, "memory: %" PRIu64 " MiB; config:", memory_limit / MIB);
    size_t count = 0;
    for (const struct config_file *file = settings->sources.files;
         file < settings->sources.files + settings->sources.count; file++)
        if (file->was_read)
            buffer_printf(&line, "%s %.*s", count++ > 0 ? "," : "", LOG_MESSAGE_MAX, file->path);
    buffer_printf(&line, "%s; disk:%s", count > 0 ? "" : " none",
                  settings->ext_paths.count > 0 ? "" : " none");
    for (size_t i = 0; i < settings->ext_paths.count; i++) {
        const struct ext_path *file = &settings->ext_paths.each[i];
        buffer_printf(&line, "%s %" PRIu64 " MiB in ", i > 0 ? "," : "", file->size / MIB);
        buffer_append(&line, slice_first(file->path, LOG_MESSAGE_MAX));
    }
    log_bytes("", buffer_slice(&line));
}

void settings_log_notices(const struct settings *settings) {
    if (settings->ignored[0])
        log_line("these options have no effect here:%s%s", settings->ignored,
                 settings->threads > 1 ? "; to use more cores, run one process per core" : "");
    if (settings->strays[0])
        log_line("these words are not options, and are ignored:%s", settings->strays);
    if (settings->udp_declined)
        log_line("warning: -U: UDP is not supported, so only TCP is served; give -U 0");
}

/* ---- stats settings ---- */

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
