/* The commands that the client knows by name. Any other is passed to the server as it is. */
#pragma once

#include "base/slice.h"

enum command_kind {
    COMMAND_UNKNOWN,
    COMMAND_PLAIN,
    COMMAND_RETRIEVE,
    COMMAND_STORE,
    COMMAND_META,
    COMMAND_META_GET,
    COMMAND_META_STORE,
    COMMAND_VERSION,
    COMMAND_CRAWLER,
    COMMAND_WATCH,
    COMMAND_SHUTDOWN,
    /* These never reach the server. */
    COMMAND_HELP,
    COMMAND_TOP,
    COMMAND_QUIT,
};

struct command_spec {
    const char *name;
    enum command_kind kind;
    unsigned fields; /* arguments before the keys of a retrieval, or the byte count of a store */
    const char *arguments; /* the syntax, for help and for checking a line */
    const char *summary;
    const char *details;     /* for `help <name>`, or NULL */
    const char *subcommands; /* words that Tab offers as arguments, or NULL */
};

/* The command that starts a line, or NULL. */
const struct command_spec *command_table_find(struct slice line);

/* How many arguments its syntax has room for. SIZE_MAX if there is no limit. */
size_t command_table_arguments_max(const struct command_spec *spec);

/* Whether its argument of that index, from 0, is a key or a prefix. */
bool command_table_is_key(const struct command_spec *spec, size_t index);

/* Explains the command that `topic` names, or lists them all if it names none. */
void command_table_print_help(struct slice topic);

/* The nth word that may follow the text `before` on a line. Empty if there are no more. */
struct slice command_table_completion(struct slice before, size_t n);
