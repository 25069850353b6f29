/* The commands that the client knows by name. Any other is passed to the server as it is. */
#pragma once

#include "base/slice.h"

enum verb_kind {
    VERB_PLAIN,
    VERB_RETRIEVE,
    VERB_STORE,
    VERB_META,
    VERB_META_STORE,
    VERB_VERSION,
    VERB_SHUTDOWN,
    /* These never reach the server. */
    VERB_HELP,
    VERB_TOP,
    VERB_QUIT,
};

struct verb {
    const char *name;
    enum verb_kind kind;
    unsigned fields; /* arguments before the keys of a retrieval, or the byte count of a store */
    const char *arguments;
    const char *summary;
};

/* The verb that starts a command line, or NULL. */
const struct verb *verb_find(struct slice line);

void verb_print_help(void);
