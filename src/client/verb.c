#include "verb.h"

#include <stdio.h>

#define STORE_ARGUMENTS "<key> <flags> <ttl> [<bytes>]"

static const struct verb VERBS[] = {
    {"get", VERB_RETRIEVE, 0, "<key>...", "read values"},
    {"gets", VERB_RETRIEVE, 0, "<key>...", "get, with each <unique> for cas"},
    {"gat", VERB_RETRIEVE, 1, "<ttl> <key>...", "get and touch"},
    {"gats", VERB_RETRIEVE, 1, "<ttl> <key>...", "gets and touch"},
    {"set", VERB_STORE, 3, STORE_ARGUMENTS, "store the next line"},
    {"add", VERB_STORE, 3, STORE_ARGUMENTS, "store if the key is absent"},
    {"replace", VERB_STORE, 3, STORE_ARGUMENTS, "store if the key is present"},
    {"append", VERB_STORE, 3, STORE_ARGUMENTS, "add to the end of a value"},
    {"prepend", VERB_STORE, 3, STORE_ARGUMENTS, "add to the start of a value"},
    {"cas", VERB_STORE, 3, STORE_ARGUMENTS " <unique>", "store if unchanged since gets"},
    {"delete", VERB_PLAIN, 0, "<key>", "remove a key"},
    {"delete_prefix", VERB_PLAIN, 0, "<prefix>", "remove the keys with a prefix"},
    {"incr", VERB_PLAIN, 0, "<key> <amount>", "add to a number"},
    {"decr", VERB_PLAIN, 0, "<key> <amount>", "subtract from a number"},
    {"touch", VERB_PLAIN, 0, "<key> <ttl>", "change the expiry"},
    {"flush_all", VERB_PLAIN, 0, "[<delay>]", "remove everything"},
    {"PURGE", VERB_PLAIN, 0, "", "the same as flush_all"},
    {"mg", VERB_META, 0, "<key> <flag>...", "meta get"},
    {"ms", VERB_META_STORE, 1, "<key> [<bytes>] <flag>...", "meta set"},
    {"md", VERB_META, 0, "<key> <flag>...", "meta delete"},
    {"ma", VERB_META, 0, "<key> <flag>...", "meta arithmetic"},
    {"me", VERB_META, 0, "<key>", "describe an item"},
    {"mn", VERB_META, 0, "", "do nothing"},
    {"stats", VERB_PLAIN, 0, "[settings|conns|hotkeys|reset|...]", "show statistics"},
    {"lru_crawler", VERB_PLAIN, 0, "metadump|mgdump all", "list the keys"},
    {"cache_memlimit", VERB_PLAIN, 0, "<megabytes>", "change the memory limit"},
    {"verbosity", VERB_PLAIN, 0, "<level>", "change what the server logs"},
    {"version", VERB_VERSION, 0, "", "show the server's version"},
    {"shutdown", VERB_SHUTDOWN, 0, "[graceful]", "stop a server that runs with -A"},
    {"top", VERB_TOP, 0, "", "watch the server live"},
    {"help", VERB_HELP, 0, "", "show this list"},
    {"quit", VERB_QUIT, 0, "", "leave"},
    {"END", VERB_QUIT, 0, "", "the same as quit"},
};

const struct verb *verb_find(struct slice line) {
    struct slice name = slice_take_word(&line);
    for (size_t i = 0; i < COUNT_OF(VERBS); i++)
        if (slice_is(name, VERBS[i].name))
            return &VERBS[i];
    return NULL;
}

void verb_print_help(void) {
    enum { SYNTAX_WIDTH = 43 };
    for (const struct verb *verb = VERBS; verb < VERBS + COUNT_OF(VERBS); verb++)
        printf("  %s %-*s %s\n", verb->name, SYNTAX_WIDTH - (int)strlen(verb->name),
               verb->arguments, verb->summary);
    puts("\n<ttl> is in seconds, and 0 is for ever. Leave <bytes> out and the client counts.");
}
