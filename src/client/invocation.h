/* What the program's arguments ask for. */
#pragma once

#include <netdb.h>

#include "base/common.h"

enum invocation_action {
    INVOCATION_RUN,
    INVOCATION_HELP,
    INVOCATION_VERSION,
    INVOCATION_INVALID, /* the cause has been logged */
};

struct invocation {
    char host[NI_MAXHOST]; /* or the path of a Unix socket */
    const char *port;
    const char *const *command;
    size_t command_words; /* 0 if the commands are on standard input */
};

/* `words` are the arguments after the program's name, ended by NULL. */
enum invocation_action invocation_parse(struct invocation *invocation, const char *const *words);

void invocation_print_help(void);
