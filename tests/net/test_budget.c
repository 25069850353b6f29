/* Large values and long multigets: clients that stall or crowd, and what that costs the others. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/crowd.h"

enum { CROWD = 200, LARGE = 1000000 };

/* Each stores a large value of its own, asks for it and does not read. */
static void join_as_large_readers(struct crowd *crowd, size_t count) {
    for (char get[] = "get A\r\n"; count-- > 0; get[4]++) {
        rig_set(&crowd->rig, crowd->good, (char[]){get[4], '\0'}, 'a', LARGE, 0);
        crowd_join(crowd, slice_of(get));
    }
}

static struct buffer large_set(char fill) {
    struct buffer upload = {0};
    append_with_value(&upload, "set large 0 0 1000000", fill, LARGE);
    return upload;
}

static uint64_t held_bytes(const struct crowd *crowd) {
    return store_held_bytes(crowd->rig.server->store);
}

/* Starts an upload of the good client that has to wait. Returns what is left to send. */
static struct slice start_waiting(struct crowd *crowd, const struct buffer *upload) {
    uint64_t waiting = crowd_stats(crowd).waiting_connections;
    size_t sent = rig_send(&crowd->rig, crowd->good, buffer_slice(upload));
    assert_int_equal(crowd_stats(crowd).waiting_connections, waiting + 1);
    return slice_after(buffer_slice(upload), sent);
}

#define assert_stored(crowd, fd, rest) \
    check_dialogue(&(crowd)->rig, fd, rest, SLICE("STORED\r\n"), __FILE__, __LINE__)

/* ---- Uploads ---- */

TEST(uploads_count_only_as_far_as_they_have_arrived) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    size_t header = upload.length - LARGE - 2;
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
            assert_in_range(held_bytes(&crowd), 0, 4 * MIB + MIB / 2);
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
    struct slice rest = start_waiting(&crowd, &upload);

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
    rig_set(&crowd.rig, crowd.good, "small", 'b', 60000, 0);
    rig_assert_value(&crowd.rig, crowd.good, "small", 'b', 60000);
    struct slice rest = start_waiting(&crowd, &upload);
    /* One value fills the share, and the oldest waiter may get it first. */
    rig_wait(&crowd.rig, 2 * SECOND);
    rest = slice_after(rest, rig_send(&crowd.rig, crowd.good, rest));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_stored(&crowd, crowd.good, rest);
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

/* Fills the account, and the room beyond it for small values, with uploads that are under way. */
static void join_as_uploaders(struct crowd *crowd) {
    struct buffer large = large_set('a');
    struct buffer small = repeated("set small 0 0 20000\r\n", "a", 19000);
    for (size_t i = 0; i < 8; i++)
        crowd_join(crowd, slice_first(buffer_slice(&large), 990000));
    while (crowd_stats(crowd).waiting_connections == 0)
        crowd_join(crowd, buffer_slice(&small));
    buffer_free(&large);
    buffer_free(&small);
}

TEST(replies_do_not_wait_for_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "brief", 'b', 30000, 0);
    rig_set(&crowd.rig, crowd.good, "whole", 'b', LARGE, 0);
    join_as_uploaders(&crowd);
    rig_assert_value(&crowd.rig, crowd.good, "whole", 'b', LARGE);
    rig_assert_value(&crowd.rig, crowd.good, "brief", 'b', 30000);
    crowd_join(&crowd, SLICE("get whole\r\n"));
    rig_assert_value(&crowd.rig, crowd.good, "brief", 'b', 30000);
    crowd_close(&crowd);
}

TEST(an_empty_value_that_is_failed_is_not_stored) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join(&crowd, SLICE("set empty 0 0 0\r\n"));
    join_as_uploaders(&crowd);
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_dialogue(&crowd.rig, crowd.others[0], "\r\nget empty\r\n",
                    "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    crowd_close(&crowd);
}

TEST(a_value_beyond_the_whole_budget_is_let_in_alone) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16", "-I", "8m"));
    join_as_large_readers(&crowd, 1);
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

/* ---- Readers ---- */

TEST(stalled_readers_stay_while_the_cache_evicts_around_them) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    join_as_large_readers(&crowd, 7);
    for (char key[] = "a"; key[0] <= 'z'; key[0]++) {
        rig_wait(&crowd.rig, SECOND);
        rig_set(&crowd.rig, crowd.good, key, 'b', LARGE, 0);
    }
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    crowd_close(&crowd);
}

TEST(a_value_that_is_held_already_is_sent_without_waiting) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    join_as_large_readers(&crowd, 9);
    rig_assert_value(&crowd.rig, crowd.good, "A", 'a', LARGE);
    crowd_close(&crowd);
}

TEST(an_upload_does_not_wait_for_stalled_readers) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    join_as_large_readers(&crowd, 9);
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE, 0);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    crowd_close(&crowd);
}

TEST(a_get_waits_for_the_longest_stalled_reader_to_be_closed) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE, 0);
    join_as_large_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    assert_int_equal(held_bytes(&crowd), 9 * LARGE);
    rig_wait(&crowd.rig, 2 * SECOND);
    struct buffer reply = reply_to_get("large", 'b', LARGE);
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
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE, 0);
    join_as_large_readers(&crowd, 9);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "");
    uint64_t written = crowd_stats(&crowd).counters.bytes_written;
    struct buffer part = {0};
    rig_receive(&crowd.rig, crowd.others[0], &part, 40000);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).counters.bytes_written, written);
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 0);
    assert_true(crowd_is_open(&crowd, 0));
    assert_false(crowd_is_open(&crowd, 1));
    buffer_free(&part);
    crowd_close(&crowd);
}

TEST(an_upload_is_not_stalled_because_the_server_was_paused) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    while (crowd.count < 8)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 990000));
    start_waiting(&crowd, &upload);
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += 60 * SECOND;
    loop_wait(loop, 0);
    assert_int_equal(write(crowd.others[0], "a", 1), 1);
    loop_end_turn(loop, loop_now(loop), (struct loan){0});
    assert_stored(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), 990001));
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_reset_frees_a_connection_that_waits_for_memory) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16", "-I", "4m"));
    rig_set(&crowd.rig, crowd.good, "huge", 'b', 4 * MIB, 0);
    join_as_large_readers(&crowd, 9);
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
    join_as_large_readers(&crowd, 20);
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_int_equal(held_bytes(&crowd), 7 * LARGE);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 3000, 0);
    crowd_close(&crowd);
}

/* ---- Long multigets ---- */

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
    join_as_uploaders(&crowd);
    size_t uploaders = crowd.count;
    struct buffer get = repeated("get", " an-item", 500000);
    assert_in_range(crowd_join(&crowd, buffer_slice(&get)), MIB, 3 * MIB);
    struct buffer upload = large_set('a');
    start_waiting(&crowd, &upload);
    buffer_free(&upload);
    for (int second = 0; second < 3; second++) {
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
        rig_wait(&crowd.rig, 2 * SECOND);
    assert_false(crowd_is_open(&crowd, 0));
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 1);
    buffer_free(&get);
    crowd_close(&crowd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(uploads_count_only_as_far_as_they_have_arrived),
        cmocka_unit_test(uploads_that_together_exceed_the_budget_all_finish),
        cmocka_unit_test(a_stalled_upload_fails_when_another_waits_and_keeps_its_connection),
        cmocka_unit_test(a_newcomer_does_not_wait_for_a_whole_crowd_of_stalled_uploads),
        cmocka_unit_test(a_small_value_does_not_wait_behind_large_ones),
        cmocka_unit_test(replies_do_not_wait_for_uploads),
        cmocka_unit_test(an_empty_value_that_is_failed_is_not_stored),
        cmocka_unit_test(a_value_beyond_the_whole_budget_is_let_in_alone),
        cmocka_unit_test(a_write_whose_client_has_closed_does_not_wait_behind_the_others),
        cmocka_unit_test(stalled_readers_stay_while_the_cache_evicts_around_them),
        cmocka_unit_test(a_value_that_is_held_already_is_sent_without_waiting),
        cmocka_unit_test(an_upload_does_not_wait_for_stalled_readers),
        cmocka_unit_test(a_get_waits_for_the_longest_stalled_reader_to_be_closed),
        cmocka_unit_test(a_reader_that_takes_too_little_to_wake_the_server_is_not_stalled),
        cmocka_unit_test(an_upload_is_not_stalled_because_the_server_was_paused),
        cmocka_unit_test(a_reset_frees_a_connection_that_waits_for_memory),
        cmocka_unit_test(stalled_readers_give_way_to_a_lowered_limit),
        cmocka_unit_test(a_huge_multiget_is_read_to_its_end_before_its_reply_is),
        cmocka_unit_test(a_multiget_that_the_server_stopped_reading_is_not_stalled),
        cmocka_unit_test(a_multiget_that_never_ends_is_held_only_up_to_a_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
