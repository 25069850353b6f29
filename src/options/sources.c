#include "sources.h"

#include <errno.h>

#include "base/log.h"

enum { FILE_SIZE_MAX = 256 * KIB };

const char *sources_variable(const char *const *variables, const char *name) {
    for (; variables && *variables; variables++) {
        struct slice value = slice_of(*variables);
        if (slice_is(slice_take_until(&value, '='), name))
            return value.length > 0 ? value.data : NULL;
    }
    return NULL;
}

/* ---- Reading ---- */

static bool add_variable(struct statement **list, const char *const *variables, const char *name) {
    const char *value = sources_variable(variables, name);
    return !value || statements_add_options(list, name, value);
}

/* systemd reads a file as root, so it may have read one that the service's user cannot. */
static bool do_without(struct config_file *file, const char *const *variables) {
    if (!file->for_systemd || (errno != ENOENT && errno != EACCES))
        return log_failure("--config: cannot read %s: %s", file->path, strerror(errno));
    if (errno == ENOENT)
        return true;
    log_line("warning: --config: this user may not read %s, so only the " OPTIONS_VARIABLE
             " that systemd passed on count",
             file->path);
    const char *options = sources_variable(variables, OPTIONS_VARIABLE);
    return statements_add_options(&file->statements, OPTIONS_VARIABLE, options ? options : "");
}

static bool read_file(struct config_file *file, const char *const *variables) {
    struct buffer text = {0};
    FILE *stream = buffer_reserve(&text, FILE_SIZE_MAX + 1) ? fopen(file->path, "re") : NULL;
    if (stream)
        text.length = fread(text.data, 1, text.capacity, stream);
    file->was_read = stream && !ferror(stream);
    bool good = false;
    if (!file->was_read)
        good = do_without(file, variables);
    else if (text.length > FILE_SIZE_MAX)
        log_line("--config: %s is larger than %d KiB", file->path, FILE_SIZE_MAX / KIB);
    else
        good = statements_parse(&file->statements, buffer_slice(&text), file->path);
    if (stream)
        (void)fclose(stream);
    buffer_free(&text);
    return good;
}

/* ---- Applying ---- */

static bool apply_words(struct parser *parser, const struct statement *statement) {
    parser->place = statement->place;
    return parser_take_words(parser, statement->words);
}

static bool apply_environment(struct parser *parser, const char *const *variables) {
    for (const struct option_row *row = OPTIONS; option_exists(row); row++) {
        const char *value = row->environment ? sources_variable(variables, row->environment) : NULL;
        parser->place = (struct place){row->environment, 0};
        if (value && !parser_take_value(parser, row, (char[]){'-', row->letter, '\0'}, value))
            return false;
    }
    return true;
}

/* As Debian's own unit does, this leaves the log with whatever started the server. */
static bool apply_line(struct parser *parser, const struct statement *line) {
    const char *first = line->words[0];
    if (!first || first[0] == '-')
        return apply_words(parser, line);
    if (strcmp(first, "logfile") == 0)
        return parser_ignore(parser, first);
    return place_failure(line->place, "\"%s\" is neither an option, such as -m 64, nor NAME=VALUE",
                         first);
}

static bool apply_variable(struct parser *parser, const struct config_file *file,
                           const struct statement *statement) {
    const char *name = statement->variable;
    const char *value = statement->words[0];
    const struct option_row *row = OPTIONS;
    while (option_exists(row) && !(row->variable && strcmp(row->variable, name) == 0))
        row++;
    if (!option_exists(row) && file->for_systemd) {
        log_line("warning: %s, line %zu: %s is no option, and is left to systemd", file->path,
                 statement->place.line, name);
        return true;
    }
    if (!option_exists(row))
        return place_failure(statement->place, "unknown variable %s; see --help", name);
    if (value && statement->words[1])
        return place_failure(statement->place, "%s: \"%s\" follows the value", name,
                             statement->words[1]);
    parser->place = statement->place;
    return !value || !value[0] || parser_take_value(parser, row, name, value);
}

static bool assigns_options(const struct statement *statement) {
    return strcmp(statement->variable, OPTIONS_VARIABLE) == 0;
}

/* Of all assignments to OPTIONS, only `options` counts. As in Red Hat's unit, it comes after the
 * file's other variables. */
static bool apply_file(struct parser *parser, const struct config_file *file,
                       const struct statement *options) {
    bool has_options = false;
    for (const struct statement *each = file->statements; each; each = each->next) {
        has_options |= each == options;
        if (!assigns_options(each) &&
            !(each->variable[0] ? apply_variable(parser, file, each) : apply_line(parser, each)))
            return false;
    }
    return !has_options || apply_words(parser, options);
}

bool sources_apply(struct option_sources *sources, struct parser *parser,
                   const char *const *variables) {
    const struct statement *options = NULL;
    bool for_systemd = false;
    for (size_t i = 0; i < sources->count; i++) {
        if (!read_file(&sources->files[i], variables))
            return false;
        for_systemd |= sources->files[i].for_systemd;
        for (const struct statement *each = sources->files[i].statements; each; each = each->next)
            options = assigns_options(each) ? each : options;
    }
    /* A drop-in of the unit may set OPTIONS too. */
    bool good = add_variable(&sources->from_environment, variables, OPTIONS_ENVIRONMENT_VARIABLE) &&
                (options || !for_systemd ||
                 add_variable(&sources->from_environment, variables, OPTIONS_VARIABLE)) &&
                apply_environment(parser, variables);
    for (const struct statement *each = sources->from_environment; good && each; each = each->next)
        good = apply_words(parser, each);
    for (size_t i = 0; good && i < sources->count; i++)
        good = apply_file(parser, &sources->files[i], options);
    return good;
}

void sources_free(struct option_sources *sources) {
    statements_free(sources->from_environment);
    for (size_t i = 0; i < sources->count; i++)
        statements_free(sources->files[i].statements);
    *sources = (struct option_sources){0};
}
