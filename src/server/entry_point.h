/* The entry point of the container image, which has no shell to run a script. It is this program
 * under another name. */
#pragma once

#define ENTRY_POINT_NAME "memcached-entrypoint"

/* Returns the program that the entry point's arguments ask for, and moves past its name if they
 * begin with one. No arguments, or options alone, mean `memcached`. Anything else gives NULL. */
const char *entry_point_program(const char *const **arguments);

/* Replaces the process with that program, from PATH. `words` is main's, and is changed. It returns
 * only after a failure, which is logged, with the exit status. */
int entry_point_run(const char **words);
