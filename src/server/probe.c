#include "probe.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/dial.h"
#include "base/log.h"
#include "entry_point.h"
#include "packed_words.h"

enum { WORDS_MAX = 8192, REPLY_TIMEOUT_MS = 4000 };

/* A process's arguments, or its environment. */
struct word_list {
    char text[256 * KIB];
    const char *words[WORDS_MAX + 1];
};

struct process_path {
    char text[sizeof "/proc//cmdline" + NUMBER_DIGITS_MAX];
};

static struct process_path process_path(uint64_t pid, const char *name) {
    struct process_path path;
    buffer_printf(&BUFFER_OVER(path.text), "/proc/%" PRIu64 "/%s", pid, name);
    return path;
}

/* `list` starts zeroed. */
static bool read_words(struct word_list *list, const char *path) {
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    size_t length = fread(list->text, 1, sizeof list->text - 1, file);
    (void)fclose(file);
    for (size_t at = 0, count = 0; at < length && count < WORDS_MAX; count++) {
        list->words[count] = list->text + at;
        at += strlen(list->text + at) + 1;
    }
    return true;
}

static int connect_to_server(const struct settings *settings) {
    if (settings->socket_path) {
        char path[PATH_MAX];
        (void)snprintf(path, sizeof path, "%s%s", settings->socket_path[0] == '/' ? "" : "./",
                       settings->socket_path);
        return dial(path, "");
    }
    const struct endpoint *first = &settings->listen.each[0];
    char port[NUMBER_DIGITS_MAX + 1];
    buffer_printf(&BUFFER_OVER(port), "%" PRIu64, first->has_port ? first->port : settings->port);
    return dial(strcmp(first->host, "*") == 0 ? "127.0.0.1" : first->host, port);
}

static bool server_answers(const struct settings *settings) {
    static const char binary_noop[24] = "\x80\x0a";
    const struct endpoint *first = &settings->listen.each[0];
    uint64_t wire = first->has_wire && !settings->socket_path ? first->wire : settings->wire;
    struct slice request =
        wire == WIRE_BINARY ? (struct slice){binary_noop, sizeof binary_noop} : SLICE("mn\r\n");
    int fd = connect_to_server(settings);
    if (fd < 0)
        return false;
    char reply[KIB];
    bool answered = send(fd, request.data, request.length, MSG_NOSIGNAL) > 0 &&
                    poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, REPLY_TIMEOUT_MS) > 0 &&
                    recv(fd, reply, sizeof reply, 0) > 0;
    close(fd);
    return answered || log_failure("the server does not answer");
}

static bool probe_arguments(const char *const *words, struct environment environment) {
    struct settings settings;
    const char **arguments = packed_words_split(words);
    bool parsed = arguments && settings_parse_in(&settings, arguments, environment);
    bool answers = parsed && server_answers(&settings);
    if (parsed)
        settings_free(&settings);
    free(arguments);
    return answers;
}

bool probe_server(uint64_t pid, struct environment environment) {
    struct word_list line = {0};
    struct word_list variables = {0};
    struct process_path path = process_path(pid, "cmdline");
    if (!read_words(&line, path.text))
        return log_failure("cannot read %s: %s", path.text, strerror(errno));
    if (read_words(&variables, process_path(pid, "environ").text))
        environment.variables = variables.words;
    (void)!chdir(process_path(pid, "cwd").text);
    /* Under `docker run --init`, the server's command line follows that of the init. */
    for (const char *const *word = line.words; *word; word++) {
        const char *name = basename(*word);
        const char *const *arguments = word + 1;
        if (strcmp(name, ENTRY_POINT_NAME) == 0)
            name = entry_point_program(&arguments);
        environment.named_memcached = name && strcmp(name, "memcached") == 0;
        if (environment.named_memcached || (name && strcmp(name, PRODUCT_NAME) == 0))
            return probe_arguments(arguments, environment);
    }
    return log_failure("process %" PRIu64 " is not a server", pid);
}
