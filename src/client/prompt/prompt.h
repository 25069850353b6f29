/* Running the commands that a person types. */
#pragma once

#include "../executor.h"

/* Runs until told to leave. A command that fails has been seen, and a lost server may come back,
 * so this is false only if the output cannot be written. */
bool prompt_run(struct executor *executor);
