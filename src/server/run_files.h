/* The small files through which scripts find a running server: its pid and its ports. */
#pragma once

#include <sys/types.h>

#include "base/slice.h"

/* Puts a file in place with all its contents at once, for programs that wait for it to appear.
 * Returns it open for writing, or -1 with errno set and nothing logged. */
int run_file_replace(const char *path, struct slice contents);

/* The file of -P. Without a path, these do nothing. */
struct pid_file {
    const char *path;
    int fd;    /* holds a lock, which keeps other instances off the file; -1 until it is written */
    int error; /* the errno of the last try */
};

static inline struct pid_file pid_file_at(const char *path) {
    return (struct pid_file){path, -1, 0};
}

/* Whether `user` might be unable to write it. */
bool pid_file_needs_root(const struct pid_file *file, uid_t user);

/* Writes it, unless that has been done. It logs nothing, since a later try may succeed. */
void pid_file_try(struct pid_file *file);
void pid_file_log_failure(const struct pid_file *file);
void pid_file_remove(struct pid_file *file);
