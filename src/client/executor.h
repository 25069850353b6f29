/* Running a command and printing its response, wherever the command came from. */
#pragma once

#include "conversation/channel.h"
#include "response_printer.h"

struct executor {
    struct channel channel;
    struct response_printer printer;
};

/* Runs a command to its end, whether the server or the client answers it, and flushes the output.
 */
enum outcome executor_run(struct executor *executor, const struct command *command);

/* Whether executor_run would use the channel. */
bool executor_needs_server(const struct command *command);

/* False after logging that the output cannot be written. */
bool executor_flush(struct executor *executor);
