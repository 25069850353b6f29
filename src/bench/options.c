#include "options.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/number.h"
#include "item.h"

enum { DEFAULT_SECONDS = 10, DAY = 24 * 60 * 60, MILLION = 1000 * 1000 };

enum option_type {
    FLAG,    /* bool */
    TEXT,    /* const char * */
    CHOICE,  /* unsigned: the position of the word in the option's `argument` */
    COUNT,   /* uint64_t; UNLIMITED if it is absent and has no preset */
    DECIMAL, /* the same, in thousandths */
    SIZES,   /* struct size_range */
};

struct option {
    const char *name;
    const char *argument;
    size_t offset;
    enum option_type type;
    bool trace_decides; /* so it cannot be given with --trace */
    const char *preset;
    uint64_t lowest;
    uint64_t highest;
    const char *help;
};

#define AT(member) offsetof(struct options, member)

static const struct option OPTIONS[] = {
    {"--protocol", "text|meta|binary", AT(protocol), CHOICE, .preset = "text",
     .help = "the protocol to speak"},
    {"--connections", "N", AT(connections), COUNT, .preset = "16", 1, MILLION,
     .help = "connections open at once"},
    {"--depth", "N", AT(depth), COUNT, .preset = "1", 1, MILLION,
     .help = "requests in flight on each connection"},
    {"--multiget", "N", AT(multiget), COUNT, .preset = "1", 1, MILLION, .help = "keys in each get"},
    {"--rate", "N", AT(rate), COUNT, .lowest = 1, 1000 * MILLION,
     .help = "send N requests a second, and time each from when it was due"},
    {"--reconnect", "N", AT(reconnect), COUNT, .lowest = 1, UINT32_MAX,
     .help = "replace a connection with a new one after N requests"},

    {"--keys", "N", AT(keys), COUNT, .trace_decides = true, .preset = "100000", 1, UINT32_MAX,
     .help = "different keys"},
    {"--distribution", "uniform|zipf|sequential|fresh", AT(distribution), CHOICE,
     .trace_decides = true, .preset = "uniform",
     .help = "how keys are picked; fresh never repeats"},
    {"--skew", "EXPONENT", AT(skew), DECIMAL, .trace_decides = true, .preset = "0.99", 0, 4,
     .help = "the exponent of zipf"},
    {"--prefix", "TEXT", AT(prefix), TEXT, .trace_decides = true,
     .preset = "key:", .help = "what precedes the 16 digits of a key"},
    {"--sets", "PERCENT", AT(sets), DECIMAL, .trace_decides = true, .preset = "10", 0, 100,
     .help = "the share of requests that are sets"},
    {"--prefill", "", AT(prefill), FLAG, .trace_decides = true,
     .help = "store every key before measuring"},
    {"--refill", "", AT(refill), FLAG, .help = "follow each miss with a set of that key"},
    {"--trace", "FILE", AT(trace), TEXT,
     .help = "replay lines of `key [size]`: a get, then a set if it misses"},
    {"--value-size", "SIZE[-SIZE]", AT(value_size), SIZES, .preset = "100", 1, VALUE_MAX,
     .help = "bytes in a value, or a range such as 32-4k"},
    {"--ttl", "SECONDS", AT(ttl), COUNT, .preset = "0", 0, 30 * DAY,
     .help = "the lifetime of items; 0 is for ever"},
    {"--seed", "N", AT(seed), COUNT, .preset = "1", 0, UINT64_MAX,
     .help = "the seed of every random choice"},

    {"--duration", "SECONDS", AT(duration), DECIMAL, .lowest = 0, 365 * DAY,
     .help = "stop after this long (10, unless --operations or --trace ends it)"},
    {"--operations", "N", AT(operations), COUNT, .lowest = 1, INT64_MAX,
     .help = "stop after N keys got or set, refills aside"},
    {"--timeout", "SECONDS", AT(timeout), DECIMAL, .preset = "10", 0, DAY,
     .help = "fail if the server is silent for this long; 0 waits"},
    {"--allow-refusals", "", AT(allow_refusals), FLAG,
     .help = "count the sets that are refused for lack of memory, and go on"},
    {"--json", "", AT(json), FLAG, .help = "print the results as JSON"},
    {"--quiet", "", AT(quiet), FLAG, .help = "show no progress"},
    {"--help", "", AT(help), FLAG, .help = "print this help"},
    {"--version", "", AT(version), FLAG, .help = "print the version"},
};

static void *field_of(struct options *options, const struct option *option) {
    return (char *)options + option->offset;
}

static bool parse_choice(const struct option *option, struct slice text, unsigned *position) {
    struct slice choices = slice_of(option->argument);
    for (*position = 0; choices.length > 0; ++*position)
        if (slice_equals(slice_take_until(&choices, '|'), text))
            return true;
    return log_failure("%s takes %s, not \"%s\"", option->name, option->argument, text.data);
}

static bool parse_thousandths(struct slice text, uint64_t *value) {
    char fraction[] = "1000"; /* the leading 1 keeps a sign out of the decimals */
    uint64_t whole = 0;
    if (!number_parse(slice_take_until(&text, '.'), &whole) || whole > UINT32_MAX ||
        text.length > 3)
        return false;
    memcpy(fraction + 1, text.data, text.length);
    if (!number_parse(slice_of(fraction), value))
        return false;
    *value = whole * THOUSANDTHS + *value % THOUSANDTHS;
    return true;
}

static bool parse_sizes(struct slice text, struct size_range *range) {
    struct slice rest = text;
    struct slice first = slice_take_until(&rest, '-');
    return number_parse_size(first, 1, &range->smallest) &&
           number_parse_size(first.length < text.length ? rest : first, 1, &range->largest) &&
           range->smallest <= range->largest;
}

static bool within(const struct option *option, uint64_t value, uint64_t scale) {
    return value >= option->lowest * scale && value <= option->highest * scale;
}

static bool refuse(const struct option *option, const char *expected, const char *text) {
    return log_failure("%s takes %s from %" PRIu64 " to %" PRIu64 ", not \"%s\"", option->name,
                       expected, option->lowest, option->highest, text);
}

static bool assign(struct options *options, const struct option *option, const char *text) {
    void *field = field_of(options, option);
    uint64_t *number = field;
    struct size_range *range = field;
    switch (option->type) {
    case FLAG:
        *(bool *)field = true;
        break;
    case TEXT:
        *(const char **)field = text;
        break;
    case CHOICE:
        return parse_choice(option, slice_of(text), field);
    case COUNT:
        return (number_parse(slice_of(text), number) && within(option, *number, 1)) ||
               refuse(option, "a whole number", text);
    case DECIMAL:
        return (parse_thousandths(slice_of(text), number) &&
                within(option, *number, THOUSANDTHS)) ||
               refuse(option, "a number with at most three decimals", text);
    case SIZES:
        return (parse_sizes(slice_of(text), range) && within(option, range->smallest, 1) &&
                within(option, range->largest, 1)) ||
               refuse(option, "a size or a rising range of sizes", text);
    }
    return true;
}

static void assign_presets(struct options *options) {
    *options = (struct options){0};
    for (const struct option *option = OPTIONS; option < OPTIONS + COUNT_OF(OPTIONS); option++) {
        if (option->preset)
            assign(options, option, option->preset);
        else if (option->type == COUNT || option->type == DECIMAL)
            *(uint64_t *)field_of(options, option) = UNLIMITED;
    }
}

static const struct option *find(struct slice name) {
    if (slice_is(name, "-h"))
        name = SLICE("--help");
    for (size_t i = 0; i < COUNT_OF(OPTIONS); i++)
        if (slice_is(name, OPTIONS[i].name))
            return &OPTIONS[i];
    return NULL;
}

/* Takes `--name`, `--name=value` or `--name value` from the words. NULL after logging. */
static const struct option *take_option(struct options *options, const char *const **words) {
    const char *word = *(*words)++;
    const char *equals = strchr(word, '=');
    const struct option *option = find(equals ? slice_between(word, equals) : slice_of(word));
    if (!option)
        log_line("unknown option %s; --help lists them", word);
    else if (option->type == FLAG && equals)
        log_line("%s takes no value", option->name);
    else if (option->type != FLAG && !equals && !**words)
        log_line("%s needs a value: %s", option->name, option->argument);
    else if (option->type == FLAG ? assign(options, option, "")
                                  : assign(options, option, equals ? equals + 1 : *(*words)++))
        return option;
    return NULL;
}

static bool take_address_part(struct options *options, const char *word) {
    uint64_t port = 0;
    if (!options->host)
        options->host = word;
    else if (options->port)
        return log_failure("unexpected \"%s\" after the host and port", word);
    else if (number_parse(slice_of(word), &port) && port >= 1 && port <= UINT16_MAX)
        options->port = word;
    else
        return log_failure("the port must be from 1 to 65535, not \"%s\"", word);
    return true;
}

static bool check_together(const struct options *options) {
    if (!options->host || (!options->port && !strchr(options->host, '/')))
        return log_failure("name the server: <host> <port>, or the path of a socket; see --help");
    if (strlen(options->prefix) > KEY_MAX - KEY_DIGITS || !key_is_plain(slice_of(options->prefix)))
        return log_failure("--prefix takes at most %d bytes, and no spaces or control characters",
                           KEY_MAX - KEY_DIGITS);
    return true;
}

bool options_parse(struct options *options, const char *const *words) {
    assign_presets(options);
    const char *against_trace = NULL;
    while (*words) {
        if (**words != '-') {
            if (!take_address_part(options, *words++))
                return false;
            continue;
        }
        const struct option *option = take_option(options, &words);
        if (!option)
            return false;
        if (option->trace_decides)
            against_trace = option->name;
    }
    if (options->trace && against_trace)
        return log_failure("%s does not go with --trace", against_trace);
    if (options->trace) {
        options->distribution = KEYS_SEQUENTIAL;
        options->sets = 0;
        options->refill = true;
    } else if (options->duration == UNLIMITED && options->operations == UNLIMITED) {
        options->duration = DEFAULT_SECONDS * THOUSANDTHS;
    }
    return options->help || options->version || check_together(options);
}

struct options options_for_prefill(const struct options *options) {
    struct options prefill = *options;
    prefill.distribution = KEYS_SEQUENTIAL;
    prefill.sets = ALL_SETS;
    prefill.operations = options->keys;
    prefill.connections = min_u64(options->connections, 4);
    prefill.depth = 64;
    prefill.multiget = 1;
    prefill.duration = prefill.rate = prefill.reconnect = UNLIMITED;
    return prefill;
}

void options_print_help(FILE *out) {
    enum { COLUMN = 26 };
    (void)fputs("Usage: memcached-bench [options] <host> <port>\n"
                "       memcached-bench [options] <path of a Unix socket>\n\n"
                "Loads a memcached server, checks every reply, and reports throughput, hit ratio\n"
                "and latency. It stores items there, which may evict others.\n\n",
                out);
    for (const struct option *option = OPTIONS; option < OPTIONS + COUNT_OF(OPTIONS); option++) {
        int used = fprintf(out, "  %s %s", option->name, option->argument);
        bool fits = used < COLUMN;
        (void)fprintf(out, "%s%*s%s", fits ? "" : "\n", COLUMN - (fits ? used : 0), "",
                      option->help);
        if (option->preset)
            (void)fprintf(out, " (%s)", option->preset);
        (void)fputc('\n', out);
    }
}
