/* The options, as data. arguments.c gives them their meaning. */
#pragma once

#include "base/common.h"

/* The variables whose values are lists of options: in a file, and in the environment. */
#define OPTIONS_VARIABLE "OPTIONS"
#define OPTIONS_ENVIRONMENT_VARIABLE "MEMCACHED_EXTRA_FLAGS"

enum option_kind {
    /* These take no argument. */
    OPTION_SWITCH,
    OPTION_NEGATIVE_SWITCH, /* reported as the opposite: -M is "evictions off" */
    OPTION_COUNTER,
    /* These do. */
    OPTION_NUMBER,
    OPTION_OCTAL,
    OPTION_SECONDS,
    OPTION_BYTES,
    OPTION_MEGABYTES,
    OPTION_TEXT,
    OPTION_TEXT_OR_NONE, /* empty, as an unset variable in a service file leaves it, is none */
    OPTION_CHARACTER,
    OPTION_ENDPOINTS,
    OPTION_EXT_PATHS,
    OPTION_CONFIG_FILES,
    OPTION_WIRE,
    OPTION_EXTENDED,
    /* These do if the row names one. */
    OPTION_IGNORED,
    OPTION_REFUSED, /* and `help` says why */
};

/* What becomes of an option that is not on the command line, but in a file or the environment. */
enum elsewhere { ELSEWHERE_APPLIED, ELSEWHERE_IGNORED, ELSEWHERE_REFUSED };

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that a row reads best */
struct option_row {
    char letter;
    const char *name; /* under -o, one that ends in an underscore is a prefix */
    const char *argument;
    enum option_kind kind;
    size_t field; /* in struct settings */
    uint64_t least;
    uint64_t most;
    const char *preset; /* the default, as it would be typed */
    const char *stat;
    const char *words; /* for a switch in `stats settings`: "yes no" unless given */
    const char *help;
    struct {
        const char *typed;
        const char *meant;
    } synonym; /* for a number: something else that memcached takes, and what it stands for */
    const char *variable;    /* that sets it in a file */
    const char *environment; /* the environment variable that gives its default */
    enum elsewhere elsewhere;
    bool whole_name; /* no abbreviations, as they would make those of an older option ambiguous */
};

/* Each ends with a row that has neither letter nor name. The first two options are -l and -p. */
extern const struct option_row OPTIONS[];
extern const struct option_row EXTENDED_OPTIONS[];

/* By enum wire. */
struct wire_name {
    const char *typed;      /* after -B */
    const char *in_address; /* in proto[...] */
    const char *reported;
};

enum { WIRE_NAME_COUNT = 3 };
extern const struct wire_name WIRE_NAMES[WIRE_NAME_COUNT];

static inline bool option_exists(const struct option_row *row) {
    return row->letter || row->name;
}
