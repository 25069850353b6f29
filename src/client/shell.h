/* Running a command and printing its response, wherever the command came from. */
#pragma once

#include "channel.h"
#include "printer.h"

struct shell {
    struct channel channel;
    struct printer printer;
};

/* Runs a command to its end, whether the server or the client answers it, and flushes the output.
 */
enum outcome shell_execute(struct shell *shell, const struct command *command);

/* Whether shell_execute would use the channel. */
bool shell_needs_server(const struct command *command);

/* False after logging that the output cannot be written. */
bool shell_flush(struct shell *shell);
