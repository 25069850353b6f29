/* Running commands: from standard input, or one from the arguments. */
#pragma once

#include "channel.h"

/* Runs standard input to its end. False if the server is lost, or if a command of a script fails.
 * At a prompt, a command that fails has been seen and does not count. */
bool shell_run_input(struct channel *channel);

/* Runs the command that `words` spell, and tells whether it succeeded. */
bool shell_run_words(struct channel *channel, const char *const *words, size_t count);
