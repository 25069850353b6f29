/* Input and output that wait in pages: clients that never read, or never end a request. */
#include <sys/socket.h>

#include "support/crowd.h"

enum { CROWD = 200 };

/* Pages can then take about 2 MiB, which a few hundred clients use up. */
static void open_with_full_cache(struct crowd *crowd) {
    crowd_open(crowd, WORDS("-m", "4"));
    crowd_fill_cache(crowd, 5);
}

static void join_without_reading(struct crowd *crowd, size_t count) {
    rig_set(&crowd->rig, crowd->good, "item", 'a', 2000, 0);
    struct buffer gets = repeated("", "get item\r\n", 5000);
    while (count-- > 0)
        crowd_join(crowd, buffer_slice(&gets));
    buffer_free(&gets);
}

TEST(clients_that_never_read_hold_an_eighth_of_the_memory_and_stay_while_nobody_waits) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    join_without_reading(&crowd, CROWD);
    /* An eighth of the limit, beside the 1.5 MiB of pages that are free. */
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 3 * MIB, 4 * MIB);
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
    open_with_full_cache(&crowd);
    join_without_reading(&crowd, 50);
    struct buffer half = repeated("mn\r\nset half 0 0 16000\r\n", "x", 15000);
    struct buffer rest = repeated("", "x", 1000);
    buffer_append(&rest, SLICE("\r\n"));
    while (crowd_stats(&crowd).waiting_connections < 10)
        assert_int_equal(crowd_join(&crowd, buffer_slice(&half)), half.length);
    for (size_t i = crowd.count - 1; i >= 50; i--)
        check_dialogue(&crowd.rig, crowd.others[i], buffer_slice(&rest), SLICE("MN\r\nSTORED\r\n"),
                       __FILE__, __LINE__);
    buffer_free(&half);
    buffer_free(&rest);
    crowd_close(&crowd);
}

/* Left in the kernel, the start of a request could keep out its own end. */
TEST(the_start_of_a_request_is_taken_from_the_kernel_as_soon_as_there_are_pages) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    struct buffer line = repeated("set ", "x", 15000);
    uint64_t before = crowd_stats(&crowd).counters.bytes_read;
    while (crowd_stats(&crowd).waiting_connections == 0)
        crowd_join(&crowd, buffer_slice(&line));
    uint64_t read = crowd_stats(&crowd).counters.bytes_read;
    assert_int_equal(read - before, (crowd.count - 1) * line.length);
    shutdown(crowd.others[0], SHUT_RDWR);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).counters.bytes_read, read + line.length);
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(a_stalled_small_value_is_failed_and_a_stalled_line_is_closed) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    rig_set(&crowd.rig, crowd.good, "half", 'a', 1, 0);
    /* The largest holder goes first, and of equal ones the earliest. */
    struct buffer half = repeated("set half 0 0 15001\r\n", "x", 15000);
    struct buffer line = repeated("set ", "x", 15000);
    crowd_join(&crowd, buffer_slice(&half));
    while (crowd_stats(&crowd).waiting_connections < 2)
        crowd_join(&crowd, buffer_slice(&line));
    rig_wait(&crowd.rig, 2 * SECOND - 1);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    rig_wait(&crowd.rig, 50 * MILLISECOND); /* until the next search */
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 0);
    assert_in_range(crowd_stats(&crowd).counters.stall_kicks, 1, 2);
    assert_dialogue(&crowd.rig, crowd.others[0], "x\r\nget half\r\n",
                    "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    assert_false(crowd_is_open(&crowd, 1));
    buffer_free(&half);
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(half_a_request_costs_one_small_page) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    while (crowd.count < CROWD)
        crowd_join(&crowd, SLICE("set key 0 0 5\r\nhe"));
    assert_int_equal(crowd_stats(&crowd).buffer_bytes, CROWD * KIB);
    crowd_close(&crowd);
}

TEST(a_pause_in_a_small_request_is_not_punished_for_the_pages_of_a_crowd) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    crowd_join(&crowd, SLICE("set key 0 0 5\r\nhe"));
    rig_wait(&crowd.rig, 3 * SECOND);
    struct buffer line = repeated("set ", "x", 15000);
    while (crowd_stats(&crowd).waiting_connections < 10)
        crowd_join(&crowd, buffer_slice(&line));
    rig_wait(&crowd.rig, SECOND);     /* it alone has stalled */
    rig_wait(&crowd.rig, 2 * SECOND); /* they all have */
    assert_true(crowd_stats(&crowd).counters.stall_kicks > 0);
    assert_dialogue(&crowd.rig, crowd.others[0], "llo\r\n", "STORED\r\n");
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(stalled_requests_give_way_to_uploads_that_wait) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    crowd_fill_cache(&crowd, 10);
    struct buffer line = repeated("set ", "x", 15000);
    /* More than the eighth that input always has, and less than makes it wait. */
    while (crowd_stats(&crowd).buffer_bytes < 3500 * KIB)
        crowd_join(&crowd, buffer_slice(&line));
    rig_wait(&crowd.rig, 2 * SECOND);
    struct buffer upload = large_set('a');
    crowd_join(&crowd, slice_first(buffer_slice(&upload), STALLED_AT));
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    rig_set(&crowd.rig, crowd.good, "second", 'b', 500000, 0);
    assert_true(crowd_stats(&crowd).counters.stall_kicks > 0);
    buffer_free(&upload);
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(an_empty_value_that_is_failed_is_not_stored) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    /* Spaces make it the largest holder. */
    struct buffer set = repeated("set empty 0 0 0", " ", 16000);
    buffer_append(&set, SLICE("\r\n"));
    crowd_join(&crowd, buffer_slice(&set));
    struct buffer line = repeated("set ", "x", 15000);
    while (crowd_stats(&crowd).waiting_connections == 0)
        crowd_join(&crowd, buffer_slice(&line));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_dialogue(&crowd.rig, crowd.others[0], "\r\nget empty\r\n",
                    "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    buffer_free(&set);
    buffer_free(&line);
    crowd_close(&crowd);
}
