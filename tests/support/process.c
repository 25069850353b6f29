#include "support/process.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/test.h"

static struct process spawn(const char *const *words, struct slice input, void (*prepare)(void)) {
    int input_fd = memfd_create("stdin", MFD_CLOEXEC);
    assert_int_equal(pwrite(input_fd, input.data, input.length, 0), input.length);
    int output[2];
    int errors[2];
    assert_int_equal(pipe2(output, O_CLOEXEC), 0);
    assert_int_equal(pipe2(errors, O_CLOEXEC), 0);
    pid_t pid = fork();
    assert_true(pid >= 0);
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(input_fd, STDIN_FILENO);
        dup2(output[1], STDOUT_FILENO);
        dup2(errors[1], STDERR_FILENO);
        if (prepare)
            prepare();
        execvp(words[0], (char *const *)words);
        _exit(127);
    }
    close(input_fd);
    close(output[1]);
    close(errors[1]);
    return (struct process){.pid = pid, .output_fd = output[0], .errors_fd = errors[0]};
}

struct process process_start(const char *const *words, struct slice input) {
    return spawn(words, input, NULL);
}

struct process process_start_prepared(const char *const *words, void (*prepare)(void)) {
    return spawn(words, SLICE(""), prepare);
}

bool read_more(int fd, struct buffer *into) {
    assert_int_equal(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, TIMEOUT_MS), 1);
    assert_true(buffer_reserve(into, 64 * KIB));
    ssize_t count = read(fd, into->data + into->length, buffer_room(into));
    into->length += count > 0 ? (size_t)count : 0;
    return count > 0;
}

void process_await_log(struct process *process, const char *text) {
    struct buffer *log = &process->errors;
    while (!memmem(buffer_slice(log).data, log->length, text, strlen(text)))
        if (!read_more(process->errors_fd, log))
            assert_contains(buffer_slice(log), text);
}

int process_wait(struct process *process) {
    struct pollfd pipes[] = {{process->output_fd, POLLIN, 0}, {process->errors_fd, POLLIN, 0}};
    struct buffer *texts[] = {&process->output, &process->errors};
    while (pipes[0].fd >= 0 || pipes[1].fd >= 0) {
        assert_true(poll(pipes, 2, TIMEOUT_MS) > 0);
        for (size_t i = 0; i < 2; i++) {
            if (pipes[i].revents && !read_more(pipes[i].fd, texts[i])) {
                close(pipes[i].fd);
                pipes[i].fd = -1;
            }
        }
    }
    int status = 0;
    assert_int_equal(waitpid(process->pid, &status, 0), process->pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void process_free(struct process *process) {
    buffer_free(&process->output);
    buffer_free(&process->errors);
}

uint64_t process_figure(const struct process *process, const char *name, const char *label) {
    char path[64];
    buffer_printf(&BUFFER_OVER(path), "/proc/%d/%s", process->pid, name);
    struct buffer text = whole_file_read(path);
    uint64_t figure = number_after_label(buffer_slice(&text), label);
    buffer_free(&text);
    return figure;
}

void process_await_port(struct process *process, const char *label) {
    process_await_log(process, label);
    uint64_t port = number_after_label(buffer_slice(&process->errors), label);
    buffer_printf(&BUFFER_OVER(process->port), "%u", (uint16_t)port);
}

/* Either list may be NULL. */
static struct process spawn_server(const char *const *first, const char *const *second,
                                   void (*prepare)(void)) {
    const char *program = SERVER_PROGRAM;
    const char *words[32] = {program};
    const char *const *lists[] = {first, second};
    size_t count = 1;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (const char *const *word = lists[i]; word && *word; word++) {
            assert_true(count + 1 < COUNT_OF(words));
            words[count++] = *word;
        }
    }
    return process_start_prepared(words, prepare);
}

struct process server_start_prepared(const char *const *options, void (*prepare)(void)) {
    struct process server = spawn_server(WORDS("127.0.0.1", "0"), options, prepare);
    process_await_port(&server, "listening on 127.0.0.1:");
    return server;
}

struct process server_start(const char *const *options) {
    return server_start_prepared(options, NULL);
}

struct process server_launch(const char *const *arguments) {
    struct process server = spawn_server(arguments, NULL, NULL);
    process_await_log(&server, "listening on ");
    return server;
}

void server_refuses(const char *const *options, const char *cause) {
    struct process server = spawn_server(WORDS("-p", "0"), options, NULL);
    assert_in_range(process_wait(&server), 1, 125);
    struct slice log = buffer_slice(&server.errors);
    assert_contains(slice_take_until(&log, '\n'), cause);
    /* In a coverage build, gcov complains if the server has become a user who cannot write. */
    while (slice_starts_with(log, SLICE("profiling:")))
        slice_take_until(&log, '\n');
    assert_text(log, "");
    process_free(&server);
}

static void await_success(struct process *server) {
    int status = process_wait(server);
    if (status != 0)
        (void)fwrite(server->errors.data, 1, server->errors.length, stderr);
    assert_int_equal(status, 0);
}

void server_await_exit(struct process *server) {
    await_success(server);
    process_free(server);
}

void server_stop(struct process *server) {
    kill(server->pid, SIGTERM);
    server_await_exit(server);
}

struct buffer server_stop_for_log(struct process *server) {
    kill(server->pid, SIGTERM);
    await_success(server);
    buffer_free(&server->output);
    return server->errors;
}

void server_crash(struct process *server) {
    kill(server->pid, SIGKILL);
    assert_int_equal(process_wait(server), 128 + SIGKILL);
    process_free(server);
}

void skip_leak_check(void) {
    setenv("ASAN_OPTIONS", "detect_leaks=0", true);
}
