#include "command_table.h"

#include <stdio.h>

#define STORE_ARGUMENTS "<key> <flags> <ttl> [<bytes>]"

#define TTL_HELP "<ttl> is in seconds, and 0 is for ever. Beyond 30 days it is a Unix time.\n"
#define VALUE_HELP                                                                     \
    "The value is the next line, or ends this one. There it goes in quotes if it is\n" \
    "a number or has spaces. Leave <bytes> out and the client counts.\n"
#define STORE_HELP(example)                                                             \
    "<flags> is a number that is kept with the value; 0 will do.\n" TTL_HELP VALUE_HELP \
    "Example: " example "\n"
#define GET_HELP "Each hit is a line `VALUE <key> <flags> <bytes>` and the value. END follows.\n"
#define COUNTER_HELP                                                                   \
    "The value must be a number from 0 to 2^64-1 already, as after: set n 0 0 \"0\"\n" \
    "The response is the new number. incr wraps around, and decr stops at 0.\n"

static const struct command_spec SPECS[] = {
    {"get", COMMAND_RETRIEVE, 0, "<key>...", "read values", .details = GET_HELP},
    {"gets", COMMAND_RETRIEVE, 0, "<key>...", "get, with each <unique> for cas",
     .details = "As get, with <unique> at the end of each VALUE line.\n"},
    {"gat", COMMAND_RETRIEVE, 1, "<ttl> <key>...", "get and touch", .details = GET_HELP TTL_HELP},
    {"gats", COMMAND_RETRIEVE, 1, "<ttl> <key>...", "gets and touch", .details = TTL_HELP},
    {"set", COMMAND_STORE, 3, STORE_ARGUMENTS, "store the next line",
     .details = STORE_HELP("set greeting 0 60 hello")},
    {"add", COMMAND_STORE, 3, STORE_ARGUMENTS, "store if the key is absent",
     .details = STORE_HELP("add lock 0 30 mine")},
    {"replace", COMMAND_STORE, 3, STORE_ARGUMENTS, "store if the key is present",
     .details = STORE_HELP("replace greeting 0 60 \"hello, world\"")},
    {"append", COMMAND_STORE, 3, STORE_ARGUMENTS, "add to the end of a value",
     .details = "<flags> and <ttl> are ignored.\n" VALUE_HELP},
    {"prepend", COMMAND_STORE, 3, STORE_ARGUMENTS, "add to the start of a value",
     .details = "<flags> and <ttl> are ignored.\n" VALUE_HELP},
    {"cas", COMMAND_STORE, 3, STORE_ARGUMENTS " <unique>", "store if unchanged since gets",
     .details = "<unique> comes from gets. The response is EXISTS if the item has changed since.\n"
                "The value is the next line, or ends this one in quotes.\n"
                "Example: cas greeting 0 60 42 \"hello\"\n"},
    {"delete", COMMAND_PLAIN, 0, "<key>", "remove a key", .details = NULL},
    {"delete_prefix", COMMAND_PLAIN, 0, "<prefix>", "remove the keys with a prefix",
     .details = "The response says how many. memcached itself lacks this command.\n"},
    {"incr", COMMAND_PLAIN, 0, "<key> <amount>", "add to a number", .details = COUNTER_HELP},
    {"decr", COMMAND_PLAIN, 0, "<key> <amount>", "subtract from a number", .details = COUNTER_HELP},
    {"touch", COMMAND_PLAIN, 0, "<key> <ttl>", "change the expiry", .details = TTL_HELP},
    {"flush_all", COMMAND_PLAIN, 0, "[<delay>]", "remove everything",
     .details = "At once, or after <delay> seconds.\n"},
    {"PURGE", COMMAND_PLAIN, 0, "[<delay>]", "the same as flush_all", .details = NULL},
    {"mg", COMMAND_META_GET, 0, "<key> <flag>...", "meta get",
     .details = "Flags ask for: v the value, t the seconds left, s the size, f the flags,\n"
                "c the cas. T<ttl> changes the expiry. The response is EN on a miss.\n"
                "Example: mg greeting v t\n"},
    {"ms", COMMAND_META_STORE, 1, "<key> [<bytes>] <flag>...", "meta set",
     .details = "Flags: T<ttl>, F<flags>, C<cas> to store only if unchanged, and the modes ME\n"
                "(add), MR (replace), MA (append) and MP (prepend).\n"
                "The value is the next line, or ends this one in quotes.\n"
                "Example: ms greeting T60 \"hello\"\n"},
    {"md", COMMAND_META, 0, "<key> <flag>...", "meta delete",
     .details = "Flags: C<cas> to delete only if unchanged, I to mark as stale instead.\n"},
    {"ma", COMMAND_META, 0, "<key> <flag>...", "meta arithmetic",
     .details = "Flags: D<amount>, MD to subtract, N<ttl> to create on a miss, v for the result.\n"
                "Example: ma visits N0 v\n"},
    {"me", COMMAND_META_GET, 0, "<key> [b]", "describe an item", .details = NULL},
    {"mn", COMMAND_META, 0, "", "do nothing", .details = NULL},
    {"stats", COMMAND_PLAIN, 0, "[settings|conns|hotkeys|reset|...]", "show statistics",
     .details =
         "Reports: settings, conns, hotkeys, sizing, items, slabs, sizes, detail on|off|dump.\n"
         "`stats reset` zeroes the counters.\n",
     .subcommands = "conns detail hotkeys items reset settings sizes sizing slabs"},
    {"lru_crawler", COMMAND_CRAWLER, 0, "metadump|mgdump all", "list the keys",
     .details = "metadump adds each item's expiry and size.\n", .subcommands = "metadump mgdump"},
    {"watch", COMMAND_WATCH, 0, "[fetchers|mutations|...]", "follow events until Ctrl-C",
     .details = "Kinds: fetchers, mutations, deletions, evictions, connevents.\n",
     .subcommands = "connevents deletions evictions fetchers mutations"},
    {"cache_memlimit", COMMAND_PLAIN, 0, "<megabytes>", "change the memory limit", .details = NULL},
    {"verbosity", COMMAND_PLAIN, 0, "<level>", "change what the server logs", .details = NULL},
    {"version", COMMAND_VERSION, 0, "", "show the server's version", .details = NULL},
    {"shutdown", COMMAND_SHUTDOWN, 0, "[graceful]", "stop a server that runs with -A",
     .subcommands = "graceful"},
    {"top", COMMAND_TOP, 0, "", "watch the server live",
     .details = "Rates, hit ratio, memory and hot keys, every second. Press q to leave.\n"},
    {"help", COMMAND_HELP, 0, "[<command>]", "show this list, or explain one", .details = NULL},
    {"quit", COMMAND_QUIT, 0, "", "leave", .details = NULL},
    {"END", COMMAND_QUIT, 0, "", "the same as quit", .details = NULL},
};

const struct command_spec *command_table_find(struct slice line) {
    struct slice name = slice_take_word(&line);
    for (size_t i = 0; i < COUNT_OF(SPECS); i++)
        if (slice_is(name, SPECS[i].name))
            return &SPECS[i];
    return NULL;
}

size_t command_table_arguments_max(const struct command_spec *spec) {
    return strstr(spec->arguments, "...") ? SIZE_MAX : slice_count_words(slice_of(spec->arguments));
}

bool command_table_is_key(const struct command_spec *spec, size_t index) {
    if (spec->kind == COMMAND_RETRIEVE)
        return index >= spec->fields;
    struct slice syntax = slice_of(spec->arguments);
    struct slice first = slice_take_word(&syntax);
    return index == 0 && (slice_is(first, "<key>") || slice_is(first, "<prefix>"));
}

static void print_summary(const struct command_spec *spec) {
    enum { SYNTAX_WIDTH = 43 };
    printf("  %s %-*s %s\n", spec->name, SYNTAX_WIDTH - (int)strlen(spec->name), spec->arguments,
           spec->summary);
}

void command_table_print_help(struct slice topic) {
    const struct command_spec *spec = command_table_find(topic);
    if (spec) {
        print_summary(spec);
        if (spec->details)
            printf("\n%s", spec->details);
        return;
    }
    for (size_t i = 0; i < COUNT_OF(SPECS); i++)
        print_summary(&SPECS[i]);
    puts("\n<ttl> is in seconds, and 0 is for ever. Leave <bytes> out and the client counts.");
}

struct slice command_table_completion(struct slice before, size_t n) {
    const struct command_spec *spec = command_table_find(before);
    bool at_start = slice_take_word(&before).length == 0;
    if (slice_take_word(&before).length > 0)
        return SLICE("");
    if (at_start || (spec && spec->kind == COMMAND_HELP))
        return slice_of(n < COUNT_OF(SPECS) ? SPECS[n].name : "");
    struct slice words = slice_of(spec && spec->subcommands ? spec->subcommands : "");
    for (; n > 0; n--)
        slice_take_word(&words);
    return slice_take_word(&words);
}
