/* The program against a mock server that misbehaves. */
#include <netinet/in.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "support/process.h"
#include "support/test.h"

#define KEY "key:0000000000000000"

static int listen_on_free_port(char *port, size_t size) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(fd, 4), 0);
    assert_int_equal(getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}), 0);
    (void)snprintf(port, size, "%u", ntohs(address.sin_port));
    return fd;
}

/* The program's first connection only finds the address, and sends nothing. */
static int accept_request(int listener) {
    struct buffer request = {0};
    for (;;) {
        assert_int_equal(poll(&(struct pollfd){listener, POLLIN, 0}, 1, TIMEOUT_MS), 1);
        int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
        if (read_more(fd, &request)) {
            assert_text(buffer_slice(&request), "get " KEY "\r\n");
            buffer_free(&request);
            return fd;
        }
        close(fd);
    }
}

/* Answers one get with `reply` and hangs up, or stays silent if it is NULL. */
static void check_failure(const char *reply, const char *message) {
    char port[8];
    int listener = listen_on_free_port(port, sizeof port);
    const char *program = BENCH_PROGRAM;
    struct process bench =
        process_start(WORDS(program, "127.0.0.1", port, "--connections=1", "--keys=1", "--sets=0",
                            "--operations=1", reply ? "--timeout=0" : "--timeout=0.05"),
                      SLICE(""));
    int fd = accept_request(listener);
    if (reply) {
        assert_int_equal(write(fd, reply, strlen(reply)), strlen(reply));
        shutdown(fd, SHUT_WR);
    }
    assert_int_equal(process_wait(&bench), 1);
    assert_contains(buffer_slice(&bench.errors), message);
    assert_int_equal(bench.output.length, 0);
    process_free(&bench);
    close(fd);
    close(listener);
}

TEST(a_wrong_value_fails_the_run) {
    check_failure("VALUE " KEY " 0 5\r\nhello\r\nEND\r\n", "wrong value of 5 bytes for " KEY);
    check_failure("VALUE " KEY " 0 0\r\n\r\nEND\r\n", "wrong value of 0 bytes for " KEY);
}

TEST(an_error_reply_fails_the_run) {
    check_failure("SERVER_ERROR busy\r\n", "unexpected reply: SERVER_ERROR busy\n");
}

TEST(stray_bytes_fail_the_run) {
    check_failure("END\r\nEN", "more after the last answer: EN");
}

TEST(a_lost_connection_fails_the_run) {
    check_failure("VALUE " KEY " 0 5\r\nhe", "the server closed a connection");
}

TEST(silence_fails_the_run) {
    check_failure(NULL, "no reply for 0.05 s");
}
