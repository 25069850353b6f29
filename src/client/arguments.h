/* What the program's arguments ask for. */
#pragma once

#include "connect/server_address.h"

enum arguments_action {
    ARGUMENTS_RUN,
    ARGUMENTS_HELP,
    ARGUMENTS_VERSION,
    ARGUMENTS_INVALID, /* the cause has been logged */
};

struct arguments {
    struct server_address address;
    const char *user; /* or NULL */
    bool raw;
    const char *const *command;
    size_t command_words; /* 0 if the commands are on standard input */
    size_t separator_at;  /* of a `--` within the command, which is not counted as a word of it */
};

/* `words` are the arguments after the program's name, ended by NULL. */
enum arguments_action arguments_parse(struct arguments *arguments, const char *const *words);

/* The command's word of that index, where its name is 0. */
struct slice arguments_command_word(const struct arguments *arguments, size_t index);

/* Explains the command in `help <command>` or `<command> --help`, or else the whole program. */
void arguments_print_help(const struct arguments *arguments);
