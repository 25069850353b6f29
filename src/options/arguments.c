#include "arguments.h"

#include <inttypes.h>
#include <limits.h>

#include "option_values.h"

/* An option as it was given. The value is a whole NUL-terminated string, except under -o. */
struct given {
    const struct option_row *row;
    struct place place;
    char spelling[48];
    struct slice value;
};

static struct given given_as(const struct parser *parser, const struct option_row *row,
                             const char *dashes, struct slice name) {
    struct given given = {.row = row, .place = parser->place, .value = SLICE("")};
    struct buffer spelling = BUFFER_OVER(given.spelling);
    buffer_append(&spelling, slice_of(dashes));
    buffer_append(&spelling, slice_first(name, buffer_room(&spelling) - 1));
    return given;
}

static bool reject(const struct given *given, const char *expected) {
    return place_failure(given->place, "%s: \"%.*s\" is not %s", given->spelling,
                         (int)given->value.length, given->value.data, expected);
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
                return place_failure(given->place, "%s: more than %d addresses", given->spelling,
                                     ENDPOINTS_MAX);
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
        return place_failure(given->place, "%s: more than %d files", given->spelling,
                             EXT_PATHS_MAX);
    struct ext_path *file = &paths->each[paths->count++];
    if (!value_parse_ext_path(given->value, file) || file->path.length >= PATH_MAX)
        return reject(given, "FILE:SIZE with a unit of m, g or t, such as /var/cache/values:64g");
    uint64_t total = 0;
    for (size_t i = 0; i < paths->count; i++)
        total += min_u64(paths->each[i].size, given->row->most + 1);
    return (file->size >= given->row->least && total <= given->row->most) ||
           place_failure(given->place,
                         "%s: a file must have at least %" PRIu64
                         "m, and all together at most %" PRIu64 "t",
                         given->spelling, given->row->least / MIB, given->row->most / MIB / MIB);
}

static bool add_config_file(const struct given *given, struct option_sources *sources) {
    if (sources->count == CONFIG_FILES_MAX)
        return place_failure(given->place, "%s: more than %d files", given->spelling,
                             CONFIG_FILES_MAX);
    bool for_systemd = given->value.data[0] == '-';
    sources->files[sources->count++] =
        (struct config_file){.path = given->value.data + for_systemd, .for_systemd = for_systemd};
    return given->value.length > for_systemd || reject(given, "the path of a file");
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

bool parser_ignore(struct parser *parser, const char *spelling) {
    return add_to_notice(parser->settings->ignored, spelling);
}

struct place *parser_origin(struct parser *parser, const void *field) {
    struct origin *origin = parser->origins;
    while (origin->field && origin->field != field)
        origin++;
    assert(origin < &parser->origins[ORIGINS_MAX - 1]);
    origin->field = field;
    return &origin->place;
}

static bool is_from_other_source(struct parser *parser, const void *field) {
    return parser_origin(parser, field)->source != parser->place.source;
}

/* Forgets what a weaker source said, where the option would otherwise add to it or lose to it. */
static void override(struct parser *parser, enum option_kind kind, void *field) {
    struct settings *settings = parser->settings;
    if (field == &settings->listen && is_from_other_source(parser, &settings->socket_path))
        settings->socket_path = NULL;
    if (is_from_other_source(parser, field)) {
        if (kind == OPTION_COUNTER)
            *(uint64_t *)field = 0;
        else if (kind == OPTION_ENDPOINTS)
            ((struct endpoints *)field)->count = 0;
        else if (kind == OPTION_EXT_PATHS)
            ((struct ext_paths *)field)->count = 0;
    }
    *parser_origin(parser, field) = parser->place;
}

static bool apply(struct parser *parser, const struct given *given) {
    const struct option_row *row = given->row;
    bool elsewhere = parser->place.source != NULL;
    if (row->kind == OPTION_IGNORED || (elsewhere && row->elsewhere == ELSEWHERE_IGNORED))
        return parser_ignore(parser, given->spelling);
    if (row->kind == OPTION_REFUSED)
        return place_failure(given->place, "%s: %s", given->spelling, row->help);
    if (elsewhere && row->elsewhere == ELSEWHERE_REFUSED)
        return place_failure(given->place, "%s is only for the command line", given->spelling);
    void *field = (char *)parser->settings + row->field;
    override(parser, row->kind, field);
    switch (row->kind) {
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
        return given->value.length > 0 ||
               place_failure(given->place, "%s: the value is empty", given->spelling);
    case OPTION_TEXT_OR_NONE:
        *(const char **)field = given->value.length > 0 ? given->value.data : NULL;
        return true;
    case OPTION_ENDPOINTS:
        return add_endpoints(given, field);
    case OPTION_EXT_PATHS:
        return add_ext_path(given, field);
    case OPTION_WIRE:
        return set_wire(given, field);
    case OPTION_CONFIG_FILES:
        return add_config_file(given, field);
    default:
        return set_number(given, field);
    }
}

/* ---- Words ---- */

static const struct option_row *find_extended(struct slice name) {
    for (const struct option_row *row = EXTENDED_OPTIONS; option_exists(row); row++) {
        struct slice known = slice_of(row->name);
        if (slice_end(known)[-1] == '_' ? slice_starts_with(name, known)
                                        : slice_equals(name, known))
            return row;
    }
    return NULL;
}

static bool apply_extended(struct parser *parser, struct slice list) {
    while (list.length > 0) {
        struct slice value = slice_trim(slice_take_until(&list, ','));
        struct slice name = slice_take_until(&value, '=');
        if (name.length == 0 && value.length == 0)
            continue;
        bool negated = slice_starts_with(name, SLICE("no_"));
        const struct option_row *row = find_extended(slice_after(name, negated ? 3 : 0));
        struct given given = given_as(parser, row, "-o ", name);
        given.value = value;
        if (!row || (negated && row->argument))
            return place_failure(parser->place, "unknown option %s; see --help", given.spelling);
        if (negated && row->kind == OPTION_SWITCH)
            *((bool *)((char *)parser->settings + row->field)) = false;
        else if (!(negated ? parser_ignore(parser, given.spelling) : apply(parser, &given)))
            return false;
    }
    return true;
}

/* Applies an option, taking its value from `attached` or else from the next word. Orchestrators
 * pass "-m 1024" as one word, so leading spaces do not count. As in memcached, neither does a value
 * given to --verbose. */
static bool take_option(struct parser *parser, struct given given, const char *attached,
                        const char *const **words) {
    if (!given.row)
        return place_failure(parser->place, "unknown option %s; see --help", given.spelling);
    if (given.row->argument) {
        const char *value = attached ? attached : *++*words;
        if (!value)
            return place_failure(parser->place, "%s needs a value: %s", given.spelling,
                                 given.row->argument);
        given.value = slice_of(value + strspn(value, " \t\r\n"));
    } else if (attached && given.row->kind != OPTION_COUNTER) {
        return place_failure(parser->place, "%s takes no value", given.spelling);
    }
    return given.row->kind == OPTION_EXTENDED ? apply_extended(parser, given.value)
                                              : apply(parser, &given);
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
        if (row->name && !row->whole_name && slice_starts_with(slice_of(row->name), name) &&
            count < 2)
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

static bool take_long(struct parser *parser, const char *const **words) {
    struct slice name = long_name_in(**words);
    const struct option_row *found[2] = {0};
    size_t count = find_long(name, found);
    struct given given = given_as(parser, found[0], "--", name);
    if (count > 1)
        return place_failure(parser->place, "option %s is ambiguous: it could be --%s or --%s",
                             given.spelling, found[0]->name, found[1]->name);
    return take_option(parser, given, *slice_end(name) ? slice_end(name) + 1 : NULL, words);
}

static bool take_letters(struct parser *parser, const char *const **words) {
    for (const char *letter = **words + 1; *letter; letter++) {
        const struct option_row *row = OPTIONS;
        while (option_exists(row) && row->letter != *letter)
            row++;
        struct given given =
            given_as(parser, option_exists(row) ? row : NULL, "-", (struct slice){letter, 1});
        if (row->argument)
            return take_option(parser, given, letter[1] ? letter + 1 : NULL, words);
        if (!take_option(parser, given, NULL, words))
            return false;
    }
    return true;
}

bool parser_take_value(struct parser *parser, const struct option_row *row, const char *spelling,
                       const char *value) {
    struct given given = given_as(parser, row, spelling, SLICE(""));
    given.value = slice_of(value);
    return apply(parser, &given);
}

/* The words that are not options. Two are -l and -p by another spelling; one is host:port. */
struct operands {
    const char *words[2];
    size_t count;
};

static bool take_operand(struct parser *parser, struct operands *operands, const char *word) {
    if (parser->settings->named_memcached && !parser->place.source)
        return add_to_notice(parser->settings->strays, word);
    if (operands->count == COUNT_OF(operands->words))
        return place_failure(parser->place, "unexpected argument \"%s\"; see --help", word);
    operands->words[operands->count++] = word;
    return operands->count == 1 ? parser_take_value(parser, &OPTIONS[0], "host", word)
                                : parser_take_value(parser, &OPTIONS[1], "port", word);
}

bool parser_take_words(struct parser *parser, const char *const *words) {
    struct operands operands = {0};
    bool options_ended = false;
    for (bool good = true; *words; words++) {
        const char *word = *words;
        if (options_ended || word[0] != '-' || word[1] == '\0')
            good = take_operand(parser, &operands, word);
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else
            good = is_long(word) ? take_long(parser, &words) : take_letters(parser, &words);
        if (!good)
            return false;
    }
    struct endpoint only;
    if (operands.count == 1 &&
        !(value_parse_endpoint(slice_of(operands.words[0]), &only) && only.has_port))
        return place_failure(
            parser->place, "\"%s\" is no option, and a host needs a port after it; or use -l or -p",
            operands.words[0]);
    return true;
}
