#include "executor.h"

#include <errno.h>

#include "base/log.h"
#include "top/top.h"

static enum outcome dispatch(struct executor *executor, const struct command *command) {
    const char *error = command_local_error(command);
    if (error) {
        response_printer_error(&executor->printer, error);
        return OUTCOME_ERROR;
    }
    struct slice arguments = command->line;
    slice_take_word(&arguments);
    switch (command->spec->kind) {
    case COMMAND_QUIT:
        return OUTCOME_DONE;
    case COMMAND_HELP:
        command_table_print_help(arguments);
        return OUTCOME_DONE;
    case COMMAND_TOP:
        return top_run(&executor->channel);
    default:
        break;
    }
    enum outcome outcome = channel_exchange(&executor->channel, command,
                                            response_printer_begin(&executor->printer, command));
    response_printer_end(&executor->printer);
    return outcome;
}

enum outcome executor_run(struct executor *executor, const struct command *command) {
    enum outcome outcome = dispatch(executor, command);
    return executor_flush(executor) ? outcome : OUTCOME_FATAL;
}

bool executor_needs_server(const struct command *command) {
    enum command_kind kind = command->spec->kind;
    return !command_local_error(command) && kind != COMMAND_QUIT && kind != COMMAND_HELP;
}

bool executor_flush(struct executor *executor) {
    FILE *out = executor->printer.out;
    if (fflush(out) == 0 && !ferror(out))
        return true;
    /* Ctrl-C at the prompt may cut a write short, and the output is none the worse for it. */
    if (executor->channel.interrupted && *executor->channel.interrupted) {
        clearerr(out);
        return true;
    }
    return log_failure("cannot write to standard output: %s", strerror(errno));
}
