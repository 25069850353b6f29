/* What the world sees while the file of -e is being loaded. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <unistd.h>

#include "net/listener.h"
#include "support/link.h"

/* A server that is held at the opening of its file, by a lease on that. */
struct held_start {
    struct scratch_path path;
    struct process server;
    uint16_t port;
    int lease;
};

static struct held_start hold_start(void **state) {
    struct held_start start = {.path = scratch_path(state, "cache")};
    struct process first = server_start(WORDS("-e", start.path.text));
    assert_serves("127.0.0.1", first.port);
    server_stop(&first);
    start.port = (uint16_t)number_after_label(slice_of(first.port), "");

    sigset_t lease_wanted;
    sigemptyset(&lease_wanted);
    sigaddset(&lease_wanted, SIGIO);
    sigprocmask(SIG_BLOCK, &lease_wanted, NULL);
    start.lease = open(start.path.text, O_RDONLY | O_CLOEXEC);
    if (fcntl(start.lease, F_SETLEASE, F_WRLCK) != 0)
        skip();
    const char *program = SERVER_PROGRAM;
    start.server = process_start(WORDS(program, "-e", start.path.text, "-P",
                                       scratch_path(state, "pid").text, "127.0.0.1", first.port),
                                 SLICE(""));
    memcpy(start.server.port, first.port, sizeof first.port);
    struct timespec timeout = {.tv_sec = TIMEOUT_MS / 1000};
    assert_int_equal(sigtimedwait(&lease_wanted, NULL, &timeout), SIGIO);
    return start;
}

static void assert_has_the_item(struct process *server) {
    process_await_log(server, "listening on");
    struct link link = link_open(server);
    assert_reply(&link, "mg probe\r\n", "HD\r\n");
    link_close(&link);
    server_stop(server);
}

SCRATCH_TEST(connections_are_refused_until_the_load_is_done) {
    struct held_start start = hold_start(state);
    struct sockaddr_in address = {AF_INET, htons(start.port), {htonl(INADDR_LOOPBACK)}, {0}};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof address), -1);
    assert_int_equal(errno, ECONNREFUSED);
    close(fd);
    assert_int_equal(access(scratch_path(state, "pid").text, F_OK), -1);
    close(start.lease);
    assert_has_the_item(&start.server);
}

SCRATCH_TEST(a_port_that_is_taken_during_the_load_leaves_the_file_usable) {
    struct held_start start = hold_start(state);
    struct listeners other = {0};
    assert_true(listeners_bind_tcp(&other, "127.0.0.1", &start.port, false));
    assert_true(listeners_listen(&other, 1));
    close(start.lease);
    assert_int_equal(process_wait(&start.server), 1);
    assert_contains(buffer_slice(&start.server.errors), " in use");
    process_free(&start.server);
    listeners_close(&other);
    struct process server = server_start(WORDS("-e", start.path.text));
    assert_has_the_item(&server);
}

SCRATCH_TEST(a_stop_during_the_load_leaves_the_file_as_it_is) {
    struct held_start start = hold_start(state);
    kill(start.server.pid, SIGTERM);
    close(start.lease);
    assert_int_equal(process_wait(&start.server), 0);
    assert_omits(buffer_slice(&start.server.errors), "saved");
    process_free(&start.server);
    struct process server = server_start(WORDS("-e", start.path.text));
    assert_has_the_item(&server);
}
