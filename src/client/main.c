/* memcached-client: a prompt, a script runner and a live view for a memcached server. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/dial.h"
#include "invocation.h"
#include "shell.h"

enum { EXIT_USAGE = 2 };

/* Otherwise the socket could become stdout, and replies would be sent back as commands. Each
 * stand-in is opened the wrong way round, so that using it fails as it would have. */
static void occupy_closed_standard_descriptors(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            (void)open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

static bool run(const struct invocation *invocation) {
    occupy_closed_standard_descriptors();
    int fd = dial(invocation->host, invocation->port);
    if (fd < 0)
        return false;
    struct channel channel = channel_over(fd);
    bool succeeded = invocation->command_words > 0
                         ? shell_run_words(&channel, invocation->command, invocation->command_words)
                         : shell_run_input(&channel);
    channel_close(&channel);
    return succeeded;
}

int main(int argc, char **argv) {
    struct invocation invocation;
    switch (invocation_parse(&invocation, (const char *const *)argv + (argc > 0))) {
    case INVOCATION_RUN:
        return run(&invocation) ? EXIT_SUCCESS : EXIT_FAILURE;
    case INVOCATION_HELP:
        invocation_print_help();
        break;
    case INVOCATION_VERSION:
        puts("memcached-client " PRODUCT_VERSION);
        break;
    case INVOCATION_INVALID:
        return EXIT_USAGE;
    }
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
