/* The commands that one read of the script brings are sent together, and their responses are
 * printed before the next read. That bounds what is in flight, and whoever writes the script may
 * wait for a response before writing on. */
#include "batch.h"

#include <poll.h>
#include <unistd.h>

#include "base/log.h"
#include "hint.h"
#include "script.h"

enum { LINE_SHOWN_MAX = 60 };

/* A command that awaits its response. In the queue, the text of its line follows it. */
struct pending {
    struct command command;
    size_t line_number;
};

struct batch {
    struct shell *shell;
    struct script script;
    struct buffer queue;
    size_t last_queued_line;
    /* Until a command has succeeded the server may want a login, and take any `set` for one. */
    bool may_pipeline;
    bool failed;
    bool stopped;
};

static void report(struct batch *batch, enum outcome outcome, const struct command *command,
                   size_t line_number) {
    if (outcome == OUTCOME_DONE)
        return;
    batch->failed = true;
    batch->stopped = outcome == OUTCOME_FATAL;
    /* The message is to follow its response, and log_line would drop it if stderr were full. */
    (void)fflush(batch->shell->printer.out);
    poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
    log_line("%s line %zu: %.*s", batch->stopped ? "stopped at" : "error at", line_number,
             (int)min_u64(command->line.length, LINE_SHOWN_MAX), command->line.data);
    if (!batch->stopped)
        hint_after_error(command);
}

static bool enqueue(struct batch *batch, const struct command *command) {
    struct pending pending = {*command, batch->script.command_number};
    if (!buffer_reserve(&batch->queue, sizeof pending + command->line.length))
        return log_failure("out of memory");
    if (!channel_queue(&batch->shell->channel, command))
        return false;
    buffer_append(&batch->queue, (struct slice){(const char *)&pending, sizeof pending});
    buffer_append(&batch->queue, command->line);
    batch->last_queued_line = pending.line_number;
    return true;
}

static struct pending dequeue(struct slice *queue) {
    struct pending pending;
    memcpy(&pending, queue->data, sizeof pending);
    struct command *command = &pending.command;
    command->line.data = queue->data + sizeof pending;
    command->keys = slice_after(command->line, command->line.length - command->keys.length);
    *queue = slice_after(*queue, sizeof pending + command->line.length);
    return pending;
}

/* Prints the responses to all that is queued. False if the script has to stop. */
static bool drain(struct batch *batch) {
    struct shell *shell = batch->shell;
    struct slice queue = buffer_slice(&batch->queue);
    while (queue.length > 0 && !batch->stopped) {
        struct pending pending = dequeue(&queue);
        struct response_handler handler = printer_begin(&shell->printer, &pending.command);
        enum outcome outcome = channel_receive(&shell->channel, &pending.command, handler);
        printer_end(&shell->printer);
        if (queue.length == 0 && !shell_flush(shell))
            outcome = OUTCOME_FATAL;
        report(batch, outcome, &pending.command, pending.line_number);
    }
    if (queue.length > 0)
        log_line("the commands up to line %zu may have run too", batch->last_queued_line);
    batch->queue.length = 0;
    return !batch->stopped;
}

static bool drain_before_read(struct reader *input) {
    return drain(CONTAINER_OF(input, struct batch, script.input));
}

static void run_command(struct batch *batch, const struct command *command) {
    enum outcome outcome = OUTCOME_FATAL;
    if (batch->may_pipeline && command_can_be_pipelined(command)) {
        if (enqueue(batch, command))
            return;
    } else {
        if (!drain(batch))
            return;
        outcome = shell_execute(batch->shell, command);
        batch->may_pipeline |= outcome == OUTCOME_DONE && shell_needs_server(command);
    }
    report(batch, outcome, command, batch->script.command_number);
}

/* `command` is the one whose value could not be read, or NULL. */
static void stop_at_bad_input(struct batch *batch, const struct command *command) {
    if (!drain(batch))
        return;
    log_line("%s", batch->script.failure);
    batch->failed = batch->stopped = true;
    if (command) {
        printer_error(&batch->shell->printer, COMMAND_BAD_VALUE);
        report(batch, OUTCOME_FATAL, command, batch->script.command_number);
    }
}

static void run_commands(struct batch *batch) {
    while (!batch->stopped) {
        struct slice line;
        enum script_result result = script_read_command(&batch->script, &line);
        if (result == SCRIPT_FAILED)
            stop_at_bad_input(batch, NULL);
        if (result != SCRIPT_OK)
            return;
        struct command command = command_parse_with_value(line);
        if (command.spec->kind == COMMAND_QUIT && !command.malformed)
            return;
        if (command_needs_value(&command) && !script_read_value(&batch->script, &command))
            stop_at_bad_input(batch, &command);
        else
            run_command(batch, &command);
    }
}

bool batch_run(struct shell *shell) {
    struct batch batch = {.shell = shell,
                          .script.input = {.fd = STDIN_FILENO, .before_read = drain_before_read}};
    run_commands(&batch);
    drain(&batch);
    script_free(&batch.script);
    buffer_free(&batch.queue);
    return !batch.failed;
}
