/* Reads and writes that share a system call, and the same where the kernel refuses that. */
#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "support/fake_loop.h"
#include "support/refusal.h"
#include "support/test.h"

static void assert_receives(const struct fake_loop *fake, size_t client, const char *expected) {
    char bytes[16];
    ssize_t count = recv(fake->clients[client], bytes, sizeof bytes, 0);
    assert_text(((struct slice){bytes, count > 0 ? (size_t)count : 0}), expected);
}

/* Sends until the server's end of the connection takes no more replies. Returns how many bytes. */
static size_t fill_socket(struct fake_loop *fake, size_t client) {
    size_t sent = 0;
    for (; loop_stats(fake->loop).buffer_bytes == 0; sent++) {
        assert_int_equal(send(fake->clients[client], "x", 1, 0), 1);
        fake_loop_turn(fake);
    }
    return sent;
}

static size_t read_all(struct fake_loop *fake, size_t client, char *to, size_t capacity) {
    size_t length = 0;
    for (ssize_t count = 1; count > 0; fake_loop_turn(fake)) {
        count = recv(fake->clients[client], to + length, capacity - length, 0);
        length += count > 0 ? (size_t)count : 0;
    }
    return length;
}

/* In one batch: b has closed, d's socket is full, and f's takes only part of its reply. */
static void serve_beside_troubled_sockets(struct fake_loop *fake) {
    fake->echo = true;
    fake_loop_arrive(fake, "abcdefg");
    assert_string_equal(fake_loop_turn(fake), "abcdefg");
    for (size_t i = 0; i < fake->count; i++)
        assert_receives(fake, i, (char[]){(char)('a' + i), '\0'});
    /* One byte less than fills it, since a connection with unsent output joins no batch. */
    static char bytes[8 * KIB];
    size_t unread = fill_socket(fake, 3) - 1;
    assert_int_equal(read_all(fake, 3, bytes, sizeof bytes), unread + 1);
    for (size_t i = 0; i < unread; i++, fake_loop_turn(fake))
        assert_int_equal(send(fake->clients[3], "x", 1, 0), 1);
    for (size_t i = 0; i < unread / 2; i++, fake_loop_turn(fake))
        assert_int_equal(send(fake->clients[5], "y", 1, 0), 1);

    static char long_request[8000];
    memset(long_request, 'z', sizeof long_request);
    for (size_t i = 0; i < fake->count; i++) {
        struct slice request =
            i == 5 ? (struct slice){long_request, sizeof long_request} : SLICE("1");
        assert_int_equal(send(fake->clients[i], request.data, request.length, 0), request.length);
    }
    shutdown(fake->clients[1], SHUT_RD);
    fake->largest_batch = 0;
    assert_string_equal(fake_loop_turn(fake), "abcdefg");
    assert_int_equal(fake->largest_batch, 7);

    for (size_t i = 0; i < fake->count; i += 2)
        assert_receives(fake, i, "1");
    assert_int_equal(fake->closed_on_error, 1);
    assert_in_range(loop_stats(fake->loop).buffer_bytes, 2 * KIB, sizeof long_request);
    assert_int_equal(read_all(fake, 3, bytes, sizeof bytes), unread + 1);
    assert_int_equal(bytes[unread], '1');
    assert_int_equal(read_all(fake, 5, bytes, sizeof bytes), unread / 2 + sizeof long_request);
    assert_memory_equal(bytes + unread / 2, long_request, sizeof long_request);
}

static void serve_with_batching(bool expected) {
    assert_true(signal(SIGPIPE, SIG_DFL) != SIG_ERR);
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    serve_beside_troubled_sockets(&fake);
    assert_int_equal(loop_stats(fake.loop).batching, expected);
    fake_loop_close(&fake);
}

TEST(trouble_on_one_socket_of_a_batch_costs_the_others_nothing) {
    serve_with_batching(kernel_has_async_io());
}

static void serve_without_contexts(void) {
    refuse_system_call(SYS_io_setup, EAGAIN);
    serve_with_batching(false);
}

static void serve_without_submitting(void) {
    refuse_system_call(SYS_io_submit, ENOSYS);
    serve_with_batching(false);
}

static void serve_after_a_later_refusal(void) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    refuse_system_call(SYS_io_submit, EPERM);
    serve_beside_troubled_sockets(&fake);
    assert_false(loop_stats(fake.loop).batching);
    fake_loop_close(&fake);
}

TEST(plain_calls_do_the_same_where_the_kernel_refuses_batches) {
    run_in_child(serve_without_contexts);
    run_in_child(serve_without_submitting);
    run_in_child(serve_after_a_later_refusal);
}

/* With recv and send refused, only a batch can have moved the bytes. */
static void echo_without_plain_calls(void) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.echo = true;
    fake_loop_arrive(&fake, "abc");
    refuse_system_call(SYS_recvfrom, EIO);
    refuse_system_call(SYS_sendto, EIO);
    assert_string_equal(fake_loop_turn(&fake), "abc");
    assert_int_equal(loop_stats(fake.loop).counters.bytes_written, 3);
}

TEST(a_batch_needs_no_call_for_each_socket) {
    if (!kernel_has_async_io())
        skip();
    run_in_child(echo_without_plain_calls);
}

TEST(input_beyond_what_a_batch_reads_is_served_whole_in_the_same_turn) {
    static char request[20000]; /* a batch reads 8 KiB of each connection */
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "abc");
    assert_int_equal(send(fake.clients[1], request, sizeof request, 0), sizeof request);
    assert_string_equal(fake_loop_turn(&fake), "acb");
    assert_int_equal(loop_stats(fake.loop).counters.bytes_read, 3 + sizeof request);
    assert_int_equal(loop_stats(fake.loop).buffer_bytes, 0);
    fake_loop_close(&fake);
}

/* How many of three clients are read together, after each was sent a value of this length. */
static size_t batch_after_values_of(uint32_t length) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.attached = length;
    fake_loop_arrive(&fake, "abc");
    assert_string_equal(fake_loop_turn(&fake), "abc");
    for (size_t i = 0; i < fake.count; i++)
        assert_int_equal(send(fake.clients[i], "1", 1, 0), 1);
    fake.largest_batch = 0;
    assert_string_equal(fake_loop_turn(&fake), "abc");
    fake_loop_close(&fake);
    return fake.largest_batch;
}

TEST(clients_whose_replies_each_fill_a_batch_are_served_alone) {
    assert_int_equal(batch_after_values_of(32 * KIB - 1), 3);
    assert_int_equal(batch_after_values_of(32 * KIB), 0);
}
