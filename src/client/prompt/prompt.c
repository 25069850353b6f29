#include "prompt.h"

#include <ctype.h>

#include "../hint.h"
#include "base/log.h"
#include "editor.h"

struct prompt {
    struct executor *executor;
    struct editor editor;
    struct history history;
    struct buffer command_line; /* kept here while the editor reads a value */
};

static volatile sig_atomic_t interrupted;

static void on_interrupt(int signal_number) {
    (void)signal_number;
    interrupted = 1;
}

/* Takes the editor's line, with a known command put in lower case. */
static struct slice take_command_line(struct prompt *prompt) {
    buffer_free(&prompt->command_line);
    prompt->command_line = prompt->editor.line;
    prompt->editor.line = (struct buffer){0};

    struct slice line = slice_trim(buffer_slice(&prompt->command_line));
    if (line.length > 0 && !command_table_find(line)) {
        char *name = prompt->command_line.data + (line.data - prompt->command_line.data);
        for (size_t i = 0; i < line.length && name[i] != ' '; i++)
            name[i] = (char)tolower((unsigned char)name[i]);
    }
    return line;
}

/* A connection is only ever replaced here, before a command is sent, so none is sent twice. */
static bool ensure_connected(struct channel *channel) {
    if (channel_is_usable(channel))
        return true;
    if (!channel_open(channel))
        return log_failure("the command was not sent");
    log_line("reconnected to %s", server_address_format(channel->address).text);
    return true;
}

static enum outcome run_command(struct prompt *prompt, struct command *command) {
    if (command_needs_value(command) && !command->malformed) {
        if (editor_read_value(&prompt->editor) != EDITOR_LINE) {
            log_line("cancelled");
            return OUTCOME_ERROR;
        }
        command->value = buffer_slice(&prompt->editor.line);
    }
    /* What was pasted after a faulty storage line may be the rest of its value. */
    bool is_faulty_store =
        command_is_store(command) && (command_local_error(command) || !command->value.data);
    if (is_faulty_store && editor_discard_input(&prompt->editor))
        log_line("the lines after this command were not run");
    if (executor_needs_server(command) && !ensure_connected(&prompt->executor->channel))
        return OUTCOME_FATAL;
    enum outcome outcome = executor_run(prompt->executor, command);
    if (outcome == OUTCOME_ERROR)
        hint_after_error(command);
    return outcome;
}

/* Any `set` may be a login, and a line that is not understood may be a password in the wrong place.
 * Neither goes to disk, and nor does any other value. */
static bool may_be_saved(const struct command *command, enum outcome outcome) {
    return outcome == OUTCOME_DONE && !command_is_store(command) &&
           command->spec->kind != COMMAND_UNKNOWN;
}

static bool run_commands(struct prompt *prompt) {
    while (!ferror(prompt->executor->printer.out)) {
        interrupted = 0;
        enum editor_result result =
            editor_read_command(&prompt->editor, &prompt->history, command_table_completion);
        if (result == EDITOR_END)
            return true;
        struct slice line = take_command_line(prompt);
        if (result == EDITOR_CANCELLED && line.length == 0)
            log_line("to leave, type quit or press Ctrl-D");
        if (result == EDITOR_CANCELLED || line.length == 0)
            continue;
        struct command command = command_parse_with_value(line);
        if ((command.spec->kind == COMMAND_QUIT && !command.malformed) || slice_is(line, "exit"))
            return true;
        enum outcome outcome = run_command(prompt, &command);
        history_add(&prompt->history, line, may_be_saved(&command, outcome));
    }
    return false;
}

bool prompt_run(struct executor *executor) {
    /* Neither signal may end the program while the terminal is in the editor's modes. */
    sigaction(SIGINT, &(struct sigaction){.sa_handler = on_interrupt}, NULL);
    sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    executor->channel.interrupted = &interrupted;

    struct prompt prompt = {.executor = executor};
    history_load(&prompt.history);
    editor_open(&prompt.editor);
    (void)fputs("Type help for the commands, and quit to leave.\n", stderr);
    bool succeeded = run_commands(&prompt);
    editor_close(&prompt.editor);
    history_free(&prompt.history);
    buffer_free(&prompt.command_line);
    return succeeded;
}
