/* Being a well-behaved Unix process. Every failure is logged. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "options/settings.h"

/* A write to a closed pipe or socket, or beyond the limit on a file's size, raises a signal that
 * ends the process. After this call such a write only fails. */
void daemon_ignore_write_signals(void);

/* Opens /dev/null on any of descriptors 0 to 2 that is closed, or a socket would take its place and
 * a client would receive the log. */
void daemon_fill_standard_streams(void);

/* Returns a descriptor that becomes readable on SIGINT, SIGTERM, SIGUSR1 or SIGHUP, or -1. */
int daemon_catch_signals(void);

struct signal_requests {
    bool stop;
    bool reload; /* SIGHUP */
};

/* Takes all that have arrived on that descriptor, without waiting. */
struct signal_requests daemon_take_signals(int fd);

/* Returns only in the child, with the descriptor for daemon_detach, or -1. The parent stays, so
 * that errors still reach the terminal, and exits with the verdict on the start. */
int daemon_fork(void);
void daemon_detach(int parent, bool keep_stderr);

/* Whom to run as. */
struct account {
    bool wanted; /* only root changes user, and only under -u */
    uid_t user;
    gid_t group;
    char name[LOGIN_NAME_MAX]; /* empty if the number has none */
};

/* `user` is that of -u, or NULL. */
bool daemon_find_account(const char *user, struct account *account);
bool daemon_drop_privileges(const struct settings *settings, const struct account *account);
