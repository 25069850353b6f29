/* memcached-bench: loads any memcached server and checks its replies. See docs/bench.md. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "load.h"

enum { EXIT_USAGE = 2 };

static volatile sig_atomic_t interrupted;

static void interrupt(int signal_number) {
    (void)signal_number;
    interrupted = 1;
}

/* The first signal ends the run with its results so far, and a second ends the program. */
static void catch_interrupts(void) {
    struct sigaction action = {.sa_handler = interrupt,
                               .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

static bool run(const struct options *options, const struct trace *trace) {
    struct endpoint endpoint;
    if (!endpoint_allow_sockets(options->connections) ||
        !endpoint_find(&endpoint, options->host, options->port))
        return false;
    catch_interrupts();

    struct options filling = options_for_prefill(options);
    struct load_plan prefill = {"prefill", &filling, trace, &endpoint, &interrupted};
    struct load_plan measured = {"running", options, trace, &endpoint, &interrupted};
    struct tally tally;
    if ((options->prefill && !load_run(&prefill, &tally)) || !load_run(&measured, &tally))
        return false;
    if (options->json)
        tally_print_json(&tally, stdout);
    else
        tally_print_table(&tally, stdout);
    return true;
}

int main(int argc, char **argv) {
    struct options options;
    if (argc < 1 || !options_parse(&options, (const char *const *)argv + 1))
        return EXIT_USAGE;

    struct trace trace = {0};
    bool succeeded = true;
    if (options.help)
        options_print_help(stdout);
    else if (options.version)
        puts("memcached-bench " PRODUCT_VERSION);
    else
        succeeded = (!options.trace || trace_load(&trace, options.trace)) && run(&options, &trace);
    trace_free(&trace);
    if (fflush(stdout) != 0)
        succeeded = log_failure("cannot write the output: %s", strerror(errno));
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
