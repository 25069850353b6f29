/* The syntax of a file of options. It is what Debian's, Red Hat's and systemd's files share:
 *
 *     -m 256                     # a line of words
 *     export OPTIONS="-m 256"    # an assignment
 *
 * Quotes and backslashes work as in the shell, but nothing is expanded or run. Nothing here knows
 * what an option means. Every failure is logged. */
#pragma once

#include "base/buffer.h"

/* Where an option was given. A zeroed one is the command line. */
struct place {
    const char *source; /* a file's path or an environment variable's name */
    size_t line;        /* 0 if it is no file */
};

/* Logs the message after the place, and returns false. */
PRINTF_LIKE(2) bool place_failure(struct place place, const char *format, ...);

/* A list of these is NULL if it is empty. */
struct statement {
    struct statement *next;
    struct place place;
    const char *variable; /* empty for a line of words */
    const char *words[];  /* ends with NULL */
};

/* Appends the statements in the text of the file at `path`. Free the list either way. */
bool statements_parse(struct statement **list, struct slice text, const char *path);

/* Appends an assignment to OPTIONS of the value of the environment variable `name`. */
bool statements_add_options(struct statement **list, const char *name, const char *value);

void statements_free(struct statement *list);
