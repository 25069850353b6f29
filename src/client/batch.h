/* Running the script on standard input, pipelined. */
#pragma once

#include "shell.h"

/* Runs it to its end or to `quit`. False if a command failed or the script had to stop. */
bool batch_run(struct shell *shell);
