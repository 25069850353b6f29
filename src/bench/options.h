/* The command line of memcached-bench. */
#pragma once

#include <stdio.h>

#include "connect/server_address.h"

#define UNLIMITED UINT64_MAX

enum {
    THOUSANDTHS = 1000, /* an option that takes decimals is stored multiplied by this */
    ALL_SETS = 100 * THOUSANDTHS,
};

enum protocol { PROTOCOL_TEXT, PROTOCOL_META, PROTOCOL_BINARY };
enum distribution { KEYS_UNIFORM, KEYS_ZIPF, KEYS_SEQUENTIAL, KEYS_FRESH };

struct size_range {
    uint64_t smallest;
    uint64_t largest;
};

/* The table in options.c says what each one means. */
struct options {
    struct server_address address;
    const char *user; /* or NULL */

    unsigned protocol; /* enum protocol */
    uint64_t connections;
    uint64_t depth;
    uint64_t multiget;
    uint64_t rate;      /* or UNLIMITED */
    uint64_t reconnect; /* or UNLIMITED */

    uint64_t keys;
    unsigned distribution; /* enum distribution */
    uint64_t skew;         /* in thousandths */
    const char *prefix;
    uint64_t sets; /* in thousandths of a percent */
    bool prefill;
    bool refill;
    const char *trace;  /* or NULL */
    const char *values; /* or NULL */
    struct size_range value_size;
    uint64_t ttl;
    uint64_t seed;

    uint64_t duration;   /* in milliseconds, or UNLIMITED */
    uint64_t operations; /* or UNLIMITED */
    uint64_t timeout;    /* in milliseconds */
    bool allow_refusals;
    bool json;
    bool quiet;
    bool help;
    bool version;
};

/* `words` are the arguments, ending in NULL, and must outlive the options. False after logging. */
bool options_parse(struct options *options, const char *const *words);

/* The run that stores each key of `options` once, as fast as it can. */
struct options options_for_prefill(const struct options *options);

void options_print_help(FILE *out);
