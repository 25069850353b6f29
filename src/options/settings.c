#include "options/settings.h"

#include "sources.h"

/* ---- Defaults, and options that bear on one another ---- */

static void apply_presets(struct parser *parser, const struct option_row *row) {
    for (; option_exists(row); row++)
        if (row->preset)
            parser_take_value(parser, row, "", row->preset);
}

static void start_from_presets(struct parser *parser, struct settings *settings,
                               struct environment environment) {
    *settings = (struct settings){.named_memcached = environment.named_memcached};
    *parser = (struct parser){.settings = settings};
    apply_presets(parser, OPTIONS);
    apply_presets(parser, EXTENDED_OPTIONS);
}

/* `localhost` often means ::1, but not every machine has that address. */
static void default_address(struct endpoints *listen) {
    if (listen->count > 0)
        return;
    listen->each[listen->count++] = (struct endpoint){.host = "127.0.0.1"};
    listen->each[listen->count++] = (struct endpoint){.host = "::1", .optional = true};
}

/* The stock service files of Alpine and Gentoo ask for UDP on the TCP port whether or not anyone
 * uses it. Any other request for UDP was meant. */
static bool decline_udp(struct parser *parser) {
    struct settings *settings = parser->settings;
    if (settings->udp_port == 0)
        return true;
    if (!settings->named_memcached || settings->udp_port != settings->port)
        return place_failure(*parser_origin(parser, &settings->udp_port),
                             "-U: UDP is not supported; use TCP or a Unix socket, and -U 0");
    settings->udp_declined = true;
    settings->udp_port = 0;
    return true;
}

static bool default_auth_file(struct parser *parser, const char *const *variables) {
    struct settings *settings = parser->settings;
    if (!settings->sasl || settings->auth_path)
        return true;
    settings->auth_path = sources_variable(variables, "MEMCACHED_SASL_PWDB");
    settings->auth_is_sasl_database = true;
    return settings->auth_path ||
           place_failure(*parser_origin(parser, &settings->sasl),
                         "-S needs -Y FILE or MEMCACHED_SASL_PWDB, with the user:password lines to "
                         "check against");
}

static bool finish(struct parser *parser) {
    struct settings *settings = parser->settings;
    default_address(&settings->listen);
    settings->detail = settings->prefix_delimiter && !settings->dumps_disabled;
    settings->prefix_delimiter = settings->prefix_delimiter ? settings->prefix_delimiter : ":";
    if (settings->threads > 0)
        parser_ignore(parser, "-t");
    for (size_t i = 0; i < settings->metrics.count; i++)
        if (!settings->metrics.each[i].has_port || settings->metrics.each[i].has_wire)
            return place_failure(*parser_origin(parser, &settings->metrics),
                                 "--metrics: \"%s\" is not HOST:PORT",
                                 settings->metrics.each[i].host);
    if (settings->value_max > settings->memory_limit / 2) {
        struct place place = *parser_origin(parser, &settings->value_max);
        return place_failure(place.source ? place : *parser_origin(parser, &settings->memory_limit),
                             "-I may be at most half of -m");
    }
    return decline_udp(parser);
}

/* ---- All the sources together ---- */

/* A fault in a file must not keep --help from explaining it. */
static bool starts_server(const struct settings *settings) {
    return !settings->wants_help && !settings->wants_version && !settings->wants_license &&
           settings->probed_pid == 0;
}

/* The command line is read twice: first for the files that it names, and then to win over them. */
bool settings_parse_in(struct settings *settings, const char *const *words,
                       struct environment environment) {
    struct parser parser;
    start_from_presets(&parser, settings, environment);
    bool good = parser_take_words(&parser, words);
    if (good && starts_server(settings)) {
        struct option_sources sources = settings->sources;
        start_from_presets(&parser, settings, environment);
        good = sources_apply(&sources, &parser, environment.variables);
        parser.place = (struct place){0};
        good = good && parser_take_words(&parser, words);
        settings->sources = sources;
    }
    good = good && default_auth_file(&parser, environment.variables) && finish(&parser);
    if (!good)
        settings_free(settings);
    return good;
}

void settings_free(struct settings *settings) {
    sources_free(&settings->sources);
}
