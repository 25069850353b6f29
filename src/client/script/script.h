/* Running the script on standard input, pipelined. */
#pragma once

#include "../executor.h"

/* Runs it to its end or to `quit`. False if a command failed or the script had to stop. */
bool script_run(struct executor *executor);
