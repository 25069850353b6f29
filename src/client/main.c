/* memcached-client. Commands come from one of three places, and all go the same way from there:
 *
 *     one_shot.c  the arguments --.
 *     script/     a file or pipe --+--> executor.c --> conversation/  sends, and follows responses
 *     prompt/     a terminal ------'       |       '-> top/           the live view
 *                                 response_printer.c
 *
 * hint.c advises after a mistake, and safe_text.c makes any bytes safe for a terminal. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "arguments.h"
#include "one_shot.h"
#include "prompt/prompt.h"
#include "safe_text.h"
#include "script/script.h"

enum { EXIT_USAGE = 2, EXIT_NEGATIVE = 3 };

/* Otherwise the socket could become stdout, and replies would be sent back as commands. Each
 * substitute is opened the wrong way round, so that using it fails as it would have. */
static void occupy_closed_standard_descriptors(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

static int run_commands(struct executor *executor, const struct arguments *arguments) {
    if (arguments->command_words == 0 && isatty(STDIN_FILENO))
        return prompt_run(executor) ? EXIT_SUCCESS : EXIT_FAILURE;
    bool succeeded =
        arguments->command_words > 0 ? one_shot_run(executor, arguments) : script_run(executor);
    if (!succeeded)
        return EXIT_FAILURE;
    return arguments->raw && executor->printer.saw_negative ? EXIT_NEGATIVE : EXIT_SUCCESS;
}

static int run(const struct arguments *arguments) {
    occupy_closed_standard_descriptors();
    struct client_login login;
    if (arguments->user && !client_login_init(&login, arguments->user))
        return EXIT_FAILURE;
    struct executor executor = {
        .channel = channel_for(&arguments->address, arguments->user ? &login : NULL),
        .printer = {.out = stdout, .for_terminal = isatty(STDOUT_FILENO), .raw = arguments->raw},
    };
    if (executor.printer.for_terminal)
        safe_text_use_locale();
    int status =
        channel_open(&executor.channel) ? run_commands(&executor, arguments) : EXIT_FAILURE;
    channel_close(&executor.channel);
    return status;
}

int main(int argc, char **argv) {
    struct arguments arguments;
    switch (arguments_parse(&arguments, (const char *const *)argv + (argc > 0))) {
    case ARGUMENTS_RUN:
        return run(&arguments);
    case ARGUMENTS_HELP:
        arguments_print_help(&arguments);
        break;
    case ARGUMENTS_VERSION:
        puts("memcached-client " PRODUCT_VERSION);
        break;
    case ARGUMENTS_INVALID:
        return EXIT_USAGE;
    }
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
