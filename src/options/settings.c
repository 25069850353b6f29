#include "options/settings.h"

#include <inttypes.h>

#include "base/log.h"
#include "option_table.h"

/* An option as it was given. The value is a whole NUL-terminated string, except under -o. */
struct given {
    const struct option_row *row;
    char spelling[48];
    struct slice value;
};

static struct given given_as(const struct option_row *row, const char *dashes, struct slice name) {
    struct given given = {.row = row, .value = SLICE("")};
    struct buffer spelling = BUFFER_OVER(given.spelling);
    buffer_append(&spelling, slice_of(dashes));
    buffer_append(&spelling, slice_first(name, buffer_room(&spelling) - 1));
    return given;
}

static bool reject(const struct given *given, const char *expected) {
    return log_failure("%s: \"%.*s\" is not %s", given->spelling, (int)given->value.length,
                       given->value.data, expected);
}

/* ---- Values ---- */

static bool parse_octal(struct slice text, uint64_t *value) {
    *value = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < '0' || text.data[i] > '7' || i > 8)
            return false;
        *value = *value * 8 + (uint64_t)(text.data[i] - '0');
    }
    return text.length > 0;
}

static bool set_number(const struct given *given, uint64_t *field) {
    const struct option_row *row = given->row;
    uint64_t unit = row->kind == OPTION_MEGABYTES ? MIB : 1;
    struct slice rest = given->value;
    struct slice word = slice_take_word(&rest);
    bool parsed = false;
    if (row->kind == OPTION_OCTAL)
        parsed = parse_octal(word, field);
    else if (row->kind == OPTION_NUMBER)
        parsed = number_parse(word, field);
    else
        parsed = number_parse_size(word, unit, field);
    if (parsed && slice_take_word(&rest).length == 0 && *field >= row->least && *field <= row->most)
        return true;
    if (row->kind == OPTION_OCTAL)
        return reject(given, "an octal mode such as 660");
    char range[96];
    buffer_printf(&BUFFER_OVER(range), "a number%s%s from %" PRIu64 " to %" PRIu64,
                  unit == MIB ? " of megabytes" : "", row->kind == OPTION_BYTES ? " of bytes" : "",
                  row->least / unit, row->most / unit);
    return reject(given, range);
}

/* host, host:port, an IPv6 address, or that in brackets with or without a port */
static bool parse_endpoint(struct slice text, struct endpoint *endpoint) {
    if (slice_starts_with(text, SLICE("notls:")))
        text = slice_after(text, strlen("notls:"));
    struct slice host;
    struct slice port = text;
    if (slice_starts_with(text, SLICE("[")) && memchr(text.data, ']', text.length)) {
        host = slice_after(slice_take_until(&port, ']'), 1);
        endpoint->has_port = port.length > 0;
        if (slice_take_until(&port, ':').length > 0)
            return false;
    } else {
        struct slice before = slice_take_until(&port, ':');
        endpoint->has_port = before.length < text.length && !memchr(port.data, ':', port.length);
        host = endpoint->has_port ? before : text;
    }
    uint64_t number = 0;
    if (host.length == 0 || host.length >= HOST_MAX ||
        (endpoint->has_port && (!number_parse(port, &number) || number > UINT16_MAX)))
        return false;
    *put_slice(endpoint->host, host) = '\0';
    endpoint->port = (uint16_t)number;
    return true;
}

static bool add_endpoints(const struct given *given, struct endpoints *endpoints) {
    struct slice rest = given->value;
    do {
        struct slice item = slice_take_until(&rest, ',');
        if (endpoints->count == ENDPOINTS_MAX)
            return log_failure("%s: more than %d addresses", given->spelling, ENDPOINTS_MAX);
        if (!parse_endpoint(slice_take_word(&item), &endpoints->each[endpoints->count++]) ||
            slice_take_word(&item).length > 0)
            return reject(given, "a host or host:port");
    } while (rest.length > 0);
    return true;
}

static bool set_wire(const struct given *given, uint64_t *field) {
    for (*field = 0; *field < WIRE_NAME_COUNT; ++*field)
        if (slice_is(given->value, WIRE_NAMES[*field].typed))
            return true;
    return reject(given, "ascii, binary or auto");
}

static bool ignore(struct settings *settings, const char *spelling) {
    size_t length = strlen(settings->ignored);
    if (length + strlen(spelling) + 2 <= sizeof settings->ignored)
        put_slice(put_slice(settings->ignored + length, SLICE(" ")), slice_of(spelling));
    return true;
}

static bool apply(struct settings *settings, const struct given *given) {
    void *field = (char *)settings + given->row->field;
    switch (given->row->kind) {
    case OPTION_SWITCH:
    case OPTION_NEGATIVE_SWITCH:
        *(bool *)field = true;
        return true;
    case OPTION_COUNTER:
        ++*(uint64_t *)field;
        return true;
    case OPTION_CHARACTER:
        *(const char **)field = given->value.data;
        return given->value.length == 1 || reject(given, "one character");
    case OPTION_TEXT:
        *(const char **)field = given->value.data;
        return given->value.length > 0 || log_failure("%s: the value is empty", given->spelling);
    case OPTION_ENDPOINTS:
        return add_endpoints(given, field);
    case OPTION_WIRE:
        return set_wire(given, field);
    case OPTION_IGNORED:
        return ignore(settings, given->spelling);
    case OPTION_REFUSED:
        return log_failure("%s: %s", given->spelling, given->row->help);
    default:
        return set_number(given, field);
    }
}

/* ---- The command line ---- */

static const struct option_row *find_extended(struct slice name) {
    for (const struct option_row *row = EXTENDED_OPTIONS; option_exists(row); row++) {
        struct slice known = slice_of(row->name);
        if (slice_end(known)[-1] == '_' ? slice_starts_with(name, known)
                                        : slice_equals(name, known))
            return row;
    }
    return NULL;
}

static bool apply_extended(struct settings *settings, struct slice list) {
    while (list.length > 0) {
        struct slice value = slice_take_until(&list, ',');
        struct slice name = slice_take_until(&value, '=');
        if (name.length == 0 && value.length == 0)
            continue;
        bool negated = slice_starts_with(name, SLICE("no_"));
        const struct option_row *row = find_extended(slice_after(name, negated ? 3 : 0));
        struct given given = given_as(row, "-o ", name);
        given.value = value;
        if (!row || (negated && row->kind == OPTION_NUMBER))
            return log_failure("unknown option %s; see --help", given.spelling);
        if (!(negated ? ignore(settings, given.spelling) : apply(settings, &given)))
            return false;
    }
    return true;
}

/* Applies an option, taking its value from `attached` or else from the next word. Orchestrators
 * pass "-m 1024" as one word, so leading spaces do not count. */
static bool take_option(struct settings *settings, struct given given, const char *attached,
                        const char *const **words) {
    if (!given.row)
        return log_failure("unknown option %s; see --help", given.spelling);
    if (given.row->argument) {
        const char *value = attached ? attached : *++*words;
        if (!value)
            return log_failure("%s needs a value: %s", given.spelling, given.row->argument);
        given.value = slice_of(value + strspn(value, " "));
    } else if (attached) {
        return log_failure("%s takes no value", given.spelling);
    }
    return given.row->kind == OPTION_EXTENDED ? apply_extended(settings, given.value)
                                              : apply(settings, &given);
}

/* As with getopt, any unambiguous start of a name will do. */
static bool take_long(struct settings *settings, const char *const **words) {
    struct slice name = {**words + 2, strcspn(**words + 2, "= ")};
    const struct option_row *found = NULL;
    size_t matches = 0;
    for (const struct option_row *row = OPTIONS; option_exists(row); row++) {
        if (!row->name || !slice_starts_with(slice_of(row->name), name))
            continue;
        found = row;
        matches = slice_is(name, row->name) ? 1 : matches + 1;
        if (slice_is(name, row->name))
            break;
    }
    const char *attached = *slice_end(name) ? slice_end(name) + 1 : NULL;
    return take_option(settings, given_as(matches == 1 ? found : NULL, "--", name), attached,
                       words);
}

static bool take_letters(struct settings *settings, const char *const **words) {
    for (const char *letter = **words + 1; *letter; letter++) {
        const struct option_row *row = OPTIONS;
        while (option_exists(row) && row->letter != *letter)
            row++;
        struct given given =
            given_as(option_exists(row) ? row : NULL, "-", (struct slice){letter, 1});
        if (row->argument)
            return take_option(settings, given, letter[1] ? letter + 1 : NULL, words);
        if (!take_option(settings, given, NULL, words))
            return false;
    }
    return true;
}

/* <host> and <port> are -l and -p by another spelling. */
static bool take_operand(struct settings *settings, const char *word, size_t position) {
    if (position > 1)
        return log_failure("unexpected argument \"%s\"; see --help", word);
    struct given given = given_as(&OPTIONS[position], position ? "port" : "host", SLICE(""));
    given.value = slice_of(word);
    return apply(settings, &given);
}

static void apply_presets(struct settings *settings, const struct option_row *row) {
    for (; option_exists(row); row++)
        if (row->preset)
            apply(settings, &(struct given){.row = row, .value = slice_of(row->preset)});
}

static bool finish(struct settings *settings) {
    if (settings->listen.count == 0)
        parse_endpoint(SLICE("127.0.0.1"), &settings->listen.each[settings->listen.count++]);
    settings->detail = settings->prefix_delimiter && !settings->dumps_disabled;
    settings->prefix_delimiter = settings->prefix_delimiter ? settings->prefix_delimiter : ":";
    if (settings->threads > 0)
        ignore(settings, "-t");
    for (size_t i = 0; i < settings->metrics.count; i++)
        if (!settings->metrics.each[i].has_port)
            return log_failure("--metrics: \"%s\" is not HOST:PORT",
                               settings->metrics.each[i].host);
    if (settings->udp_port != 0)
        return log_failure("-U: UDP is not supported; use TCP or a Unix socket, and -U 0");
    if (settings->sasl && !settings->auth_path)
        return log_failure("-S needs -Y FILE, with the user:password lines to check against");
    if (settings->value_max > settings->memory_limit / 2)
        return log_failure("-I may be at most half of -m");
    return true;
}

bool settings_parse(struct settings *settings, const char *const *words) {
    *settings = (struct settings){0};
    apply_presets(settings, OPTIONS);
    apply_presets(settings, EXTENDED_OPTIONS);
    size_t operands = 0;
    bool options_ended = false;
    for (bool good = true; *words; words++) {
        const char *word = *words;
        if (options_ended || word[0] != '-' || word[1] == '\0')
            good = take_operand(settings, word, operands++);
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else
            good = word[1] == '-' ? take_long(settings, &words) : take_letters(settings, &words);
        if (!good)
            return false;
    }
    if (operands == 1)
        return log_failure("a host needs a port after it; or use -l or -p");
    return finish(settings);
}

void settings_log_notices(const struct settings *settings) {
    if (settings->ignored[0])
        log_line("these options have no effect here:%s%s", settings->ignored,
                 settings->threads > 1 ? "; to use more cores, run one process per core" : "");
}
