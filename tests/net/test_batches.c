/* Connections that are read together, so that their sessions can prefetch together. */
#include <sys/socket.h>

#include "support/fake_loop.h"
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

TEST(trouble_on_one_socket_of_a_batch_costs_the_others_nothing) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    serve_beside_troubled_sockets(&fake);
    fake_loop_close(&fake);
}

TEST(input_beyond_what_a_batch_reads_is_served_after_the_others_in_the_same_turn) {
    static char request[20000]; /* a batch reads 8 KiB of each connection */
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "abc");
    assert_int_equal(send(fake.clients[1], request, sizeof request, 0), sizeof request);
    assert_string_equal(fake_loop_turn(&fake), "abcb");
    assert_int_equal(loop_stats(fake.loop).counters.bytes_read, 3 + sizeof request);
    assert_int_equal(loop_stats(fake.loop).buffer_bytes, 0);
    fake_loop_close(&fake);
}
