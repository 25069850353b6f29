/* What the loop does when the cache lends it less than it wants. */
#include "support/fake_loop.h"
#include "support/test.h"

enum {
    FREE_BYTES = 4224 * KIB,
    /* Even with the 4 KiB of a tiny round, this is far more than a fake client's socket takes. */
    OVERSHOOT = 40 * KIB,
    /* Enough for their refused output to use up the free bytes twice. */
    CROWD = 300,
};

static uint64_t closed(const struct fake_loop *fake) {
    return loop_stats(fake->loop).counters.stall_kicks;
}

static void open_flooded(struct fake_loop *fake, struct cache_memory cache) {
    fake_loop_open(fake, 0);
    fake->cache = cache;
    fake->overshoot = OVERSHOOT;
    while (fake->count < CROWD)
        fake_loop_arrive(fake, "a");
}

/* Turns the loop until it rests, and returns how many rounds there were. */
static size_t run_within(struct fake_loop *fake, uint64_t page_bytes) {
    size_t rounds = 0;
    do {
        rounds += strlen(fake_loop_turn(fake));
        assert_in_range(loop_stats(fake->loop).buffer_bytes, 0, page_bytes);
    } while (loop_next_work(fake->loop) <= loop_now(fake->loop));
    return rounds;
}

TEST(the_loop_sleeps_and_closes_nobody_while_the_cache_is_freeing_memory) {
    struct fake_loop fake;
    open_flooded(&fake, (struct cache_memory){.lending_more = true, .unprotected = 32 * MIB});
    size_t rounds = run_within(&fake, FREE_BYTES);
    assert_in_range(rounds, 50, CROWD / 2);
    while (rounds < CROWD) {
        assert_true(loop_memory_wanted(fake.loop) > fake.cache.lent);
        fake.cache.lent = loop_memory_wanted(fake.loop);
        rounds += run_within(&fake, FREE_BYTES + fake.cache.lent);
    }
    assert_int_equal(closed(&fake), 0);
    fake_loop_close(&fake);
}

TEST(if_the_cache_cannot_lend_all_are_served_and_the_first_are_closed) {
    struct fake_loop fake;
    open_flooded(&fake, (struct cache_memory){.unprotected = 32 * MIB});
    struct log_capture capture;
    log_capture_begin(&capture);
    assert_int_equal(run_within(&fake, FREE_BYTES), CROWD);
    assert_contains(log_capture_end(&capture), "closing the connection from ");
    assert_in_range(closed(&fake), CROWD / 2, CROWD - 50);
    fake_loop_close(&fake);
}

TEST(a_loan_is_given_back_when_the_stay_needs_it) {
    struct fake_loop fake;
    open_flooded(&fake, (struct cache_memory){.lent = 32 * MIB, .unprotected = 32 * MIB});
    assert_int_equal(run_within(&fake, 32 * MIB), CROWD);
    assert_int_equal(closed(&fake), 0);
    assert_true(loop_memory_wanted(fake.loop) > 8 * MIB);
    fake.cache.unprotected = 2 * MIB;
    run_within(&fake, 32 * MIB);
    assert_int_equal(loop_memory_wanted(fake.loop), 2 * MIB);
    fake_loop_close(&fake);
}

TEST(buffers_leave_room_for_values_in_transit_but_keep_a_quarter) {
    struct fake_loop fake;
    open_flooded(&fake,
                 (struct cache_memory){.lent = 32 * MIB, .unprotected = 8 * MIB, .held = 5 * MIB});
    run_within(&fake, 32 * MIB);
    assert_int_equal(loop_memory_wanted(fake.loop), 3 * MIB);
    fake.cache.held = 8 * MIB;
    run_within(&fake, 32 * MIB);
    assert_int_equal(loop_memory_wanted(fake.loop), 2 * MIB);
    fake_loop_close(&fake);
}

TEST(a_connection_that_cannot_be_paid_for_is_refused) {
    struct fake_loop fake;
    fake_loop_open(&fake, 64 * KIB);
    fake.cache.unprotected = 32 * MIB;
    while (fake.count < 56)
        fake_loop_arrive(&fake, "a");
    /* 3,200 KiB of the table are free, and the last row may begin within them. */
    uint64_t connections = loop_stats(fake.loop).connections;
    assert_in_range(connections, 49, 50);
    fake_loop_turn(&fake);
    fake.cache.lent = loop_memory_wanted(fake.loop);
    fake_loop_turn(&fake);
    fake_loop_arrive(&fake, "a");
    assert_int_equal(loop_stats(fake.loop).connections, connections + 1);
    fake_loop_close(&fake);
}
