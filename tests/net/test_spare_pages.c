/* The last pages: what the loop does when the cache lends it nothing. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/fake_loop.h"
#include "support/test.h"

enum {
    FREE_PAGE_BYTES = 1536 * KIB,
    /* With the 4 KiB of a frugal round, this is more than a fake client's socket takes. */
    OVERSHOOT = 12 * KIB,
    /* Enough for their refused output to use up the free pages. */
    CROWD = 300,
    UNPROTECTED = 3 * MIB,
};

static void flood(struct fake_loop *fake, size_t overshoot) {
    fake->overshoot = overshoot;
    while (fake->count < CROWD)
        fake_loop_arrive(fake, "a");
    while (*fake_loop_turn(fake))
        assert_in_range(loop_stats(fake->loop).buffer_bytes, 0, FREE_PAGE_BYTES);
}

static struct loop_stats after_flood(size_t overshoot) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    flood(&fake, overshoot);
    struct loop_stats stats = loop_stats(fake.loop);
    fake_loop_close(&fake);
    return stats;
}

TEST(rounds_wait_rather_than_risk_output_that_could_not_be_kept) {
    struct loop_stats stats = after_flood(OVERSHOOT);
    assert_int_equal(stats.connections, CROWD);
    assert_true(stats.waiting_connections > 0);
}

TEST(nobody_is_closed_because_the_kernel_refused_its_output) {
    struct loop_stats stats = after_flood(OUTPUT_SLACK);
    assert_int_equal(stats.connections, CROWD);
    assert_int_equal(stats.counters.stall_kicks, 0);
}

/* Each sends the start of a request, of 16 KiB. */
static void start_request(struct fake_loop *fake) {
    static const char rest[16 * KIB - 1];
    fake_loop_arrive(fake, ".");
    assert_int_equal(send(fake->clients[fake->count - 1], rest, sizeof rest, 0), sizeof rest);
    fake_loop_turn(fake);
}

static void lend_what_is_wanted(struct fake_loop *fake) {
    fake->cache.lent = loop_memory_wanted(fake->loop);
    fake_loop_turn(fake);
}

/* Input takes all the unprotected room that it may. Then the kernel refuses output, as it does on
 * every socket once it is out of memory itself. Returns how many clients hold input. */
static size_t fill_with_input_then_output(struct fake_loop *fake) {
    fake_loop_open(fake, 0);
    /* More than the pages' own eighth, and within what half of the crowd can send. */
    loop_set_memory_limit(fake->loop, 8 * MIB);
    fake->cache.unprotected = UNPROTECTED;
    for (lend_what_is_wanted(fake); loop_stats(fake->loop).waiting_connections == 0;
         lend_what_is_wanted(fake))
        start_request(fake);
    size_t senders = fake->count;
    fake->overshoot = OUTPUT_SLACK;
    for (; fake->count < CROWD; lend_what_is_wanted(fake))
        fake_loop_arrive(fake, "a");
    return senders;
}

TEST(refused_output_on_top_of_input_takes_nothing_from_the_stay) {
    struct fake_loop fake;
    fill_with_input_then_output(&fake);
    assert_in_range(loop_memory_wanted(fake.loop), UNPROTECTED - 512 * KIB, UNPROTECTED);
    fake_loop_close(&fake);
}

TEST(a_round_that_waits_has_only_those_closed_whose_output_holds_it_up) {
    struct fake_loop fake;
    size_t senders = fill_with_input_then_output(&fake);
    /* The one that waits for input pages leaves, so that only rounds wait. */
    shutdown(fake.clients[senders - 1], SHUT_RDWR);
    fake_loop_turn(&fake);
    fake.overshoot = 0;
    fake.now.steady += 3 * SECOND; /* senders have stalled by now, and readers not yet */
    fake_loop_turn(&fake);
    assert_int_equal(loop_stats(fake.loop).counters.stall_kicks, 0);
    fake.now.steady += 3 * SECOND;
    fake_loop_turn(&fake);
    assert_int_equal(loop_stats(fake.loop).counters.stall_kicks, 1);
    fake_loop_close(&fake);
}

TEST(a_round_that_had_to_wait_runs_once_others_have_read) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    flood(&fake, OVERSHOOT);
    size_t received = 0;
    for (size_t turns = 0; turns < 1000; turns++, fake_loop_turn(&fake)) {
        for (size_t i = 0; i < fake.count; i++) {
            char bytes[16 * KIB];
            ssize_t count = recv(fake.clients[i], bytes, sizeof bytes, 0);
            received += count > 0 ? (size_t)count : 0;
        }
    }
    assert_true(received >= fake.count * (4 * KIB + OVERSHOOT));
    assert_int_equal(loop_stats(fake.loop).waiting_connections, 0);
    fake_loop_close(&fake);
}

/* A crowd of pipelines, each with a reply unread, asks for more than the kernel takes. */
static void join_pipelines_that_do_not_read(struct fake_loop *fake) {
    fake_loop_open(fake, 0);
    fake->echo = true;
    while (fake->count < CROWD)
        fake_loop_arrive(fake, "A");
    fake_loop_turn(fake);
    fake_loop_turn(fake);
    fake->overshoot = OVERSHOOT;
    for (size_t i = 0; i < CROWD; i++)
        assert_int_equal(send(fake->clients[i], "A", 1, 0), 1);
    for (size_t turns = 0; turns < 10; turns++)
        fake_loop_turn(fake);
    fake->overshoot = 0;
    assert_true(loop_stats(fake->loop).waiting_connections > 0);
}

TEST(the_refused_output_of_pipelines_leaves_pages_for_light_clients) {
    struct fake_loop fake;
    join_pipelines_that_do_not_read(&fake);
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "x");
    assert_int_equal(send(fake.clients[CROWD], "x", 1, 0), 1);
    assert_string_equal(fake_loop_turn(&fake), "x");
    fake_loop_close(&fake);
}

TEST(the_refused_output_of_pipelines_leaves_pages_for_uploads) {
    struct fake_loop fake;
    join_pipelines_that_do_not_read(&fake);
    fake_loop_arrive(&fake, "U");
    assert_string_equal(fake_loop_turn(&fake), "U");
    assert_string_equal(fake_loop_turn(&fake), "U");
    fake_loop_close(&fake);
}

TEST(a_pipeline_that_reads_its_replies_does_not_wait_for_those_that_do_not) {
    struct fake_loop fake;
    join_pipelines_that_do_not_read(&fake);
    fake_loop_arrive(&fake, "B");
    assert_string_equal(fake_loop_turn(&fake), "B");
    assert_int_equal(recv(fake.clients[CROWD], &(char){0}, 1, 0), 1);
    assert_string_equal(fake_loop_turn(&fake), "B");
    fake_loop_close(&fake);
}

TEST(a_reset_frees_a_connection_that_waits_for_a_round) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    flood(&fake, OVERSHOOT);
    for (int reset_first = 0; reset_first < 2; reset_first++) {
        int ends[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
        loop_adopt(fake.loop, ends[1], 0);
        assert_int_equal(send(ends[0], "a", 1, 0) + send(ends[1], "a", 1, 0), 2);
        if (!reset_first)
            assert_string_equal(fake_loop_turn(&fake), "");
        close(ends[0]); /* with a byte unread, which makes it a reset */
        fake_loop_turn(&fake);
        assert_int_equal(loop_stats(fake.loop).connections, fake.count);
    }
    fake_loop_close(&fake);
}

TEST(rounds_go_on_when_a_loan_is_withdrawn_from_pages_of_input) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    /* Output that has since been read, or dropped, is not something to wait for. */
    fake.overshoot = OVERSHOOT;
    fake_loop_arrive(&fake, "aa");
    fake_loop_turn(&fake);
    fake.overshoot = 0;
    shutdown(fake.clients[0], SHUT_RDWR);
    for (char bytes[16 * KIB]; recv(fake.clients[1], bytes, sizeof bytes, 0) > 0;)
        fake_loop_turn(&fake);
    fake.cache.lent = 2 * MIB;
    fake_loop_turn(&fake);
    while (loop_stats(fake.loop).buffer_bytes < FREE_PAGE_BYTES)
        start_request(&fake);
    fake.cache.lent = 0;
    fake_loop_turn(&fake);
    fake_loop_arrive(&fake, "a");
    assert_string_equal(fake_loop_turn(&fake), "a");
    fake_loop_close(&fake);
}

TEST(nobody_is_closed_for_memory_that_the_cache_is_still_freeing) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    while (loop_stats(fake.loop).waiting_connections < 2)
        start_request(&fake);
    fake.cache.lending_more = true;
    fake.now.steady += 60 * SECOND;
    fake_loop_turn(&fake);
    assert_int_equal(loop_stats(fake.loop).counters.stall_kicks, 0);
    fake.cache.lending_more = false;
    fake_loop_turn(&fake);
    assert_true(loop_stats(fake.loop).counters.stall_kicks > 0);
    fake_loop_close(&fake);
}

TEST(a_small_cache_is_asked_for_little_more_than_is_used) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    loop_set_memory_limit(fake.loop, 2 * MIB);
    flood(&fake, OVERSHOOT);
    assert_int_equal(loop_memory_wanted(fake.loop), 2 * MIB / 8);
    fake_loop_close(&fake);
}

TEST(a_connection_that_cannot_be_paid_for_is_refused) {
    struct fake_loop fake;
    fake_loop_open(&fake, 64 * KIB);
    while (fake.count < 56)
        fake_loop_arrive(&fake, "a");
    /* 3,200 KiB of the table are free, and the last row may begin within them. */
    uint64_t connections = loop_stats(fake.loop).connections;
    assert_in_range(connections, 49, 50);
    fake.cache.lent = loop_memory_wanted(fake.loop);
    fake_loop_turn(&fake);
    fake_loop_arrive(&fake, "a");
    assert_int_equal(loop_stats(fake.loop).connections, connections + 1);
    fake_loop_close(&fake);
}
