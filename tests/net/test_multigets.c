/* Multigets that are too long for the socket, from clients that do not read until they are sent. */
#include "support/crowd.h"

TEST(a_huge_multiget_is_read_to_its_end_before_its_reply_is) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    const char *key = "a-key-of-thirty-nine-bytes-and-no-more.";
    rig_set(&crowd.rig, crowd.good, key, 'a', 10, 0);
    struct buffer get = repeated("get", " a-key-of-thirty-nine-bytes-and-no-more.", 100000);
    buffer_append(&get, SLICE("\r\n"));
    assert_int_equal(crowd_join(&crowd, buffer_slice(&get)), get.length);
    struct buffer reply = {0};
    struct buffer one = reply_to_get(key, 'a', 10);
    assert_true(rig_receive(&crowd.rig, crowd.others[0], &reply, SIZE_MAX));
    assert_int_equal(reply.length, 100000 * (one.length - 5) + 5);
    buffer_free(&one);
    buffer_free(&reply);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(a_multiget_that_the_server_stopped_reading_is_not_stalled) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    crowd_join_as_uploaders(&crowd);
    size_t uploaders = crowd.count;
    struct buffer get = repeated("get", " an-item", 500000);
    assert_in_range(crowd_join(&crowd, buffer_slice(&get)), MIB, 3 * MIB);
    struct buffer upload = large_set('a');
    crowd_start_waiting(&crowd, &upload);
    buffer_free(&upload);
    for (int second = 0; second < 6; second++) {
        for (size_t i = 0; i < uploaders; i++)
            rig_send(&crowd.rig, crowd.others[i], SLICE("a"));
        rig_wait(&crowd.rig, SECOND);
    }
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(a_multiget_that_never_ends_is_held_only_up_to_a_bound) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " an-item", 900000);
    assert_in_range(crowd_join(&crowd, buffer_slice(&get)), 4 * MIB, 5 * MIB + 256 * KIB);
    rig_wait(&crowd.rig, 60 * SECOND);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    while (crowd.count < 20)
        crowd_join(&crowd, buffer_slice(&get));
    rig_assert_value(&crowd.rig, crowd.good, "an-item", 'a', 100);
    for (int i = 0; i < 3; i++)
        rig_wait(&crowd.rig, 5 * SECOND);
    assert_false(crowd_is_open(&crowd, 0));
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 1);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(a_multiget_of_megabytes_is_read_while_uploads_fill_the_account) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    crowd_join_as_uploaders(&crowd);
    struct buffer get = repeated("get", " an-item", 700000);
    assert_int_equal(crowd_join(&crowd, buffer_slice(&get)), get.length);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(multigets_that_fill_the_account_do_not_wait_for_one_another_for_ever) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " an-item", 900000);
    while (crowd.count < 2)
        crowd_join(&crowd, buffer_slice(&get));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    rig_wait(&crowd.rig, 5 * SECOND);
    assert_false(crowd_is_open(&crowd, 0));
    assert_true(crowd_is_open(&crowd, 1));
    buffer_free(&get);
    crowd_close(&crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_huge_multiget_is_read_to_its_end_before_its_reply_is),
        cmocka_unit_test(a_multiget_that_the_server_stopped_reading_is_not_stalled),
        cmocka_unit_test(a_multiget_that_never_ends_is_held_only_up_to_a_bound),
        cmocka_unit_test(a_multiget_of_megabytes_is_read_while_uploads_fill_the_account),
        cmocka_unit_test(multigets_that_fill_the_account_do_not_wait_for_one_another_for_ever),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
