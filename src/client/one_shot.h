/* Running the one command that the program's arguments spell. */
#pragma once

#include "executor.h"

/* Tells whether the command succeeded. */
bool one_shot_run(struct executor *executor, const char *const *words, size_t count);
