/* Running the one command that the program's arguments spell. */
#pragma once

#include "shell.h"

/* Tells whether the command succeeded. */
bool one_shot_run(struct shell *shell, const char *const *words, size_t count);
