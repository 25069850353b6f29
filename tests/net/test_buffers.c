/* Input and output that wait in pages: clients that never read, or never end a request. */
#include <sys/socket.h>

#include "support/crowd.h"

enum { CROWD = 200 };

static void join_without_reading(struct crowd *crowd, size_t count) {
    rig_set(&crowd->rig, crowd->good, "item", 'a', 2000, 0);
    struct buffer gets = repeated("", "get item\r\n", 5000);
    while (count-- > 0)
        crowd_join(crowd, buffer_slice(&gets));
    buffer_free(&gets);
}

TEST(clients_that_never_read_hold_half_the_memory_and_stay_while_nobody_waits) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    join_without_reading(&crowd, CROWD);
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 3 * MIB, 5 * MIB);
    rig_assert_value(&crowd.rig, crowd.good, "item", 'a', 2000);
    rig_set(&crowd.rig, crowd.good, "large", 'b', 300000, 0);
    rig_assert_value(&crowd.rig, crowd.good, "large", 'b', 300000);
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);

    struct buffer replies = {0};
    struct buffer one = reply_to_get("item", 'a', 2000);
    assert_true(rig_receive(&crowd.rig, crowd.others[CROWD - 1], &replies, SIZE_MAX));
    assert_int_equal(replies.length, 5000 * one.length);
    buffer_free(&one);
    buffer_free(&replies);
    crowd_close(&crowd);
}

TEST(a_stalled_client_is_left_alone_while_there_is_room) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    join_without_reading(&crowd, 3);
    crowd_join(&crowd, SLICE("get it"));
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_int_equal(crowd_stats(&crowd).connections, 5);
    assert_dialogue(&crowd.rig, crowd.others[3], "\r\n", "END\r\n");
    crowd_close(&crowd);
}

TEST(requests_cut_anywhere_are_served_while_pages_are_short) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    join_without_reading(&crowd, 50);
    struct buffer half = repeated("mn\r\nset half 0 0 16000\r\n", "x", 15000);
    struct buffer rest = repeated("", "x", 1000);
    buffer_append(&rest, SLICE("\r\n"));
    while (crowd.count < 120)
        assert_int_equal(crowd_join(&crowd, buffer_slice(&half)), half.length);
    assert_true(crowd_stats(&crowd).waiting_connections > 0);
    for (size_t i = 119; i >= 50; i--)
        check_dialogue(&crowd.rig, crowd.others[i], buffer_slice(&rest), SLICE("MN\r\nSTORED\r\n"),
                       __FILE__, __LINE__);
    buffer_free(&half);
    buffer_free(&rest);
    crowd_close(&crowd);
}

/* Left in the kernel, the start of a request could keep out its own end. */
TEST(the_start_of_a_request_is_taken_from_the_kernel_as_soon_as_there_are_pages) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    struct buffer line = repeated("set ", "x", 15000);
    while (crowd_stats(&crowd).waiting_connections == 0)
        crowd_join(&crowd, buffer_slice(&line));
    uint64_t read = crowd_stats(&crowd).counters.bytes_read;
    assert_int_equal(read, (crowd.count - 1) * line.length);
    shutdown(crowd.others[0], SHUT_RDWR);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).counters.bytes_read, read + line.length);
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(a_stalled_small_value_is_failed_and_a_stalled_line_is_closed) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "half", 'a', 1, 0);
    struct buffer half = repeated("set half 0 0 15001\r\n", "x", 15000);
    struct buffer line = repeated("set ", "x", 15000);
    crowd_join(&crowd, buffer_slice(&half));
    while (crowd_stats(&crowd).waiting_connections < 2)
        crowd_join(&crowd, buffer_slice(&line));
    rig_wait(&crowd.rig, 2 * SECOND - 1);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    rig_wait(&crowd.rig, 1);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 0);
    assert_in_range(crowd_stats(&crowd).counters.stall_kicks, 1, 2);
    assert_dialogue(&crowd.rig, crowd.others[0], "x\r\nget half\r\n",
                    "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    assert_false(crowd_is_open(&crowd, 1));
    buffer_free(&half);
    buffer_free(&line);
    crowd_close(&crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clients_that_never_read_hold_half_the_memory_and_stay_while_nobody_waits),
        cmocka_unit_test(a_stalled_client_is_left_alone_while_there_is_room),
        cmocka_unit_test(requests_cut_anywhere_are_served_while_pages_are_short),
        cmocka_unit_test(
            the_start_of_a_request_is_taken_from_the_kernel_as_soon_as_there_are_pages),
        cmocka_unit_test(a_stalled_small_value_is_failed_and_a_stalled_line_is_closed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
