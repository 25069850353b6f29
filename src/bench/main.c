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

static bool load_files(const struct options *options, struct workload_files *files) {
    return (!options->trace || trace_load(&files->trace, options->trace)) &&
           (!options->values || values_load(&files->values, options->values));
}

static bool run(const struct options *options, const struct workload_files *files) {
    struct client_login login;
    struct endpoint endpoint;
    if ((options->user && !client_login_init(&login, options->user)) ||
        !endpoint_allow_sockets(options->connections) ||
        !endpoint_find(&endpoint, options, options->user ? &login : NULL))
        return false;
    catch_interrupts();

    struct options filling = options_for_prefill(options);
    struct load_plan prefill = {"prefill", &filling, files, &endpoint, &interrupted};
    struct load_plan measured = {"running", options, files, &endpoint, &interrupted};
    struct results results;
    if ((options->prefill && !load_run(&prefill, &results)) || !load_run(&measured, &results))
        return false;
    if (options->json)
        results_print_json(&results, stdout);
    else
        results_print_table(&results, stdout);
    return true;
}

int main(int argc, char **argv) {
    struct options options;
    if (argc < 1 || !options_parse(&options, (const char *const *)argv + 1))
        return EXIT_USAGE;

    struct workload_files files = {0};
    bool succeeded = true;
    if (options.help)
        options_print_help(stdout);
    else if (options.version)
        puts("memcached-bench " PRODUCT_VERSION);
    else
        succeeded = load_files(&options, &files) && run(&options, &files);
    trace_free(&files.trace);
    values_free(&files.values);
    if (fflush(stdout) != 0)
        succeeded = log_failure("cannot write the output: %s", strerror(errno));
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
