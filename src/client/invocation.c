#include "invocation.h"

#include <stdio.h>

#include "base/log.h"
#include "base/number.h"
#include "verb.h"

#define DEFAULT_HOST "127.0.0.1"
#define DEFAULT_PORT "11211"

static bool is_option(const char *word, const char *letter, const char *name) {
    return strcmp(word, letter) == 0 || strcmp(word, name) == 0;
}

static bool set_port(struct invocation *invocation, const char *port) {
    uint64_t number = 0;
    if (!number_parse(slice_of(port), &number) || number < 1 || number > UINT16_MAX)
        return log_failure("the port must be a number from 1 to 65535, not '%s'", port);
    invocation->port = port;
    return true;
}

/* An IPv6 address may come in the brackets that it wears in a URL. */
static bool set_host(struct invocation *invocation, const char *word) {
    struct slice host = slice_of(word);
    if (host.length > 2 && word[0] == '[' && word[host.length - 1] == ']')
        host = slice_between(word + 1, slice_end(host) - 1);
    if (host.length >= sizeof invocation->host)
        return log_failure("the host name is too long");
    memcpy(invocation->host, host.data, host.length);
    invocation->host[host.length] = '\0';
    return true;
}

/* Reads the server's address, if the words start with one, and moves `command` past it. */
static bool take_address(struct invocation *invocation) {
    const char *first = invocation->command[0];
    if (!first || verb_find(slice_of(first)))
        return true;
    invocation->command++;
    if (slice_starts_with(slice_of(first), SLICE("--port=")))
        return set_port(invocation, first + strlen("--port="));
    if (slice_starts_with(slice_of(first), SLICE("-p")) && first[2] != '\0')
        return set_port(invocation, first + strlen("-p"));

    const char *second = invocation->command[0];
    if (is_option(first, "-p", "--port")) {
        invocation->command++;
        return second ? set_port(invocation, second) : log_failure("%s needs a port", first);
    }
    if (first[0] == '-')
        return log_failure("unknown option %s; see --help", first);
    if (strchr(first, '/'))
        return set_host(invocation, first);
    if (!second || verb_find(slice_of(second)))
        return log_failure("'%s' is neither a command nor `<host> <port>`; see --help", first);
    invocation->command++;
    return set_host(invocation, first) && set_port(invocation, second);
}

static enum invocation_action action_of(const char *word) {
    if (is_option(word, "-h", "--help") || strcmp(word, "help") == 0)
        return INVOCATION_HELP;
    return is_option(word, "-V", "--version") ? INVOCATION_VERSION : INVOCATION_RUN;
}

enum invocation_action invocation_parse(struct invocation *invocation, const char *const *words) {
    *invocation = (struct invocation){.host = DEFAULT_HOST, .port = DEFAULT_PORT, .command = words};
    if (words[0] && action_of(words[0]) != INVOCATION_RUN)
        return action_of(words[0]);
    if (!take_address(invocation))
        return INVOCATION_INVALID;
    while (invocation->command[invocation->command_words])
        invocation->command_words++;
    return invocation->command_words > 0 ? action_of(invocation->command[0]) : INVOCATION_RUN;
}

void invocation_print_help(void) {
    puts("Usage: memcached-client [<host> <port> | -p <port> | <socket path>] [command...]\n"
         "\n"
         "Talks to a memcached server, by default at " DEFAULT_HOST " " DEFAULT_PORT ".\n"
         "Without a command it offers a prompt, or runs the script on standard input.\n"
         "A storage command takes its value from its last argument, or from standard\n"
         "input if that argument is - or left out.\n"
         "\n"
         "Options:\n"
         "  -p, --port <port>  connect to this port of " DEFAULT_HOST "\n"
         "  -h, --help         show this help\n"
         "  -V, --version      show the client's version\n"
         "\n"
         "Commands:");
    verb_print_help();
}
