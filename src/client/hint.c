#include "hint.h"

#include <ctype.h>

#include "base/log.h"

enum { NAME_MAX_LENGTH = 32 };

/* What users of other caches type, and what they mean. */
static const char *const EQUIVALENTS[][2] = {
    {"exit", "quit"},
    {"del", "delete <key>"},
    {"mget", "get <key>..."},
    {"exists", "mg <key>"},
    {"ttl", "mg <key> t"},
    {"expire", "touch <key> <ttl>"},
    {"keys", "lru_crawler metadump all"},
    {"scan", "lru_crawler metadump all"},
    {"flushall", "flush_all"},
    {"flushdb", "flush_all"},
    {"info", "stats"},
    {"ping", "version"},
    {"monitor", "watch fetchers mutations"},
    {"auth", "memcached-client --user <name>"},
};

bool hint_for_unknown_name(struct slice name) {
    char lower[NAME_MAX_LENGTH + 1] = "";
    for (size_t i = 0; i < min_u64(name.length, NAME_MAX_LENGTH); i++)
        lower[i] = (char)tolower((unsigned char)name.data[i]);
    if (command_table_find(slice_of(lower))) {
        log_line("commands are in lower case: try `%s`", lower);
        return true;
    }
    for (size_t i = 0; i < COUNT_OF(EQUIVALENTS); i++) {
        if (strcmp(lower, EQUIVALENTS[i][0]) == 0) {
            log_line("there is no `%s`: try `%s`", lower, EQUIVALENTS[i][1]);
            return true;
        }
    }
    return false;
}

/* Whether the line has fewer arguments than its syntax has outside brackets. */
static bool lacks_arguments(const struct command *command) {
    struct slice syntax = slice_of(command->spec->arguments);
    struct slice given = command->line;
    slice_take_word(&given);
    for (struct slice word; (word = slice_take_word(&syntax)).length > 0;) {
        bool optional = word.data[0] == '[' || slice_is(word, "<flag>...");
        if (!optional && slice_take_word(&given).length == 0)
            return true;
    }
    return false;
}

void hint_after_error(const struct command *command) {
    const struct command_spec *spec = command->spec;
    struct slice line = command->line;
    bool bad_line = command->malformed || lacks_arguments(command);
    if (spec->kind == COMMAND_UNKNOWN)
        hint_for_unknown_name(slice_take_word(&line));
    else if (bad_line && spec->kind == COMMAND_STORE)
        log_line("try `%s <key> 0 <ttl> %s\"<value>\"`, or `help %s`", spec->name,
                 strcmp(spec->name, "cas") == 0 ? "<unique> " : "", spec->name);
    else if (bad_line)
        log_line("usage: %s %s", spec->name, spec->arguments);
    else if (command_local_error(command))
        log_line("%ju is the byte count, but the value has %zu; to store a number, quote it",
                 (uintmax_t)command->count, command->value.length);
}
