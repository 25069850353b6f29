/* The commands that one read of the script brings are sent together, and their responses are
 * printed before the next read. That bounds what is in flight, and whoever writes the script may
 * wait for a response before writing on. */
#include "script.h"

#include <poll.h>
#include <unistd.h>

#include "../hint.h"
#include "base/log.h"
#include "script_reader.h"

enum { LINE_SHOWN_MAX = 60 };

/* A command that awaits its response. In the queue, the text of its line follows it. */
struct pending {
    struct command command;
    size_t line_number;
};

struct script {
    struct executor *executor;
    struct script_reader reader;
    struct buffer queue;
    size_t last_queued_line;
    /* Until a command has succeeded the server may want a login, and take any `set` for one. */
    bool may_pipeline;
    bool failed;
    bool stopped;
};

static void report(struct script *script, enum outcome outcome, const struct command *command,
                   size_t line_number) {
    if (outcome == OUTCOME_DONE)
        return;
    script->failed = true;
    script->stopped = outcome == OUTCOME_FATAL;
    /* The message is to follow its response, and log_line would drop it if stderr were full. */
    (void)fflush(script->executor->printer.out);
    poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
    log_line("%s line %zu: %.*s", script->stopped ? "stopped at" : "error at", line_number,
             (int)min_u64(command->line.length, LINE_SHOWN_MAX), command->line.data);
    if (!script->stopped)
        hint_after_error(command);
}

static bool enqueue(struct script *script, const struct command *command) {
    struct pending pending = {*command, script->reader.command_number};
    if (!buffer_reserve(&script->queue, sizeof pending + command->line.length))
        return log_failure("out of memory");
    if (!channel_queue(&script->executor->channel, command))
        return false;
    buffer_append(&script->queue, (struct slice){(const char *)&pending, sizeof pending});
    buffer_append(&script->queue, command->line);
    script->last_queued_line = pending.line_number;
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
static bool drain(struct script *script) {
    struct executor *executor = script->executor;
    struct slice queue = buffer_slice(&script->queue);
    while (queue.length > 0 && !script->stopped) {
        struct pending pending = dequeue(&queue);
        struct response_handler handler =
            response_printer_begin(&executor->printer, &pending.command);
        enum outcome outcome = channel_receive(&executor->channel, &pending.command, handler);
        response_printer_end(&executor->printer);
        if (queue.length == 0 && !executor_flush(executor))
            outcome = OUTCOME_FATAL;
        report(script, outcome, &pending.command, pending.line_number);
    }
    if (queue.length > 0)
        log_line("the commands up to line %zu may have run too", script->last_queued_line);
    script->queue.length = 0;
    return !script->stopped;
}

static bool drain_before_read(struct reader *input) {
    return drain(CONTAINER_OF(input, struct script, reader.input));
}

static void run_command(struct script *script, const struct command *command) {
    enum outcome outcome = OUTCOME_FATAL;
    if (script->may_pipeline && command_can_be_pipelined(command)) {
        if (enqueue(script, command))
            return;
    } else {
        if (!drain(script))
            return;
        outcome = executor_run(script->executor, command);
        script->may_pipeline |= outcome == OUTCOME_DONE && executor_needs_server(command);
    }
    report(script, outcome, command, script->reader.command_number);
}

/* `command` is the one whose value could not be read, or NULL. */
static void stop_at_bad_input(struct script *script, const struct command *command) {
    if (!drain(script))
        return;
    log_line("%s", script->reader.failure);
    script->failed = script->stopped = true;
    if (command) {
        response_printer_error(&script->executor->printer, COMMAND_BAD_VALUE);
        report(script, OUTCOME_FATAL, command, script->reader.command_number);
    }
}

static void stop_at_unbounded_value(struct script *script, const struct command *command) {
    if (!drain(script))
        return;
    response_printer_error(&script->executor->printer, COMMAND_BAD_LINE);
    report(script, OUTCOME_FATAL, command, script->reader.command_number);
    log_line("there is no telling where its value ends: check the key, the count and the quotes");
}

static void run_commands(struct script *script) {
    while (!script->stopped) {
        struct slice line;
        enum script_result result = script_read_command(&script->reader, &line);
        if (result == SCRIPT_FAILED)
            stop_at_bad_input(script, NULL);
        if (result != SCRIPT_OK)
            return;
        struct command command = command_parse_with_value(line);
        if (command.spec->kind == COMMAND_QUIT && !command.malformed)
            return;
        if (command.value_is_unbounded)
            stop_at_unbounded_value(script, &command);
        else if (command_needs_value(&command) && !script_read_value(&script->reader, &command))
            stop_at_bad_input(script, &command);
        else
            run_command(script, &command);
    }
}

bool script_run(struct executor *executor) {
    struct script script = {.executor = executor,
                            .reader.input = {.fd = STDIN_FILENO, .before_read = drain_before_read}};
    run_commands(&script);
    drain(&script);
    script_reader_free(&script.reader);
    buffer_free(&script.queue);
    return !script.failed;
}
