/* The system lets the server down: allocations fail, calls are interrupted, descriptors run out and
 * the wall clock jumps. The Makefile has the linker send these calls through the wrappers below. */
#include <errno.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/dial.h"
#include "net/address.h"
#include "net/listener.h"
#include "support/crowd.h"

struct faults {
    size_t allocations_until_failure; /* 0 for never */
    bool interrupting;
    size_t calls;
    bool reads_fail;
    bool out_of_descriptors;
    size_t accepts;
    bool sandboxed;    /* as under gVisor, which lacks SO_PEERNAME */
    size_t read_limit; /* if not 0, no read gets more */
    size_t send_limit; /* if not 0, sendmsg takes only so many more bytes */
};

/* A wrapper has no argument through which to be told. */
static struct faults *faults(void) {
    static struct faults instance;
    return &instance;
}

static bool fail_with(bool failing, int cause) {
    errno = failing ? cause : errno;
    return failing;
}

static bool allocation_fails(void) {
    size_t *countdown = &faults()->allocations_until_failure;
    return fail_with(*countdown > 0 && --*countdown == 0, ENOMEM);
}

static bool is_interrupted(void) {
    return fail_with(faults()->interrupting && ++faults()->calls % 3 == 0, EINTR);
}

static bool read_fails(void) {
    return is_interrupted() || fail_with(faults()->reads_fail, ENOMEM);
}

static size_t read_limit(size_t capacity) {
    return faults()->read_limit > 0 ? min_u64(capacity, faults()->read_limit) : capacity;
}

static bool accept_fails(void) {
    faults()->accepts++;
    return is_interrupted() || fail_with(faults()->out_of_descriptors, EMFILE);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses,performance-no-int-to-ptr) */
#define WRAP(type, name, parameters, arguments, fails, failure) \
    type __real_##name parameters;                              \
    type __wrap_##name parameters;                              \
    type __wrap_##name parameters {                             \
        return (fails) ? (failure) : __real_##name arguments;   \
    }

/* clang-format off */
WRAP(void *, malloc, (size_t a), (a), allocation_fails(), NULL)
WRAP(void *, calloc, (size_t a, size_t b), (a, b), allocation_fails(), NULL)
WRAP(void *, mmap, (void *a, size_t b, int c, int d, int e, off_t f), (a, b, c, d, e, f),
     allocation_fails(), MAP_FAILED)
WRAP(int, mprotect, (void *a, size_t b, int c), (a, b, c), allocation_fails(), -1)
WRAP(int, epoll_ctl, (int a, int b, int c, void *d), (a, b, c, d), allocation_fails(), -1)
WRAP(ssize_t, recv, (int a, void *b, size_t c, int d), (a, b, read_limit(c), d), read_fails(), -1)
WRAP(ssize_t, send, (int a, void *b, size_t c, int d), (a, b, c, d), is_interrupted(), -1)
WRAP(int, epoll_wait, (int a, void *b, int c, int d), (a, b, c, d), is_interrupted(), -1)
WRAP(int, accept4, (int a, void *b, void *c, int d), (a, b, c, d), accept_fails(), -1)
WRAP(int, getsockopt, (int a, int b, int c, void *d, socklen_t *e), (a, b, c, d, e),
     fail_with(faults()->sandboxed && c == SO_PEERNAME, ENOPROTOOPT), -1)
/* clang-format on */

ssize_t __real_sendmsg(int fd, const struct msghdr *message, int flags);
ssize_t __wrap_sendmsg(int fd, const struct msghdr *message, int flags);

ssize_t __wrap_sendmsg(int fd, const struct msghdr *message, int flags) {
    if (is_interrupted())
        return -1;
    size_t *limit = &faults()->send_limit;
    size_t left = *limit > 0 ? *limit : SIZE_MAX;
    for (size_t i = 0; i < message->msg_iovlen; left -= message->msg_iov[i++].iov_len)
        message->msg_iov[i].iov_len = min_u64(message->msg_iov[i].iov_len, left);
    ssize_t count = __real_sendmsg(fd, message, flags);
    *limit = saturating_subtract(*limit, count > 0 ? (size_t)count : 0);
    return count;
}
/* NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses,performance-no-int-to-ptr) */

/* A conversation that grows and shrinks every table, and uses uploads and pages. */
static void use_everything(struct rig *rig) {
    struct buffer request = {0};
    append_with_value(&request, "set large 0 0 1000000", 'a', 1000000);
    assert_true(buffer_reserve(&request, MIB));
    for (int i = 0; i < 3000; i++)
        buffer_printf(&request, "set key%d 0 0 100 noreply\r\n%0100d\r\n", i, i);
    buffer_append(&request,
                  SLICE("get large\r\nlru_crawler metadump all\r\ncache_memlimit 16\r\n"));
    for (int i = 0; i < 4; i++)
        append_with_value(&request, "set large 0 0 900000", 'b', 900000);
    buffer_append(&request, SLICE("cache_memlimit 8\r\nflush_all\r\n"));
    int client = rig_connect(rig);
    struct buffer reply = {0};
    rig_converse(rig, client, buffer_slice(&request), &reply);
    close(client);
    buffer_free(&request);
    buffer_free(&reply);
}

static void assert_serves(struct rig *rig, int client) {
    rig_set(rig, client, "small", 'c', 10, 0);
    rig_set(rig, client, "large", 'd', 500000, 0);
    rig_assert_value(rig, client, "small", 'c', 10);
    rig_assert_value(rig, client, "large", 'd', 500000);
    close(client);
}

TEST(each_allocation_may_fail_in_turn) {
    size_t failing = 1;
    for (bool reached = true; reached; failing++) {
        *faults() = (struct faults){.allocations_until_failure = failing};
        struct rig rig;
        bool opened = rig_open(&rig, WORDS("-m", "2"), NULL);
        if (opened)
            use_everything(&rig);
        reached = faults()->allocations_until_failure == 0;
        faults()->allocations_until_failure = 0;
        if (opened)
            assert_serves(&rig, rig_connect(&rig));
        rig_close(&rig);
    }
    assert_true(failing > 40);
}

static int dial_rig(struct rig *rig, struct listeners *listeners) {
    uint16_t port = 0;
    assert_true(listeners_bind_tcp(listeners, "127.0.0.1", &port, false));
    assert_true(listeners_listen(listeners, 8));
    assert_true(loop_listen(rig->server->loop, listeners->fds[0], SERVICE_CACHE));
    char digits[NUMBER_DIGITS_MAX + 1];
    *number_format(digits, port) = '\0';
    return dial("127.0.0.1", digits);
}

TEST(interrupted_calls_lose_nothing) {
    *faults() = (struct faults){.interrupting = true};
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    assert_serves(&rig, rig_connect(&rig));
    rig_close(&rig);
    assert_true(faults()->calls > 30);
}

TEST(a_connection_that_cannot_be_read_is_closed) {
    *faults() = (struct faults){.reads_fail = true};
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int client = rig_connect(&rig);
    rig_send(&rig, client, SLICE("mn\r\n"));
    assert_int_equal(loop_stats(rig.server->loop).connections, 0);
    close(client);
    rig_close(&rig);
}

TEST(running_out_of_descriptors_pauses_accepting_without_spinning) {
    *faults() = (struct faults){.out_of_descriptors = true};
    struct rig rig;
    struct listeners listeners = {0};
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int waiting = dial_rig(&rig, &listeners);
    server_turn(rig.server, INT64_MAX);
    assert_serves(&rig, rig_connect(&rig));
    assert_int_equal(faults()->accepts, 1);
    assert_false(loop_stats(rig.server->loop).accepting);

    faults()->out_of_descriptors = false;
    rig_wait(&rig, 50 * MILLISECOND);
    struct loop_stats stats = loop_stats(rig.server->loop);
    assert_int_equal(stats.connections, 1);
    assert_int_equal(stats.counters.listen_disabled_num, 1);
    assert_int_equal(stats.counters.time_in_listen_disabled_us, 50000);
    close(waiting);
    rig_close(&rig);
    listeners_close(&listeners);
}

TEST(at_the_limit_a_client_may_close_and_reconnect_at_once) {
    *faults() = (struct faults){0};
    struct rig rig;
    struct listeners listeners = {0};
    assert_true(rig_open(&rig, WORDS("-c", "1"), NULL));
    close(rig_connect(&rig));
    int client = dial_rig(&rig, &listeners);
    rig_run(&rig);
    assert_int_equal(loop_stats(rig.server->loop).counters.rejected_connections, 0);
    close(client);
    rig_close(&rig);
    listeners_close(&listeners);
}

TEST(a_reset_in_the_middle_of_a_request_frees_the_connection) {
    *faults() = (struct faults){0};
    struct rig rig;
    struct listeners listeners = {0};
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int client = dial_rig(&rig, &listeners);
    assert_int_equal(write(client, "set key 0 0 5\r\nab", 17), 17);
    while (loop_stats(rig.server->loop).buffer_bytes == 0)
        server_turn(rig.server, INT64_MAX);
    setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
    close(client);
    server_turn(rig.server, INT64_MAX);
    struct loop_stats stats = loop_stats(rig.server->loop);
    assert_int_equal(stats.connections + stats.buffer_bytes, 0);
    assert_int_equal(store_stats(rig.server->store).items, 0);
    rig_close(&rig);
    listeners_close(&listeners);
}

TEST(urgent_data_does_not_hide_the_input_behind_it) {
    *faults() = (struct faults){0};
    struct rig rig;
    struct listeners listeners = {0};
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int client = dial_rig(&rig, &listeners);
    assert_int_equal(send(client, "mn\r\n!", 5, MSG_OOB), 5);
    assert_int_equal(write(client, "mn\r\nquit\r\n", 10), 10);
    server_turn(rig.server, INT64_MAX);
    rig_run(&rig);
    assert_int_equal(loop_stats(rig.server->loop).counters.bytes_written, strlen("MN\r\nMN\r\n"));
    close(client);
    rig_close(&rig);
    listeners_close(&listeners);
}

TEST(steps_of_the_wall_clock_touch_neither_lifetimes_nor_timeouts) {
    *faults() = (struct faults){0};
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-o", "idle_timeout=100"), NULL));
    int client = rig_connect(&rig);
    rig_set(&rig, client, "key", 'a', 1, 60);
    rig.now.wall += 86400 * SECOND;
    assert_dialogue(&rig, client, "mg key t\r\nms day 0 T1800086410\r\n\r\nmg day t\r\n",
                    "HD t60\r\nHD\r\nHD t10\r\n");
    rig.now.wall -= 2 * 86400 * SECOND;
    rig_wait(&rig, 10 * SECOND);
    assert_dialogue(&rig, client, "mg key t l\r\nmg day t\r\n", "HD t50 l10\r\nEN\r\n");
    close(client);
    rig_close(&rig);
}

TEST(a_reply_may_be_cut_anywhere_in_its_last_bytes) {
    *faults() = (struct faults){0};
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int client = rig_connect(&rig);
    rig_set(&rig, client, "large", 'a', 40000, 0); /* large enough to be attached */
    struct buffer reply = reply_to_get("large", 'a', 40000);
    for (size_t left = 1; left <= strlen("aa\r\nEND\r\n"); left++) {
        faults()->send_limit = reply.length - left;
        rig_assert_value(&rig, client, "large", 'a', 40000);
        assert_int_equal(faults()->send_limit, 0);
    }
    buffer_free(&reply);
    close(client);
    rig_close(&rig);
}

/* Each read of the value gets less than it has room for, as when it is the read that opens the
 * peer's window. */
TEST(an_upload_is_read_until_its_socket_is_empty_and_not_only_until_a_read_is_short) {
    *faults() = (struct faults){.read_limit = 50000};
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "64"), NULL));
    int client = rig_connect_with_buffers(&rig, MIB);
    struct buffer request = {0};
    append_with_value(&request, "set page 0 0 200000", 'p', 200000);
    assert_int_equal(write(client, request.data, request.length), request.length);
    assert_dialogue(&rig, client, "", "STORED\r\n");
    buffer_free(&request);
    close(client);
    rig_close(&rig);
}

TEST(a_peer_has_an_address_where_the_kernel_lacks_so_peername) {
    *faults() = (struct faults){.sandboxed = true};
    struct rig rig;
    struct listeners listeners = {0};
    assert_true(rig_open(&rig, WORDS("-m", "8"), NULL));
    int client = dial_rig(&rig, &listeners);
    struct socket_address peer = socket_address(client, SOCKET_PEER);
    assert_string_equal(peer.host, "127.0.0.1");
    assert_int_equal(peer.port, socket_address(listeners.fds[0], SOCKET_LOCAL).port);
    close(client);
    rig_close(&rig);
    listeners_close(&listeners);
}
