#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "options/settings.h"
#include "support/fuzzing.h"

/* A setting's value goes into a line of `stats settings`, so it has to be one word. */
static void require_word(void *context, const char *name, struct slice value) {
    (void)context;
    (void)name;
    for (size_t i = 0; i < value.length; i++)
        if (value.data[i] <= ' ')
            abort();
}

static void parse(const char *const *words, struct environment environment) {
    struct settings settings;
    if (!settings_parse_in(&settings, words, environment))
        return;
    if (settings.value_max > settings.memory_limit / 2 || settings.listen.count == 0)
        abort();
    settings_log_summary(&settings, settings.memory_limit);
    settings_log_notices(&settings);
    settings_report(&settings, require_word, NULL);
    settings_free(&settings);
}

/* Each line is an argument, and then an environment variable. As an argument, --config would open
 * any file of the machine. */
static void parse_lines(struct slice text) {
    char *lines[64] = {0};
    struct slice rest = text;
    for (size_t i = 0; i + 1 < COUNT_OF(lines) && rest.length > 0; i++) {
        struct slice line = slice_take_until(&rest, '\n');
        lines[i] = strndup(line.data, line.length);
    }
    const char *const *words = (const char *const *)lines;
    if (!memmem(text.data, text.length, "-config", strlen("-config")))
        parse(words, (struct environment){.named_memcached = text.length % 2});
    parse((const char *const[]){NULL}, (struct environment){.variables = words});
    for (size_t i = 0; lines[i]; i++)
        free(lines[i]);
}

static void parse_file(struct slice text) {
    int fd = memfd_create("options", MFD_CLOEXEC);
    if (write(fd, text.data, text.length) != (ssize_t)text.length)
        abort();
    char option[64];
    buffer_printf(&BUFFER_OVER(option), "--config=%s/proc/self/fd/%d", text.length % 2 ? "-" : "",
                  fd);
    parse((const char *const[]){option, NULL}, (struct environment){0});
    close(fd);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice text = {(const char *)data, size};
    parse_lines(text);
    parse_file(text);
    return 0;
}
