#include "arguments.h"

#include <ctype.h>
#include <stdio.h>

#include "base/log.h"
#include "hint.h"

#define DEFAULT_HOST "127.0.0.1"
#define DEFAULT_PORT "11211"

/* The words are consumed from `arguments->command`, which so ends up at the command. */
static const char *take_word(struct arguments *arguments) {
    return *arguments->command ? *arguments->command++ : NULL;
}

/* Whether the next word is this option, as `-x value`, `-xvalue`, `--name value` or `--name=value`.
 * If so it is taken, and `value` is NULL if that is missing. `letter` may be NULL. */
static bool take_option(struct arguments *arguments, const char *letter, const char *name,
                        const char **value) {
    const char *word = *arguments->command;
    const char *rest = NULL;
    if (letter && slice_starts_with(slice_of(word), slice_of(letter)))
        rest = word + strlen(letter);
    else if (strcmp(word, name) == 0)
        rest = "";
    else if (!slice_starts_with(slice_of(word), slice_of(name)) || word[strlen(name)] != '=')
        return false;
    take_word(arguments);
    if (rest)
        *value = rest[0] ? rest : take_word(arguments);
    else
        *value = word + strlen(name) + 1;
    return true;
}

static bool parse_option(struct arguments *arguments) {
    const char *word = *arguments->command;
    const char *value = NULL;
    if (strcmp(word, "--raw") == 0) {
        take_word(arguments);
        arguments->raw = true;
        return true;
    }
    /* In `-help` the rest is no host, so this letter takes only a separate word. */
    if (take_option(arguments, strcmp(word, "-h") == 0 ? "-h" : NULL, "--host", &value))
        return value && value[0] != '-' ? server_address_parse(&arguments->address, value)
                                        : log_failure("%s needs a host", word);
    if (take_option(arguments, "-p", "--port", &value))
        return value ? server_address_parse_port(&arguments->address, value)
                     : log_failure("%s needs a port", word);
    if (take_option(arguments, NULL, "--user", &arguments->user))
        return arguments->user || log_failure("%s needs a name", word);
    return log_failure("unknown option %s; see --help", word);
}

/* `host port`, `host:port` or a path. A host without a port could be a mistyped command. */
static bool parse_address(struct arguments *arguments) {
    const char *first = take_word(arguments);
    if (!server_address_parse(&arguments->address, first))
        return false;
    const char *next = *arguments->command;
    if (server_address_is_complete(&arguments->address))
        return true;
    if (next && (slice_starts_with(slice_of(next), SLICE("-p")) ||
                 slice_starts_with(slice_of(next), SLICE("--port"))))
        return true;
    uint64_t port = 0;
    if (next && number_parse(slice_of(next), &port))
        return server_address_parse_port(&arguments->address, take_word(arguments));
    if (!hint_for_unknown_name(slice_of(first)))
        log_line("'%s' is neither a command nor a host with a port; see --help", first);
    return false;
}

static bool asks_for_help(const char *const *words) {
    return strcmp(words[0], "--help") == 0 || (strcmp(words[0], "-h") == 0 && !words[1]);
}

/* Keys and values may start with a dash too, so this takes only the client's own options. */
static bool is_own_option(const char *word) {
    static const char *const names[] = {"-h",     "--host", "-p", "--port",
                                        "--user", "--raw",  "-V", "--version"};
    struct slice rest = slice_of(word);
    struct slice name = slice_take_until(&rest, '=');
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (slice_is(name, names[i]))
            return true;
    return slice_starts_with(name, SLICE("-p")) && isdigit((unsigned char)word[2]);
}

/* To ignore an option here would run the command on the wrong server. To obey it would do the same
 * whenever a script's key or value happened to look like one. So it is refused. */
static enum arguments_action check_after_command(struct arguments *arguments) {
    const char *const *words = arguments->command;
    for (size_t i = 1; words[i]; i++) {
        if (strcmp(words[i], "--") == 0 && words[i + 1]) {
            arguments->separator_at = i;
            break;
        }
        if (asks_for_help(words + i))
            return ARGUMENTS_HELP;
        if (is_own_option(words[i])) {
            log_line("%s goes before the command; if it is a key or a value, put -- before it",
                     words[i]);
            return ARGUMENTS_INVALID;
        }
    }
    return ARGUMENTS_RUN;
}

static enum arguments_action parse_words(struct arguments *arguments) {
    const struct server_address *address = &arguments->address;
    bool after_separator = false;
    for (const char *word; (word = *arguments->command) != NULL;) {
        if (strcmp(word, "--") == 0) {
            take_word(arguments);
            after_separator = true;
            continue;
        }
        if (asks_for_help(arguments->command))
            return ARGUMENTS_HELP;
        if (strcmp(word, "--version") == 0 || strcmp(word, "-V") == 0)
            return ARGUMENTS_VERSION;
        bool is_option = word[0] == '-';
        if (strcmp(word, "help") == 0)
            return ARGUMENTS_HELP;
        if (!is_option &&
            (address->host[0] || address->port[0] || command_table_find(slice_of(word))))
            return after_separator ? ARGUMENTS_RUN : check_after_command(arguments);
        if (!(is_option ? parse_option(arguments) : parse_address(arguments)))
            return ARGUMENTS_INVALID;
    }
    return ARGUMENTS_RUN;
}

enum arguments_action arguments_parse(struct arguments *arguments, const char *const *words) {
    *arguments = (struct arguments){.command = words, .separator_at = SIZE_MAX};
    enum arguments_action action = parse_words(arguments);
    while (arguments->command[arguments->command_words])
        arguments->command_words++;
    arguments->command_words -= arguments->separator_at != SIZE_MAX;
    if (!arguments->address.host[0])
        server_address_parse(&arguments->address, DEFAULT_HOST);
    if (!arguments->address.port[0])
        server_address_parse_port(&arguments->address, DEFAULT_PORT);
    return action;
}

struct slice arguments_command_word(const struct arguments *arguments, size_t index) {
    assert(index < arguments->command_words);
    return slice_of(arguments->command[index + (index >= arguments->separator_at)]);
}

static struct slice help_topic(const struct arguments *arguments) {
    if (arguments->command_words < 2)
        return SLICE("");
    struct slice first = arguments_command_word(arguments, 0);
    bool topic_follows = slice_is(first, "help") || slice_is(first, "--help");
    return topic_follows ? arguments_command_word(arguments, 1) : first;
}

void arguments_print_help(const struct arguments *arguments) {
    struct slice topic = help_topic(arguments);
    if (!command_table_find(topic))
        puts("Usage: memcached-client [options] [<address>] [command...]\n"
             "\n"
             "Talks to a memcached server, by default at " DEFAULT_HOST ":" DEFAULT_PORT ".\n"
             "An address is <host>:<port>, <host> <port>, or the path of a Unix socket.\n"
             "Without a command it offers a prompt, or runs the script on standard input.\n"
             "A storage command takes its value from its last argument, or from standard\n"
             "input if that argument is - or left out.\n"
             "\n"
             "Options, which go before the command:\n"
             "  -h, --host <host>  connect to this host\n"
             "  -p, --port <port>  connect to this port\n"
             "      --user <name>  log in, with the password in MEMCACHED_PASSWORD or typed\n"
             "      --raw          print values alone; exit with 3 on a miss, NOT_STORED,\n"
             "                     EXISTS or NOT_FOUND\n"
             "      --help         show this help, as does -h alone\n"
             "  -V, --version      show the client's version\n"
             "      --             no key or value after this is taken for an option\n"
             "\n"
             "Commands:");
    command_table_print_help(topic);
}
