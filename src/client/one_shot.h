/* Running the one command that the program's arguments spell. */
#pragma once

#include "arguments.h"
#include "executor.h"

/* Tells whether the command succeeded. */
bool one_shot_run(struct executor *executor, const struct arguments *arguments);
