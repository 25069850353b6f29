/* Being a well-behaved Unix process. Every failure is logged. */
#pragma once

#include "options/settings.h"

/* Opens /dev/null on any of descriptors 0 to 2 that is closed, or a socket would take its place and
 * a client would receive the log. */
void daemon_fill_standard_streams(void);

/* Returns a descriptor that becomes readable on SIGINT, SIGTERM or SIGUSR1, or -1. SIGHUP, SIGPIPE
 * and SIGXFSZ are ignored. */
int daemon_catch_signals(void);

/* Returns only in the child, with the descriptor for daemon_detach, or -1. The parent stays, so
 * that errors still reach the terminal, and exits with the verdict on the start. */
int daemon_fork(void);
void daemon_detach(int parent, bool keep_stderr);

/* Descriptors, core files and locked memory. What cannot be raised gets a warning. */
void daemon_raise_limits(const struct settings *settings);

/* Returns a descriptor that keeps other instances off the file while it is open, or -1. */
int daemon_write_pid(const char *path);

bool daemon_drop_privileges(const struct settings *settings);
void daemon_lock_memory(void);
