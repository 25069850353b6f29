#include "support/process.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/test.h"

struct process process_start(const char *const *words, struct slice input) {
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
        execvp(words[0], (char *const *)words);
        _exit(127);
    }
    close(input_fd);
    close(output[1]);
    close(errors[1]);
    return (struct process){.pid = pid, .output_fd = output[0], .errors_fd = errors[0]};
}

bool read_more(int fd, struct buffer *into) {
    assert_int_equal(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, PATIENCE_MS), 1);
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
        assert_true(poll(pipes, 2, PATIENCE_MS) > 0);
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

struct process server_start(const char *const *options) {
    static const char announcement[] = "listening on 127.0.0.1:";
    const char *program = SERVER_PROGRAM;
    const char *words[32] = {program, "127.0.0.1", "0"};
    for (size_t count = 3; options && *options; count++) {
        assert_true(count + 1 < COUNT_OF(words));
        words[count] = *options++;
    }
    struct process server = process_start(words, SLICE(""));
    process_await_log(&server, announcement);
    struct slice log = buffer_slice(&server.errors);
    const char *found = memmem(log.data, log.length, announcement, strlen(announcement));
    const char *port = found + strlen(announcement);
    memcpy(server.port, port, min_u64(strspn(port, "0123456789"), sizeof server.port - 1));
    return server;
}

void server_stop(struct process *server) {
    kill(server->pid, SIGTERM);
    int status = process_wait(server);
    if (status != 0)
        (void)fwrite(server->errors.data, 1, server->errors.length, stderr);
    process_free(server);
    assert_int_equal(status, 0);
}
