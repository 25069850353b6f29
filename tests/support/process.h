/* Running the real programs. A helper fails the test if anything takes longer than TIMEOUT_MS,
 * and a child is killed when the test program ends. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

#define SERVER_PROGRAM BUILD_FOLDER "/memcached-server"
#define CLIENT_PROGRAM BUILD_FOLDER "/memcached-client"
#define BENCH_PROGRAM BUILD_FOLDER "/memcached-bench"

/* A NULL-terminated argument list. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum { TIMEOUT_MS = 30000 };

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

/* The same, with no input. `prepare` may be NULL; it runs in the child, just before the program. */
struct process process_start_prepared(const char *const *words, void (*prepare)(void));

/* Reads stderr until it contains `text`. */
void process_await_log(struct process *process, const char *text);

/* Reads both outputs to their end. Returns the exit status, or 128 plus the fatal signal. */
int process_wait(struct process *process);
void process_free(struct process *process);

/* The number after `label` in the file /proc/PID/`name`. */
uint64_t process_figure(const struct process *process, const char *name, const char *label);

/* Waits for `label` in the log, and sets the port to the digits that follow it. */
void process_await_port(struct process *process, const char *label);

/* Starts the server on a free port of 127.0.0.1. `options` may be NULL. */
struct process server_start(const char *const *options);

struct process server_start_prepared(const char *const *options, void (*prepare)(void));

/* A `prepare` for a server under the system call filter. LeakSanitizer traces the process from
 * another, which the filter does not allow. */
void skip_leak_check(void);

/* Starts it with no other arguments than these, and waits until it says where it listens. */
struct process server_launch(const char *const *arguments);

/* Asserts that it will not start with these options, and says `cause` in one line. */
void server_refuses(const char *const *options, const char *cause);

/* Stops it with SIGTERM, asserts status 0 (so no sanitizer report) and frees it. */
void server_stop(struct process *server);

/* The same, but returns all that it has logged, for the caller to free. */
struct buffer server_stop_for_log(struct process *server);

/* The same for a server that is already stopping. */
void server_await_exit(struct process *server);

/* Ends it with SIGKILL and frees it. */
void server_crash(struct process *server);

/* Waits for more from `fd` and appends it. False at the end of the stream or on a reset. */
bool read_more(int fd, struct buffer *into);
