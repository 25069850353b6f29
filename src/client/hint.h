/* One-line advice for the mistakes that newcomers make. */
#pragma once

#include "conversation/command.h"

/* Logs advice on a command that has failed, if its line shows why. */
void hint_after_error(const struct command *command);

/* Logs what to type for a word that is no command here, such as GET or del. False if it has no
 * advice. */
bool hint_for_unknown_name(struct slice name);
