/* Running the real programs. A helper fails the test if anything takes longer than PATIENCE_MS,
 * and a child is killed when the test program ends. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

#define SERVER_PROGRAM BUILD_FOLDER "/memcached-server"
#define CLIENT_PROGRAM BUILD_FOLDER "/memcached-client"
#define BENCH_PROGRAM BUILD_FOLDER "/memcached-bench"

/* A NULL-terminated argument list. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum { PATIENCE_MS = 30000 };

struct process {
    pid_t pid;
    int output_fd;
    int errors_fd;
    struct buffer output; /* what has been read of stdout */
    struct buffer errors; /* what has been read of stderr */
    char port[8];         /* of a server */
};

/* Starts words[0] with `input` as all of its stdin. */
struct process process_start(const char *const *words, struct slice input);

/* Reads stderr until it contains `text`. */
void process_await_log(struct process *process, const char *text);

/* Reads both outputs to their end. Returns the exit status, or 128 plus the fatal signal. */
int process_wait(struct process *process);
void process_free(struct process *process);

/* Starts the server on a free port of 127.0.0.1. `options` may be NULL. */
struct process server_start(const char *const *options);

/* Stops it with SIGTERM, asserts status 0 (so no sanitizer report) and frees it. */
void server_stop(struct process *server);

/* Waits for more from `fd` and appends it. False at the end of the stream or on a reset. */
bool read_more(int fd, struct buffer *into);
