/* Who is served when. A turn is 400 us, and a batch may run 200 us over. */
#include <sys/socket.h>

#include "support/fake_loop.h"
#include "support/test.h"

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
    assert_string_equal(fake_loop_turn(&fake), "ABCDEFABCDEF");
    fake.round_length = 600 * MICROSECOND;
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "xA");
    fake_loop_close(&fake);
}

TEST(a_bulk_client_goes_on_until_the_turn_is_over_and_then_to_the_back) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.attachment_length = 100 * MICROSECOND;
    fake_loop_arrive(&fake, "+A");
    assert_string_equal(fake_loop_turn(&fake), "+A+++");
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "xA++++");
    fake_loop_close(&fake);
}

TEST(an_upload_keeps_its_place_but_light_clients_still_go_first) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = 100 * MICROSECOND;
    fake_loop_arrive(&fake, "^A");
    assert_string_equal(fake_loop_turn(&fake), "^A^^");
    fake_loop_arrive(&fake, "x");
    assert_string_equal(fake_loop_turn(&fake), "x^^^");
    fake_loop_close(&fake);
}

TEST(an_upload_that_finds_the_cache_busy_ends_the_turn_and_begins_the_next) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "~A");
    assert_string_equal(fake_loop_turn(&fake), "~A~");
    assert_string_equal(fake_loop_turn(&fake), "~");
    fake_loop_close(&fake);
}

static bool is_due(void *context __attribute__((unused)), void *session __attribute__((unused)),
                   int64_t waited __attribute__((unused))) {
    return true;
}

TEST(of_uploads_that_wait_for_the_disk_the_furthest_goes_on_first_and_before_other_bulk) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "A132");
    assert_string_equal(fake_loop_turn(&fake), "A132A");
    assert_false(loop_resume(fake.loop, is_due, NULL));
    assert_string_equal(fake_loop_turn(&fake), "312A");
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

TEST(clients_are_served_in_the_order_of_their_requests) {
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

/* How many of a crowd are served, at 100 us each, in a turn that begins with this much upkeep. */
static size_t served_after_upkeep_of(int64_t length) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    while (fake.count < 100)
        fake_loop_arrive(&fake, "a");
    fake.round_length = 100 * MICROSECOND;
    fake.upkeep_length = length;
    size_t served = strlen(fake_loop_turn(&fake));
    fake_loop_close(&fake);
    return served;
}

TEST(clients_get_as_much_time_as_upkeep_has_taken) {
    assert_int_equal(served_after_upkeep_of(300 * MICROSECOND), 4 + 2);
    assert_int_equal(served_after_upkeep_of(2 * MILLISECOND), 20 + 2);
    /* But not as much as a pause of the whole process, during which more may have come. */
    assert_int_equal(served_after_upkeep_of(50 * MILLISECOND), 50 + 2);
}
