/* Large values on their way in: clients that stall or crowd, and what that costs the others. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/crowd.h"

enum { CROWD = 200 };

#define assert_stored(crowd, fd, rest) \
    check_dialogue(&(crowd)->rig, fd, rest, SLICE("STORED\r\n"), __FILE__, __LINE__)

TEST(uploads_count_only_as_far_as_they_have_arrived) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    size_t header = upload.length - LARGE_VALUE - 2;
    while (crowd.count < 100)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), header + 30000));
    assert_int_equal(crowd.rig.server->sessions.stats.upload_bytes, 100 * 30000);
    assert_stored(&crowd, crowd.good, buffer_slice(&upload));
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_stored(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), header + 30000));
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(uploads_that_together_exceed_the_budget_all_finish) {
    enum { STEP = 50000 };
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    struct buffer upload = large_set('a');
    struct slice rests[20];
    for (size_t i = 0; i < COUNT_OF(rests); i++) {
        crowd_join(&crowd, SLICE(""));
        rests[i] = buffer_slice(&upload);
    }
    for (size_t sent = 1; sent > 0;) {
        sent = 0;
        for (size_t i = 0; i < COUNT_OF(rests); i++) {
            size_t count = rig_send(&crowd.rig, crowd.others[i], slice_first(rests[i], STEP));
            rests[i] = slice_after(rests[i], count);
            sent += count;
            assert_in_range(crowd_held_bytes(&crowd), 0, 4 * MIB + MIB / 2);
        }
    }
    for (size_t i = 0; i < COUNT_OF(rests); i++)
        assert_stored(&crowd, crowd.others[i], rests[i]);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_stalled_upload_fails_when_another_waits_and_keeps_its_connection) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice whole = buffer_slice(&upload);
    while (crowd.count < 8)
        crowd_join(&crowd, slice_first(whole, 990000));
    struct slice rest = crowd_start_waiting(&crowd, &upload);

    /* The first keeps going, however slowly, so it is the next two that fail. */
    rig_wait(&crowd.rig, SECOND);
    rig_send(&crowd.rig, crowd.others[0], SLICE("a"));
    rig_wait(&crowd.rig, SECOND);
    assert_stored(&crowd, crowd.good, rest);
    assert_stored(&crowd, crowd.others[0], slice_after(whole, 990001));
    check_dialogue(&crowd.rig, crowd.others[1],
                   slice_between(whole.data + 990000, slice_end(whole) - 1), SLICE(""), __FILE__,
                   __LINE__);
    assert_dialogue(&crowd.rig, crowd.others[1], "\nmn\r\n",
                    "SERVER_ERROR out of memory storing object\r\nMN\r\n");
    assert_stored(&crowd, crowd.others[3], slice_after(whole, 990000));
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_newcomer_does_not_wait_for_a_whole_crowd_of_stalled_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "4"));
    struct buffer upload = large_set('a');
    while (crowd.count < CROWD)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 50000));
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 0, 64 * KIB);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 60000, 0);
    rig_assert_value(&crowd.rig, crowd.good, "small", 'b', 60000);
    /* It has sent less than each of the crowd, and must keep its room once it is let in. */
    rig_send(&crowd.rig, crowd.good, slice_first(buffer_slice(&upload), 17000));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_stored(&crowd, crowd.good, slice_after(buffer_slice(&upload), 17000));
    assert_true(crowd_stats(&crowd).waiting_connections > CROWD / 2);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_small_value_does_not_wait_behind_large_ones) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    while (crowd.count < 8)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 990000));
    struct buffer last = repeated("set last 0 0 40000\r\n", "a", 30000);
    assert_int_equal(crowd_join(&crowd, buffer_slice(&last)), last.length);
    crowd_join(&crowd, buffer_slice(&upload));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 60000, 0);
    rig_assert_value(&crowd.rig, crowd.good, "small", 'b', 60000);
    buffer_free(&last);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_empty_value_that_is_failed_is_not_stored) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join(&crowd, SLICE("set empty 0 0 0\r\n"));
    crowd_join_with_multigets(&crowd);
    crowd_join(&crowd, SLICE("get a"));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_dialogue(&crowd.rig, crowd.others[0], "\r\nget empty\r\n",
                    "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    crowd_close(&crowd);
}

TEST(a_value_beyond_the_whole_budget_is_let_in_alone) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16", "-I", "8m"));
    crowd_join_as_readers(&crowd, 1);
    rig_set(&crowd.rig, crowd.good, "huge", 'b', 8 * MIB, 0);
    rig_assert_value(&crowd.rig, crowd.good, "huge", 'b', 8 * MIB);
    crowd_close(&crowd);
}

TEST(a_write_whose_client_has_closed_does_not_wait_behind_the_others) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    while (crowd.count < 8)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 990000));
    crowd_join(&crowd, slice_first(buffer_slice(&upload), 30000));
    struct buffer page = {0};
    append_with_value(&page, "set page 0 0 900000 noreply", 'b', 900000);
    crowd_join(&crowd, slice_first(buffer_slice(&page), 30000));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    shutdown(crowd.others[9], SHUT_WR);
    assert_false(crowd_is_open(&crowd, 9));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    buffer_free(&page);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_is_not_stalled_because_the_server_was_paused) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    while (crowd.count < 8)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 990000));
    crowd_start_waiting(&crowd, &upload);
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += 60 * SECOND;
    loop_wait(loop, 0);
    assert_int_equal(write(crowd.others[0], "a", 1), 1);
    loop_end_turn(loop, loop_now(loop), (struct loan){0});
    assert_stored(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), 990001));
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_does_not_wait_for_stalled_readers) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 9);
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    crowd_close(&crowd);
}

TEST(a_crowd_that_fills_the_buffers_leaves_room_for_several_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    crowd_join_with_multigets(&crowd);
    struct buffer upload = large_set('a');
    for (size_t i = 0; i < 3; i++)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 50000));
    assert_stored(&crowd, crowd.good, buffer_slice(&upload));
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_client_cannot_keep_the_share_for_value_after_value) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 7);
    struct buffer upload = large_set('a');
    crowd_join(&crowd, slice_first(buffer_slice(&upload), upload.length - 10));
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    struct buffer next = repeated("aaaaaaaa\r\nset next 0 0 900000\r\n", "a", 20000);
    assert_stored(&crowd, crowd.others[7], buffer_slice(&next));
    assert_stored(&crowd, crowd.good, rest);
    buffer_free(&next);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_early_waiter_is_not_passed_over_for_a_crowd_of_newcomers) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "4"));
    struct buffer upload = large_set('a');
    struct slice start = slice_first(buffer_slice(&upload), 50000);
    while (crowd_stats(&crowd).waiting_connections < 2)
        crowd_join(&crowd, start);
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    while (crowd.count < CROWD)
        crowd_join(&crowd, start);
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_stored(&crowd, crowd.good, rest);
    assert_true(crowd_stats(&crowd).waiting_connections > CROWD / 2);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_is_read_in_long_rounds_while_memory_is_low) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 9);
    struct buffer upload = large_set('a');
    rig_send(&crowd.rig, crowd.good, slice_first(buffer_slice(&upload), 20000));
    uint64_t held = crowd_held_bytes(&crowd);
    assert_int_equal(write(crowd.good, upload.data + 20000, 60000), 60000);
    server_turn(crowd.rig.server, 0);
    assert_int_equal(crowd_held_bytes(&crowd) - held, 60000);
    buffer_free(&upload);
    crowd_close(&crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(uploads_count_only_as_far_as_they_have_arrived),
        cmocka_unit_test(uploads_that_together_exceed_the_budget_all_finish),
        cmocka_unit_test(a_stalled_upload_fails_when_another_waits_and_keeps_its_connection),
        cmocka_unit_test(a_newcomer_does_not_wait_for_a_whole_crowd_of_stalled_uploads),
        cmocka_unit_test(a_small_value_does_not_wait_behind_large_ones),
        cmocka_unit_test(an_empty_value_that_is_failed_is_not_stored),
        cmocka_unit_test(a_value_beyond_the_whole_budget_is_let_in_alone),
        cmocka_unit_test(a_write_whose_client_has_closed_does_not_wait_behind_the_others),
        cmocka_unit_test(an_upload_is_not_stalled_because_the_server_was_paused),
        cmocka_unit_test(an_upload_does_not_wait_for_stalled_readers),
        cmocka_unit_test(a_crowd_that_fills_the_buffers_leaves_room_for_several_uploads),
        cmocka_unit_test(a_client_cannot_keep_the_share_for_value_after_value),
        cmocka_unit_test(an_early_waiter_is_not_passed_over_for_a_crowd_of_newcomers),
        cmocka_unit_test(an_upload_is_read_in_long_rounds_while_memory_is_low),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
