/* Large values on their way out: clients that stall or crowd, and what that costs the others. */
#include <unistd.h>

#include "support/crowd.h"

TEST(replies_do_not_wait_for_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "brief", 'b', 30000, 0);
    rig_set(&crowd.rig, crowd.good, "whole", 'b', LARGE_VALUE, 0);
    crowd_join_as_uploaders(&crowd);
    rig_assert_value(&crowd.rig, crowd.good, "whole", 'b', LARGE_VALUE);
    rig_assert_value(&crowd.rig, crowd.good, "brief", 'b', 30000);
    crowd_join(&crowd, SLICE("get whole\r\n"));
    rig_assert_value(&crowd.rig, crowd.good, "brief", 'b', 30000);
    crowd_close(&crowd);
}

TEST(large_and_small_replies_each_have_room_for_several_beside_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    for (char key[] = "A"; key[0] <= 'H'; key[0]++)
        rig_set(&crowd.rig, crowd.good, key, 'b', key[0] <= 'E' ? LARGE_VALUE : 64 * KIB, 0);
    crowd_join_as_uploaders(&crowd);
    uint64_t held = crowd_held_bytes(&crowd);
    for (char get[] = "get A\r\n"; get[4] <= 'G'; get[4]++)
        crowd_join(&crowd, slice_of(get));
    assert_int_equal(crowd_held_bytes(&crowd) - held, 4 * LARGE_VALUE + 2 * (64 * KIB));
    rig_assert_value(&crowd.rig, crowd.good, "H", 'b', 64 * KIB);
    crowd_close(&crowd);
}

TEST(stalled_readers_stay_while_the_cache_evicts_around_them) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 7);
    for (char key[] = "a"; key[0] <= 'z'; key[0]++) {
        rig_wait(&crowd.rig, SECOND);
        rig_set(&crowd.rig, crowd.good, key, 'b', LARGE_VALUE, 0);
    }
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    crowd_close(&crowd);
}

TEST(a_value_that_is_held_already_is_sent_without_waiting) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 9);
    rig_assert_value(&crowd.rig, crowd.good, "A", 'a', LARGE_VALUE);
    crowd_close(&crowd);
}

TEST(a_get_waits_for_the_longest_stalled_reader_to_be_closed) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_join_as_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    assert_int_equal(crowd_held_bytes(&crowd), 9 * LARGE_VALUE);
    rig_wait(&crowd.rig, 5 * SECOND - 1);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    rig_wait(&crowd.rig, 1);
    struct buffer reply = reply_to_get("large", 'b', LARGE_VALUE);
    check_dialogue(&crowd.rig, crowd.good, SLICE(""), buffer_slice(&reply), __FILE__, __LINE__);
    assert_int_equal(store_stats(crowd.rig.server->store).counters.get_hits, 10);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 3);
    assert_false(crowd_is_open(&crowd, 0));
    buffer_free(&reply);
    crowd_close(&crowd);
}

TEST(a_reader_that_takes_too_little_to_wake_the_server_is_not_stalled) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_join_as_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    uint64_t written = crowd_stats(&crowd).counters.bytes_written;
    struct buffer part = {0};
    rig_receive(&crowd.rig, crowd.others[0], &part, 40000);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).counters.bytes_written, written);
    rig_wait(&crowd.rig, 5 * SECOND);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 0);
    assert_true(crowd_is_open(&crowd, 0));
    assert_false(crowd_is_open(&crowd, 1));
    buffer_free(&part);
    crowd_close(&crowd);
}

TEST(a_reset_frees_a_connection_that_waits_for_memory) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16", "-I", "4m"));
    rig_set(&crowd.rig, crowd.good, "huge", 'b', 4 * MIB, 0);
    crowd_join_as_readers(&crowd, 9);
    crowd_join(&crowd, SLICE("mn\r\nget huge\r\n"));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    close(crowd.others[--crowd.count]); /* with a reply unread, which makes it a reset */
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).connections, 10);
    crowd_close(&crowd);
}

TEST(stalled_readers_give_way_to_a_lowered_limit) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    crowd_join_as_readers(&crowd, 20);
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    rig_wait(&crowd.rig, 5 * SECOND);
    assert_int_equal(crowd_held_bytes(&crowd), 7 * LARGE_VALUE);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 3000, 0);
    crowd_close(&crowd);
}

TEST(readers_take_the_share_one_after_another) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_join_as_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    assert_true(crowd_is_open(&crowd, 8));
    struct buffer reply = reply_to_get("large", 'b', LARGE_VALUE);
    check_dialogue(&crowd.rig, crowd.good, SLICE(""), buffer_slice(&reply), __FILE__, __LINE__);
    buffer_free(&reply);
    crowd_close(&crowd);
}

TEST(a_get_of_a_flushed_value_does_not_wait_and_is_counted) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "old", 'b', LARGE_VALUE, 0);
    crowd_join_as_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "flush_all\r\nget old\r\n", "OK\r\nEND\r\n");
    assert_int_equal(store_stats(crowd.rig.server->store).counters.get_flushed, 1);
    crowd_close(&crowd);
}

TEST(a_pause_within_a_request_is_not_punished_for_the_values_of_others) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_join(&crowd, SLICE("get abs"));
    crowd_join_as_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    rig_wait(&crowd.rig, 3 * SECOND);
    assert_dialogue(&crowd.rig, crowd.others[0], "ent\r\n", "END\r\n");
    crowd_close(&crowd);
}

TEST(a_value_of_middling_size_does_not_wait_for_large_ones) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "page", 'b', 130000, 0);
    rig_set(&crowd.rig, crowd.good, "other", 'b', 130000, 0);
    crowd_join_as_readers(&crowd, 9);
    crowd_join(&crowd, SLICE("get other\r\n"));
    rig_assert_value(&crowd.rig, crowd.good, "page", 'b', 130000);
    crowd_close(&crowd);
}

TEST(a_get_whose_client_has_given_up_does_not_stay_in_the_queue) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_join_as_readers(&crowd, 9);
    crowd_join(&crowd, SLICE("get large\r\n"));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    close(crowd.others[--crowd.count]);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).connections, 10);
    crowd_close(&crowd);
}

TEST(second_readers_that_outlast_the_first_cannot_hold_the_whole_cache) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    for (char get[] = "get A\r\n"; get[4] < 'A' + 14; get[4]++) {
        rig_set(&crowd.rig, crowd.good, (char[]){get[4], '\0'}, 'a', LARGE_VALUE, 0);
        crowd_join(&crowd, slice_of(get));
        crowd_join(&crowd, slice_of(get));
        assert_true(crowd_is_open(&crowd, crowd.count - 2));
    }
    assert_in_range(crowd_held_bytes(&crowd), 8 * MIB, 12 * MIB);
    crowd_close(&crowd);
}

TEST(pipelines_keep_their_long_rounds_while_only_values_are_short) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "item", 'b', 2000, 0);
    crowd_join_as_readers(&crowd, 9);
    struct buffer gets = repeated("", "get item\r\n", 10);
    assert_int_equal(write(crowd.good, gets.data, gets.length), gets.length);
    uint64_t hits = store_stats(crowd.rig.server->store).counters.get_hits;
    server_turn(crowd.rig.server, 0);
    assert_int_equal(store_stats(crowd.rig.server->store).counters.get_hits, hits + 10);
    buffer_free(&gets);
    crowd_close(&crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replies_do_not_wait_for_uploads),
        cmocka_unit_test(large_and_small_replies_each_have_room_for_several_beside_uploads),
        cmocka_unit_test(stalled_readers_stay_while_the_cache_evicts_around_them),
        cmocka_unit_test(a_value_that_is_held_already_is_sent_without_waiting),
        cmocka_unit_test(a_get_waits_for_the_longest_stalled_reader_to_be_closed),
        cmocka_unit_test(a_reader_that_takes_too_little_to_wake_the_server_is_not_stalled),
        cmocka_unit_test(a_reset_frees_a_connection_that_waits_for_memory),
        cmocka_unit_test(stalled_readers_give_way_to_a_lowered_limit),
        cmocka_unit_test(readers_take_the_share_one_after_another),
        cmocka_unit_test(a_get_of_a_flushed_value_does_not_wait_and_is_counted),
        cmocka_unit_test(a_pause_within_a_request_is_not_punished_for_the_values_of_others),
        cmocka_unit_test(a_value_of_middling_size_does_not_wait_for_large_ones),
        cmocka_unit_test(a_get_whose_client_has_given_up_does_not_stay_in_the_queue),
        cmocka_unit_test(second_readers_that_outlast_the_first_cannot_hold_the_whole_cache),
        cmocka_unit_test(pipelines_keep_their_long_rounds_while_only_values_are_short),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
