#include "entry_point.h"

#include <errno.h>
#include <sysexits.h>
#include <unistd.h>

#include "base/log.h"
#include "packed_words.h"

const char *entry_point_program(const char *const **arguments) {
    static const char *const programs[] = {"memcached", PRODUCT_NAME, "memcached-client",
                                           "memcached-bench"};
    const char *first = **arguments;
    if (!first || packed_words_has_options(first))
        return "memcached";
    for (size_t i = 0; i < COUNT_OF(programs); i++) {
        if (strcmp(basename(first), programs[i]) == 0) {
            ++*arguments;
            return programs[i];
        }
    }
    return NULL;
}

int entry_point_run(const char **words) {
    const char *const *arguments = words + 1;
    const char *program = entry_point_program(&arguments);
    if (!program) {
        log_line("cannot run \"%s\": the image has no shell, and runs only memcached, "
                 "memcached-client and memcached-bench; give the name as an argument of its own",
                 words[1]);
        return EX_USAGE;
    }
    /* The word before the arguments becomes the new program's name. */
    const char **command = words + (arguments - words) - 1;
    command[0] = program;
    execvp(program, (char *const *)command);
    log_line("cannot run %s: %s", program, strerror(errno));
    return EX_UNAVAILABLE;
}
