#include "statements.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "base/log.h"
#include "option_table.h"

#define BLANKS " \t"
#define LINE_ENDS "\r\n"

bool place_failure(struct place place, const char *format, ...) {
    char message[LOG_MESSAGE_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (place.line > 0)
        return log_failure("%s, line %zu: %s", place.source, place.line, message);
    return place.source ? log_failure("%s: %s", place.source, message) : log_failure("%s", message);
}

/* ---- Words ---- */

struct scanner {
    struct slice rest;
    size_t line;         /* that `rest` starts in */
    struct place place;  /* of the statement being read */
    struct buffer words; /* of that statement, each with a NUL after it */
    size_t count;
};

/* The words are never longer than their text, but for the last NUL. */
static bool scanner_begin(struct scanner *scanner, struct slice text, struct place place) {
    *scanner = (struct scanner){.rest = text, .line = 1, .place = place};
    return buffer_reserve(&scanner->words, text.length + 1) ||
           place_failure(place, "out of memory");
}

static bool next_is(const struct scanner *scanner, const char *set) {
    return scanner->rest.length > 0 && scanner->rest.data[0] && strchr(set, scanner->rest.data[0]);
}

/* There must be one. LF, CR LF and CR are each one '\n'. */
static char take_character(struct scanner *scanner) {
    char taken = scanner->rest.data[0];
    bool ends_line = next_is(scanner, LINE_ENDS);
    scanner->rest = slice_after(scanner->rest, 1 + slice_starts_with(scanner->rest, SLICE("\r\n")));
    scanner->line += ends_line;
    return (char)(ends_line ? '\n' : taken);
}

static void skip_any(struct scanner *scanner, const char *set) {
    while (next_is(scanner, set))
        take_character(scanner);
}

/* Whether a backslash that has just been taken applies to the next character. */
static bool escapes_next(const struct scanner *scanner, char quote) {
    return quote ? quote == '"' && next_is(scanner, "\"\\$`" LINE_ENDS) : scanner->rest.length > 0;
}

/* The characters that end a statement, unless they are quoted. */
struct stops {
    const char *between_words;
    const char *within_word;
};

/* Debian's wrapper starts a comment at any #, and the shell only at the start of a word. */
static const struct stops LINE_STOPS = {"#" LINE_ENDS, "#" LINE_ENDS};
static const struct stops VALUE_STOPS = {"#" LINE_ENDS, LINE_ENDS};
static const struct stops NO_STOPS = {"", ""};

static bool take_words(struct scanner *scanner, struct stops stops) {
    char quote = '\0';
    bool in_word = false;
    scanner->words.length = scanner->count = 0;
    while (scanner->rest.length > 0 &&
           (quote || !next_is(scanner, in_word ? stops.within_word : stops.between_words))) {
        bool separates = !quote && next_is(scanner, BLANKS LINE_ENDS);
        char taken = take_character(scanner);
        bool escaped = taken == '\\' && escapes_next(scanner, quote);
        if (escaped && (taken = take_character(scanner)) == '\n')
            continue;
        if (!separates && !in_word && scanner->count++ > 0)
            buffer_append(&scanner->words, SLICE("\0"));
        in_word = !separates;
        if (!escaped && (quote ? taken == quote : taken == '"' || taken == '\''))
            quote = (char)(quote ? '\0' : taken);
        else if (in_word)
            buffer_append(&scanner->words, (struct slice){&taken, 1});
    }
    buffer_append(&scanner->words, SLICE("\0"));
    return !quote || place_failure(scanner->place, "the quote %c is never closed", quote);
}

/* ---- Statements ---- */

/* Makes one of the words that were taken last. A single block holds it and its text. */
static bool make_statement(struct statement **end, const struct scanner *scanner,
                           struct slice variable) {
    size_t head = sizeof **end + (scanner->count + 1) * sizeof(const char *);
    struct statement *statement = calloc(1, head + variable.length + 1 + scanner->words.length);
    if (!statement)
        return place_failure(scanner->place, "out of memory");
    char *text = (char *)statement + head;
    statement->place = scanner->place;
    statement->variable = text;
    text = put_slice(text, variable) + 1;
    put_slice(text, buffer_slice(&scanner->words));
    for (size_t i = 0; i < scanner->count; i++, text += strlen(text) + 1)
        statement->words[i] = text;
    *end = statement;
    return true;
}

static bool make_options(struct statement **end, const char *value, struct place place) {
    struct scanner scanner;
    bool made = scanner_begin(&scanner, slice_of(value), place) && take_words(&scanner, NO_STOPS) &&
                make_statement(end, &scanner, SLICE(OPTIONS_VARIABLE));
    buffer_free(&scanner.words);
    return made;
}

/* Takes the blanks after the name too. */
static struct slice take_name(struct scanner *scanner) {
    const char *start = scanner->rest.data;
    while (next_is(scanner, "_") ||
           (scanner->rest.length > 0 && isalnum((unsigned char)scanner->rest.data[0])))
        take_character(scanner);
    struct slice name = slice_between(start, scanner->rest.data);
    skip_any(scanner, BLANKS);
    return name;
}

/* What follows the equals sign. One word for OPTIONS is a list in quotes, so it is split again. */
static bool take_value(struct statement **end, struct scanner *scanner, struct slice variable) {
    if (!take_words(scanner, VALUE_STOPS))
        return false;
    if (slice_is(variable, OPTIONS_VARIABLE) && scanner->count == 1)
        return make_options(end, scanner->words.data, scanner->place);
    return make_statement(end, scanner, variable);
}

/* A comment makes none, and nor does `export NAME`. */
static bool take_statement(struct statement **end, struct scanner *scanner) {
    if (scanner->rest.length == 0 || next_is(scanner, "#;"))
        return true;
    struct slice start = scanner->rest;
    struct slice name = take_name(scanner);
    bool exported = slice_is(name, "export");
    if (exported)
        name = take_name(scanner);
    if (name.length > 0 && next_is(scanner, "=")) {
        take_character(scanner);
        return take_value(end, scanner, name);
    }
    if (exported && (scanner->rest.length == 0 || next_is(scanner, "#" LINE_ENDS)))
        return true;
    scanner->rest = start;
    return take_words(scanner, LINE_STOPS) && make_statement(end, scanner, SLICE(""));
}

static struct statement **end_of(struct statement **list) {
    while (*list)
        list = &(*list)->next;
    return list;
}

/* A NUL would cut a word short without a sign. */
static bool is_text(struct slice text, const char *path) {
    if (text_is_utf16(text))
        return place_failure((struct place){path, 1}, "the file is UTF-16; save it as UTF-8");
    struct scanner scanner = {.rest = text, .line = 1};
    while (scanner.rest.length > 0)
        if (take_character(&scanner) == '\0')
            return place_failure((struct place){path, scanner.line},
                                 "there is a NUL; save the file as UTF-8 text");
    return true;
}

bool statements_parse(struct statement **list, struct slice text, const char *path) {
    struct scanner scanner = {0};
    bool good = is_text(text, path) &&
                scanner_begin(&scanner, text_without_bom(text), (struct place){path, 0});
    while (good && scanner.rest.length > 0) {
        skip_any(&scanner, BLANKS LINE_ENDS);
        scanner.place.line = scanner.line;
        list = end_of(list);
        good = take_statement(list, &scanner);
        while (scanner.rest.length > 0 && !next_is(&scanner, LINE_ENDS))
            take_character(&scanner);
    }
    buffer_free(&scanner.words);
    return good;
}

bool statements_add_options(struct statement **list, const char *name, const char *value) {
    return make_options(end_of(list), value, (struct place){name, 0});
}

void statements_free(struct statement *list) {
    while (list) {
        struct statement *next = list->next;
        free(list);
        list = next;
    }
}
