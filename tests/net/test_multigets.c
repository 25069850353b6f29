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

TEST(a_multiget_that_never_ends_may_take_what_the_stay_does_not_protect_until_it_stalls) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20);
    rig_set(&crowd.rig, crowd.good, "a-longer-key-for-an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " a-longer-key-for-an-item", 900000);
    /* What a third of the limit, the tables, the spare pages and the room for refused output leave.
     */
    assert_in_range(crowd_join(&crowd, buffer_slice(&get)), 7 * MIB, 10 * MIB);
    for (char key[] = {'0' + 15, '\0'}; key[0] < '0' + 20; key[0]++)
        rig_assert_value(&crowd.rig, crowd.good, key, 'f', LARGE_VALUE);
    rig_wait(&crowd.rig, 5 * SECOND);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 1);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(a_multiget_of_megabytes_is_read_while_uploads_fill_their_room) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    crowd_join_as_uploaders(&crowd);
    struct buffer get = repeated("get", " an-item", 700000);
    assert_int_equal(crowd_join(&crowd, buffer_slice(&get)), get.length);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(multigets_that_fill_the_pages_do_not_wait_for_one_another_for_ever) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    crowd_fill_cache(&crowd, 10);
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
