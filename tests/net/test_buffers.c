/* Input and output that wait in pages: clients that never read, or never end a request. */
#include "support/crowd.h"

enum { CROWD = 200 };

static uint64_t closed(const struct crowd *crowd) {
    return crowd_stats(crowd).counters.stall_kicks;
}

/* Pages can then take little more than the 4 MiB that are free, which a few hundred use up. */
static void open_with_full_cache(struct crowd *crowd) {
    crowd_open(crowd, WORDS("-m", "2"));
    crowd_fill_cache(crowd, 2);
}

/* Adds clients that stall in a long line, until so many connections have been closed. */
static void join_until_closed(struct crowd *crowd, uint64_t count) {
    struct buffer line = repeated("set ", "x", 16000);
    while (closed(crowd) < count)
        assert_int_equal(crowd_join(crowd, buffer_slice(&line)), line.length);
    buffer_free(&line);
}

static void join_without_reading(struct crowd *crowd, size_t count) {
    rig_set(&crowd->rig, crowd->good, "item", 'a', 2000, 0);
    struct buffer gets = repeated("", "get item\r\n", 5000);
    while (count-- > 0)
        crowd_join(crowd, buffer_slice(&gets));
    buffer_free(&gets);
}

TEST(clients_that_never_read_hold_little_each_once_pages_are_scarce) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    join_without_reading(&crowd, CROWD);
    /* A quarter of the 20 MiB that pages may take, and after that a tiny round each. */
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 4 * MIB, 5 * MIB + CROWD * 8 * KIB);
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

TEST(the_holder_that_has_gone_longest_without_progress_is_closed) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    crowd_join(&crowd, SLICE("get fir"));
    crowd_join(&crowd, SLICE("get sec"));
    crowd_join(&crowd, SLICE(""));
    rig_wait(&crowd.rig, SECOND);
    rig_send(&crowd.rig, crowd.others[0], SLICE("s"));
    struct log_capture capture;
    log_capture_begin(&capture);
    join_until_closed(&crowd, 1);
    assert_contains(log_capture_end(&capture), "no progress for 1000 ms while memory is short");
    assert_false(crowd_is_open(&crowd, 1));
    assert_true(crowd_is_open(&crowd, 2)); /* which holds nothing */
    assert_true(crowd_is_open(&crowd, crowd.count - 1));
    crowd_close(&crowd);
}

TEST(a_cache_that_may_not_evict_lends_what_it_has_free) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64", "-M"));
    crowd_fill_cache(&crowd, 60);
    struct buffer line = repeated("set ", "x", 16000);
    while (crowd.count < CROWD_MAX) /* which take over 6 MiB */
        crowd_join(&crowd, buffer_slice(&line));
    assert_int_equal(closed(&crowd), 0);
    buffer_free(&line);
    crowd_close(&crowd);
}

TEST(reading_replies_is_progress) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    join_without_reading(&crowd, 2);
    struct buffer replies = {0};
    rig_receive(&crowd.rig, crowd.others[0], &replies, 200000);
    join_until_closed(&crowd, 1);
    assert_false(crowd_is_open(&crowd, 1));
    assert_true(crowd_is_open(&crowd, 0));
    buffer_free(&replies);
    crowd_close(&crowd);
}

TEST(a_crowd_that_has_all_the_pages_keeps_out_no_request) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    join_until_closed(&crowd, 10);
    int client = crowd.others[crowd_join_idle(&crowd)];
    static const size_t sizes[] = {1, 1000, 16000, 17000, 200000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        rig_set(&crowd.rig, client, "item", 'a', sizes[i], 0);
        rig_assert_value(&crowd.rig, client, "item", 'a', sizes[i]);
    }
    crowd_close(&crowd);
}

/* Were it read further, a crowd of pipelines would hold as many pages as it liked. */
TEST(while_pages_are_scarce_a_pipeline_is_read_to_the_end_of_a_request_and_a_page_beyond) {
    struct crowd crowd;
    open_with_full_cache(&crowd);
    rig_set(&crowd.rig, crowd.good, "item", 'a', 200000, 0);
    join_until_closed(&crowd, 1);
    struct buffer requests = {0};
    append_with_value(&requests, "set other 0 0 15000", 'b', 15000);
    size_t needed = requests.length;
    grow_by(&requests, SLICE("get item\r\n"), 2000);
    uint64_t before = crowd_stats(&crowd).counters.bytes_read;
    rig_send(&crowd.rig, crowd.good, buffer_slice(&requests));
    assert_in_range(crowd_stats(&crowd).counters.bytes_read - before, needed + KIB / 2,
                    needed + KIB);
    buffer_free(&requests);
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
