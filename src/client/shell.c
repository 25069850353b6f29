#include "shell.h"

#include <errno.h>

#include "base/log.h"
#include "top.h"

static enum outcome dispatch(struct shell *shell, const struct command *command) {
    const char *error = command_local_error(command);
    if (error) {
        printer_error(&shell->printer, error);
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
        return top_run(&shell->channel);
    default:
        break;
    }
    enum outcome outcome =
        channel_exchange(&shell->channel, command, printer_begin(&shell->printer, command));
    printer_end(&shell->printer);
    return outcome;
}

enum outcome shell_execute(struct shell *shell, const struct command *command) {
    enum outcome outcome = dispatch(shell, command);
    return shell_flush(shell) ? outcome : OUTCOME_FATAL;
}

bool shell_needs_server(const struct command *command) {
    enum command_kind kind = command->spec->kind;
    return !command_local_error(command) && kind != COMMAND_QUIT && kind != COMMAND_HELP;
}

bool shell_flush(struct shell *shell) {
    FILE *out = shell->printer.out;
    if (fflush(out) == 0 && !ferror(out))
        return true;
    /* Ctrl-C at the prompt may cut a write short, and the output is none the worse for it. */
    if (shell->channel.interrupted && *shell->channel.interrupted) {
        clearerr(out);
        return true;
    }
    return log_failure("cannot write to standard output: %s", strerror(errno));
}
