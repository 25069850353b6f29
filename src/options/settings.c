#include "options/settings.h"

#include <inttypes.h>
#include <limits.h>

#include "base/log.h"
#include "option_table.h"
#include "option_values.h"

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

/* A remark may follow, as it may on a line of a configuration file. */
static bool set_number(const struct given *given, uint64_t *field) {
    const struct option_row *row = given->row;
    uint64_t unit = row->kind == OPTION_MEGABYTES ? MIB : 1;
    struct slice rest = given->value;
    struct slice text = slice_trim(slice_take_until(&rest, '#'));
    if (row->synonym.typed && slice_is(text, row->synonym.typed))
        text = slice_of(row->synonym.meant);
    bool parsed = false;
    if (row->kind == OPTION_OCTAL)
        parsed = value_parse_octal(text, field);
    else if (row->kind == OPTION_NUMBER)
        parsed = value_parse_number(text, field);
    else if (row->kind == OPTION_SECONDS)
        parsed = value_parse_seconds(text, field);
    else
        parsed = value_parse_size(text, unit, field);
    if (parsed && *field >= row->least && *field <= row->most)
        return true;
    if (row->kind == OPTION_OCTAL)
        return reject(given, "an octal mode such as 660");
    char range[96];
    buffer_printf(&BUFFER_OVER(range), "a number%s%s from %" PRIu64 " to %" PRIu64,
                  unit == MIB ? " of megabytes" : "", row->kind == OPTION_BYTES ? " of bytes" : "",
                  row->least / unit, row->most / unit);
    return reject(given, range);
}

/* Commas and semicolons both separate addresses, and may be doubled or left over. */
static bool add_endpoints(const struct given *given, struct endpoints *endpoints) {
    size_t count_before = endpoints->count;
    for (struct slice groups = given->value; groups.length > 0;) {
        for (struct slice group = slice_take_until(&groups, ';'); group.length > 0;) {
            struct slice item = slice_trim(slice_take_until(&group, ','));
            if (item.length == 0)
                continue;
            if (endpoints->count == ENDPOINTS_MAX)
                return log_failure("%s: more than %d addresses", given->spelling, ENDPOINTS_MAX);
            if (!value_parse_endpoint(item, &endpoints->each[endpoints->count++]))
                return reject(given, slice_starts_with(item, SLICE("proto["))
                                         ? "proto[ascii, binary or negotiating]:host[:port]"
                                         : "a host or host:port");
        }
    }
    return endpoints->count > count_before || reject(given, "a host or host:port");
}

static bool add_ext_path(const struct given *given, struct ext_paths *paths) {
    if (paths->count == EXT_PATHS_MAX)
        return log_failure("%s: more than %d files", given->spelling, EXT_PATHS_MAX);
    struct ext_path *file = &paths->each[paths->count++];
    if (!value_parse_ext_path(given->value, file) || file->path.length >= PATH_MAX)
        return reject(given, "FILE:SIZE with a unit of m, g or t, such as /var/cache/values:64g");
    uint64_t total = 0;
    for (size_t i = 0; i < paths->count; i++)
        total += min_u64(paths->each[i].size, given->row->most + 1);
    return (file->size >= given->row->least && total <= given->row->most) ||
           log_failure("%s: a file must have at least %" PRIu64
                       "m, and all together at most %" PRIu64 "t",
                       given->spelling, given->row->least / MIB, given->row->most / MIB / MIB);
}

static bool set_wire(const struct given *given, uint64_t *field) {
    for (*field = 0; *field < WIRE_NAME_COUNT; ++*field)
        if (slice_is(slice_trim(given->value), WIRE_NAMES[*field].typed))
            return true;
    return reject(given, "ascii, binary or auto");
}

/* A list that is full stays as it is. */
static bool add_to_notice(char list[NOTICE_LIST_MAX], const char *word) {
    size_t length = strlen(list);
    if (length + strlen(word) + 2 <= NOTICE_LIST_MAX)
        put_slice(put_slice(list + length, SLICE(" ")), slice_of(word));
    return true;
}

static bool ignore(struct settings *settings, const char *spelling) {
    return add_to_notice(settings->ignored, spelling);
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
    case OPTION_TEXT_OR_NONE:
        *(const char **)field = given->value.length > 0 ? given->value.data : NULL;
        return true;
    case OPTION_ENDPOINTS:
        return add_endpoints(given, field);
    case OPTION_EXT_PATHS:
        return add_ext_path(given, field);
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
        struct slice value = slice_trim(slice_take_until(&list, ','));
        struct slice name = slice_take_until(&value, '=');
        if (name.length == 0 && value.length == 0)
            continue;
        bool negated = slice_starts_with(name, SLICE("no_"));
        const struct option_row *row = find_extended(slice_after(name, negated ? 3 : 0));
        struct given given = given_as(row, "-o ", name);
        given.value = value;
        if (!row || (negated && row->argument))
            return log_failure("unknown option %s; see --help", given.spelling);
        if (negated && row->kind == OPTION_SWITCH)
            *((bool *)((char *)settings + row->field)) = false;
        else if (!(negated ? ignore(settings, given.spelling) : apply(settings, &given)))
            return false;
    }
    return true;
}

/* Applies an option, taking its value from `attached` or else from the next word. Orchestrators
 * pass "-m 1024" as one word, so leading spaces do not count. As in memcached, neither does a value
 * given to --verbose. */
static bool take_option(struct settings *settings, struct given given, const char *attached,
                        const char *const **words) {
    if (!given.row)
        return log_failure("unknown option %s; see --help", given.spelling);
    if (given.row->argument) {
        const char *value = attached ? attached : *++*words;
        if (!value)
            return log_failure("%s needs a value: %s", given.spelling, given.row->argument);
        given.value = slice_of(value + strspn(value, " \t\r\n"));
    } else if (attached && given.row->kind != OPTION_COUNTER) {
        return log_failure("%s takes no value", given.spelling);
    }
    return given.row->kind == OPTION_EXTENDED ? apply_extended(settings, given.value)
                                              : apply(settings, &given);
}

/* What follows the dashes in a word, up to a value. */
static struct slice long_name_in(const char *word) {
    word += word[1] == '-' ? 2 : 1;
    return (struct slice){word, strcspn(word, "= ")};
}

/* Finds the options that a long name could stand for, and returns how many there are. As with
 * getopt, the start of a name will do. Two are enough to show an ambiguity. */
static size_t find_long(struct slice name, const struct option_row *found[2]) {
    size_t count = 0;
    for (const struct option_row *row = OPTIONS; option_exists(row); row++) {
        if (row->name && slice_is(name, row->name)) {
            found[0] = row;
            return 1;
        }
        if (row->name && slice_starts_with(slice_of(row->name), name) && count < 2)
            found[count++] = row;
    }
    return count;
}

/* Read letter by letter, -version would be -v -e rsion, and start a server. So one dash is enough
 * before three or more letters that begin a long name. */
static bool is_long(const char *word) {
    const struct option_row *found[2];
    return word[1] == '-' ||
           (long_name_in(word).length >= 3 && find_long(long_name_in(word), found) > 0);
}

static bool take_long(struct settings *settings, const char *const **words) {
    struct slice name = long_name_in(**words);
    const struct option_row *found[2] = {0};
    size_t count = find_long(name, found);
    struct given given = given_as(found[0], "--", name);
    if (count > 1)
        return log_failure("option %s is ambiguous: it could be --%s or --%s", given.spelling,
                           found[0]->name, found[1]->name);
    return take_option(settings, given, *slice_end(name) ? slice_end(name) + 1 : NULL, words);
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

static bool apply_text(struct settings *settings, const struct option_row *row,
                       const char *spelling, const char *text) {
    struct given given = given_as(row, spelling, SLICE(""));
    given.value = slice_of(text);
    return apply(settings, &given);
}

/* The words that are not options. Two are -l and -p by another spelling; one is host:port. */
struct operands {
    const char *words[2];
    size_t count;
};

static bool take_operand(struct settings *settings, struct operands *operands, const char *word) {
    if (settings->named_memcached)
        return add_to_notice(settings->strays, word);
    if (operands->count == COUNT_OF(operands->words))
        return log_failure("unexpected argument \"%s\"; see --help", word);
    operands->words[operands->count++] = word;
    return operands->count == 1 ? apply_text(settings, &OPTIONS[0], "host", word)
                                : apply_text(settings, &OPTIONS[1], "port", word);
}

static bool take_words(struct settings *settings, const char *const *words) {
    struct operands operands = {0};
    bool options_ended = false;
    for (bool good = true; *words; words++) {
        const char *word = *words;
        if (options_ended || word[0] != '-' || word[1] == '\0')
            good = take_operand(settings, &operands, word);
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else
            good = is_long(word) ? take_long(settings, &words) : take_letters(settings, &words);
        if (!good)
            return false;
    }
    struct endpoint only;
    if (operands.count == 1 &&
        !(value_parse_endpoint(slice_of(operands.words[0]), &only) && only.has_port))
        return log_failure("a host needs a port after it; or use -l or -p");
    return true;
}

/* ---- Defaults, and options that bear on one another ---- */

static void apply_presets(struct settings *settings, const struct option_row *row) {
    for (; option_exists(row); row++)
        if (row->preset)
            apply_text(settings, row, "", row->preset);
}

/* `localhost` often means ::1, but not every machine has that address. */
static bool default_address(struct settings *settings, const char *from_environment) {
    if (settings->listen.count > 0)
        return true;
    if (from_environment && from_environment[0])
        return apply_text(settings, &OPTIONS[0], "MEMCACHED_LISTEN", from_environment);
    settings->listen.each[settings->listen.count++] = (struct endpoint){.host = "127.0.0.1"};
    settings->listen.each[settings->listen.count++] =
        (struct endpoint){.host = "::1", .optional = true};
    return true;
}

/* The stock service files of Alpine and Gentoo ask for UDP on the TCP port whether or not anyone
 * uses it. Any other request for UDP was meant. */
static bool decline_udp(struct settings *settings) {
    if (settings->udp_port == 0)
        return true;
    if (!settings->named_memcached || settings->udp_port != settings->port)
        return log_failure("-U: UDP is not supported; use TCP or a Unix socket, and -U 0");
    settings->udp_declined = true;
    settings->udp_port = 0;
    return true;
}

static bool default_auth_file(struct settings *settings, const char *sasl_database) {
    if (!settings->sasl || settings->auth_path)
        return true;
    settings->auth_path = sasl_database;
    settings->auth_is_sasl_database = true;
    return (sasl_database && sasl_database[0]) ||
           log_failure("-S needs -Y FILE or MEMCACHED_SASL_PWDB, with the user:password lines to "
                       "check against");
}

static bool finish(struct settings *settings) {
    settings->detail = settings->prefix_delimiter && !settings->dumps_disabled;
    settings->prefix_delimiter = settings->prefix_delimiter ? settings->prefix_delimiter : ":";
    if (settings->threads > 0)
        ignore(settings, "-t");
    for (size_t i = 0; i < settings->metrics.count; i++)
        if (!settings->metrics.each[i].has_port || settings->metrics.each[i].has_wire)
            return log_failure("--metrics: \"%s\" is not HOST:PORT",
                               settings->metrics.each[i].host);
    if (settings->value_max > settings->memory_limit / 2)
        return log_failure("-I may be at most half of -m");
    return decline_udp(settings);
}

bool settings_parse_in(struct settings *settings, const char *const *words,
                       struct environment environment) {
    *settings = (struct settings){.named_memcached = environment.named_memcached};
    apply_presets(settings, OPTIONS);
    apply_presets(settings, EXTENDED_OPTIONS);
    return take_words(settings, words) && default_address(settings, environment.listen) &&
           default_auth_file(settings, environment.sasl_database) && finish(settings);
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
