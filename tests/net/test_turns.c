/* Who is served when. A turn is 400 us, a batch may run 200 us over, and a quantum is 80 us. */
#include <sys/socket.h>

#include "support/fake_loop.h"
#include "support/test.h"

static size_t count_of(const char *order, char name) {
    size_t count = 0;
    for (; *order; order++)
        count += *order == name;
    return count;
}

static void send_again(struct fake_loop *fake, size_t client) {
    assert_int_equal(send(fake->clients[client], "?", 1, MSG_NOSIGNAL), 1);
}

TEST(a_turn_ends_on_time_and_the_next_goes_on_from_there) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = 100 * MICROSECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(&fake), "abcdef");
    /* These were read with the batch, and are now served one by one. */
    assert_string_equal(fake_loop_turn(&fake), "ghij");
    assert_string_equal(fake_loop_turn(&fake), "klmn");
    fake_loop_close(&fake);
}

TEST(a_light_client_goes_ahead_of_bulk_ones) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "ABCDEF");
    assert_string_equal(fake_loop_turn(&fake), "ABCDEF");
    fake.round_length = 600 * MICROSECOND;
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "xA");
    fake_loop_close(&fake);
}

TEST(a_pipeline_of_large_values_is_bulk_even_if_the_socket_takes_each_at_once) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.attachment_length = 80 * MICROSECOND;
    fake_loop_arrive(&fake, "+++");
    assert_string_equal(fake_loop_turn(&fake), "+++");
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "x+++");
    fake_loop_close(&fake);
}

TEST(bulk_clients_get_part_of_every_turn) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "A");
    fake_loop_turn(&fake);
    fake.round_length = 70 * MICROSECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(&fake), "abcdefA");
    assert_string_equal(fake_loop_turn(&fake), "ghiA");
    fake_loop_close(&fake);
}

TEST(the_latest_arrival_does_not_wait_for_a_long_queue) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = 30 * MILLISECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(&fake), "a");
    send_again(&fake, 0);
    assert_string_equal(fake_loop_turn(&fake), "a");
    fake_loop_close(&fake);
}

TEST(a_long_queue_stays_long_when_a_batch_puts_off_its_oldest) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = 30 * MILLISECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(&fake), "a");
    fake.round_length = MILLISECOND;
    assert_string_equal(fake_loop_turn(&fake), "t");
    assert_string_equal(fake_loop_turn(&fake), "s");
    fake_loop_close(&fake);
}

TEST(new_and_known_clients_are_served_in_order_while_the_loop_keeps_up) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "x");
    fake_loop_turn(&fake);
    fake_loop_arrive(&fake, "a");
    send_again(&fake, 0);
    fake_loop_arrive(&fake, "b");
    assert_string_equal(fake_loop_turn(&fake), "axb");
    fake_loop_close(&fake);
}

/* Clients x, y and z have been served, and twenty new ones have come while the loop was behind. Of
 * those, the first has been served. Each round takes more than a turn. */
static void open_with_crowd(struct fake_loop *fake) {
    fake_loop_open(fake, 0);
    fake_loop_arrive(fake, "xyz");
    fake_loop_turn(fake);
    fake->round_length = MILLISECOND;
    send_again(fake, 0);
    send_again(fake, 1);
    assert_string_equal(fake_loop_turn(fake), "x");
    fake_loop_arrive(fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(fake), "ya");
}

TEST(known_clients_do_not_wait_for_a_crowd_of_new_ones) {
    struct fake_loop fake;
    open_with_crowd(&fake);
    send_again(&fake, 2);
    fake_loop_arrive(&fake, "uv");
    assert_string_equal(fake_loop_turn(&fake), "zb");
    /* One round is enough to become known. */
    send_again(&fake, 3);
    assert_string_equal(fake_loop_turn(&fake), "ac");
    fake_loop_close(&fake);
}

TEST(the_latest_new_clients_do_not_wait_for_the_crowd_before_them) {
    struct fake_loop fake;
    open_with_crowd(&fake);
    fake.now.steady += 30 * MILLISECOND;
    fake_loop_arrive(&fake, "uv");
    assert_string_equal(fake_loop_turn(&fake), "v");
    send_again(&fake, fake.count - 1);
    assert_string_equal(fake_loop_turn(&fake), "vu");
    fake_loop_close(&fake);
}

TEST(the_order_of_arrival_holds_again_once_the_crowd_has_been_served) {
    struct fake_loop fake;
    open_with_crowd(&fake);
    fake.round_length = 0;
    assert_string_equal(fake_loop_turn(&fake), "bcdefghijklmnopqrst");
    fake_loop_arrive(&fake, "u");
    send_again(&fake, 0);
    assert_string_equal(fake_loop_turn(&fake), "ux");
    fake_loop_close(&fake);
}

TEST(the_loop_does_not_sleep_while_only_new_clients_wait) {
    struct fake_loop fake;
    open_with_crowd(&fake);
    assert_int_equal(loop_next_work(fake.loop), loop_now(fake.loop));
    fake_loop_close(&fake);
}

TEST(known_and_new_clients_share_the_half_that_bulk_ones_leave) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "A");
    fake_loop_turn(&fake);
    fake.round_length = 50 * MICROSECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    assert_string_equal(fake_loop_turn(&fake), "abcdefghA");
    fake_loop_arrive(&fake, "uvwxyzuvwxyz");
    /* The new ones form a batch, which runs over. */
    assert_string_equal(fake_loop_turn(&fake), "ijuvwxyzA");
    assert_string_equal(fake_loop_turn(&fake), "kluvA");
    fake_loop_close(&fake);
}

/* The time of a client with large values over some turns, in percent of that of a pipeline. */
static int64_t share_over(struct fake_loop *fake, int turns) {
    int64_t pipeline = 0;
    int64_t attachments = 0;
    while (turns-- > 0) {
        const char *order = fake_loop_turn(fake);
        pipeline += (int64_t)count_of(order, 'A') * fake->round_length;
        attachments += (int64_t)count_of(order, '+') * fake->attachment_length;
    }
    return 100 * attachments / pipeline;
}

static int64_t share_with_attachments_of(int64_t length) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = 80 * MICROSECOND;
    fake.attachment_length = length;
    fake_loop_arrive(&fake, "A+");
    int64_t share = share_over(&fake, 200);
    fake_loop_close(&fake);
    return share;
}

TEST(busy_clients_get_equal_time_whatever_the_size_of_their_values) {
    assert_in_range(share_with_attachments_of(10 * MICROSECOND), 95, 105);
    assert_in_range(share_with_attachments_of(60 * MICROSECOND), 95, 105);
    assert_in_range(share_with_attachments_of(300 * MICROSECOND), 95, 105);
}

TEST(a_client_that_has_been_idle_gets_a_larger_share_for_a_while) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = fake.attachment_length = 80 * MICROSECOND;
    fake_loop_arrive(&fake, "A+");
    /* Long enough for a bonus of a minute, were it not limited to 32 ms. */
    fake.now.steady += 1000 * SECOND;
    fake_loop_turn(&fake);
    assert_in_range(share_over(&fake, 50), 380, 420);
    /* At 240 us of it for each turn of 400 us, it is spent within 134 turns. */
    share_over(&fake, 100);
    assert_in_range(share_over(&fake, 100), 95, 105);
    fake_loop_close(&fake);
}

TEST(a_pause_of_the_whole_server_costs_the_client_that_it_hit_only_a_few_turns) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "A");
    fake_loop_turn(&fake);
    fake.round_length = SECOND;
    fake_loop_turn(&fake);
    fake.round_length = 0;
    size_t skipped = 0;
    while (!*fake_loop_turn(&fake))
        skipped++;
    assert_int_equal(skipped, 5);
    fake_loop_close(&fake);
}
