/* Applying options to the settings, wherever they were given. Every failure is logged, with its
 * place.
 *
 * The option that is applied last wins. Within one source, -l, -v and others that may be repeated
 * add up; in a later source they start again. */
#pragma once

#include "option_table.h"
#include "options/settings.h"
#include "statements.h"

enum { ORIGINS_MAX = 64 }; /* more than there are settings */

struct parser {
    struct settings *settings;
    struct place place; /* of what is being applied; the caller sets it */
    struct origin {
        const void *field;
        struct place place;
    } origins[ORIGINS_MAX];
};

/* `words` ends with NULL. The settings will point into them. */
bool parser_take_words(struct parser *parser, const char *const *words);

/* Gives one option a value. Messages call the option `spelling`. */
bool parser_take_value(struct parser *parser, const struct option_row *row, const char *spelling,
                       const char *value);

/* Where a field of the settings was last given. It is zeroed if it never was. */
struct place *parser_origin(struct parser *parser, const void *field);

/* Adds to the notice of what has no effect, and returns true. */
bool parser_ignore(struct parser *parser, const char *spelling);
