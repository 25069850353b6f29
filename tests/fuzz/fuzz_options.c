#include <stdlib.h>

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

/* Each line is an argument. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *words[64] = {0};
    struct slice rest = {(const char *)data, size};
    for (size_t i = 0; i + 1 < COUNT_OF(words) && rest.length > 0; i++) {
        struct slice word = slice_take_until(&rest, '\n');
        words[i] = strndup(word.data, word.length);
    }
    struct settings settings;
    struct environment environment = {size % 2, size % 4 < 2 ? NULL : words[0],
                                      size % 8 < 4 ? NULL : words[0]};
    if (settings_parse_in(&settings, (const char *const *)words, environment)) {
        if (settings.value_max > settings.memory_limit / 2 || settings.listen.count == 0)
            abort();
        settings_log_notices(&settings);
        settings_report(&settings, require_word, NULL);
    }
    for (size_t i = 0; words[i]; i++)
        free(words[i]);
    return 0;
}
