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

TEST(a_multiget_that_never_ends_is_closed_once_it_has_all_that_the_stay_does_not_protect) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20);
    rig_set(&crowd.rig, crowd.good, "a-longer-key-for-an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " a-longer-key-for-an-item", 900000);
    struct slice start = slice_first(buffer_slice(&get), 4 * MIB);
    assert_int_equal(crowd_join(&crowd, start), start.length);
    /* It sends on after this one has paused, but that is no progress while it does not read. */
    crowd_join(&crowd, SLICE("get abs"));
    size_t more = rig_send(&crowd.rig, crowd.others[0], slice_after(buffer_slice(&get), 4 * MIB));
    /* What a third of the limit and the tables leave, and the pages that are free. */
    assert_in_range(start.length + more, 12 * MIB, 15 * MIB);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 1);
    assert_dialogue(&crowd.rig, crowd.others[1], "ent\r\n", "END\r\n");
    for (char key[] = {'0' + 15, '\0'}; key[0] < '0' + 20; key[0]++)
        rig_assert_value(&crowd.rig, crowd.good, key, 'f', LARGE_VALUE);
    buffer_free(&get);
    crowd_close(&crowd);
}

TEST(a_multiget_of_megabytes_is_read_while_uploads_have_all_of_that) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    crowd_join_as_uploaders(&crowd, 45);
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " an-item", 900000);
    assert_int_equal(crowd_join(&crowd, buffer_slice(&get)), get.length);
    assert_int_equal(crowd_stats(&crowd).counters.uploads_dropped, 0);
    buffer_free(&get);
    crowd_close(&crowd);
}
