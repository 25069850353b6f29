/* Clients that stall, hoard or crowd, and what that costs the others. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

enum { CROWD = 200 };

struct crowd {
    struct rig rig;
    int good;
    int others[CROWD];
    size_t count;
};

static void open_crowd(struct crowd *crowd, const char *const *options) {
    assert_true(rig_open(&crowd->rig, options, NULL));
    crowd->good = rig_connect(&crowd->rig);
    crowd->count = 0;
}

/* Adds a client that has sent as much of this as the server would take. */
static size_t join(struct crowd *crowd, struct slice sent) {
    int client = crowd->others[crowd->count++] = rig_connect(&crowd->rig);
    return rig_send(&crowd->rig, client, sent);
}

static struct loop_stats stats_of(const struct crowd *crowd) {
    return loop_stats(crowd->rig.server->loop);
}

static bool is_open(struct crowd *crowd, size_t number) {
    struct buffer ignored = {0};
    bool open = rig_receive(&crowd->rig, crowd->others[number], &ignored, SIZE_MAX);
    buffer_free(&ignored);
    return open;
}

static void close_crowd(struct crowd *crowd) {
    close(crowd->good);
    while (crowd->count > 0)
        close(crowd->others[--crowd->count]);
    rig_wait(&crowd->rig, SECOND);
    struct loop_stats stats = stats_of(crowd);
    assert_int_equal(stats.connections + stats.buffer_bytes + stats.reserved_bytes, 0);
    rig_close(&crowd->rig);
}

static struct buffer repeated(const char *start, const char *part, size_t times) {
    struct buffer text = {0};
    assert_true(buffer_reserve(&text, strlen(start) + times * strlen(part) + 64));
    buffer_append(&text, slice_of(start));
    while (times-- > 0)
        buffer_append(&text, slice_of(part));
    return text;
}

static void join_without_reading(struct crowd *crowd, size_t count) {
    rig_set(&crowd->rig, crowd->good, "item", 'a', 2000, 0);
    struct buffer gets = repeated("", "get item\r\n", 5000);
    while (count-- > 0)
        join(crowd, buffer_slice(&gets));
    buffer_free(&gets);
}

TEST(clients_that_never_read_get_a_bounded_share_and_the_oldest_is_closed) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "8"));
    join_without_reading(&crowd, CROWD);
    assert_in_range(stats_of(&crowd).buffer_bytes, MIB, 2 * MIB + 256 * KIB);
    rig_assert_value(&crowd.rig, crowd.good, "item", 'a', 2000);
    rig_set(&crowd.rig, crowd.good, "large", 'b', 300000, 0);
    rig_assert_value(&crowd.rig, crowd.good, "large", 'b', 300000);
    assert_int_equal(stats_of(&crowd).counters.stall_kicks, 0);

    rig_wait(&crowd.rig, 2 * SECOND);
    assert_in_range(stats_of(&crowd).counters.stall_kicks, 1, 5);
    assert_false(is_open(&crowd, 0));
    struct buffer replies = {0};
    struct buffer one = reply_to_get("item", 'a', 2000);
    assert_true(rig_receive(&crowd.rig, crowd.others[CROWD - 1], &replies, SIZE_MAX));
    assert_int_equal(replies.length, 5000 * one.length);
    buffer_free(&one);
    buffer_free(&replies);
    close_crowd(&crowd);
}

TEST(a_stalled_client_is_left_alone_while_there_is_room) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "64"));
    join_without_reading(&crowd, 3);
    join(&crowd, SLICE("get it"));
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_int_equal(stats_of(&crowd).connections, 5);
    assert_dialogue(&crowd.rig, crowd.others[3], "\r\n", "END\r\n");
    close_crowd(&crowd);
}

TEST(requests_cut_anywhere_are_served_while_pages_are_short) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "8"));
    join_without_reading(&crowd, 30);
    struct buffer half = repeated("mn\r\nset half 0 0 16000\r\n", "x", 15000);
    struct buffer rest = repeated("", "x", 1000);
    buffer_append(&rest, SLICE("\r\n"));
    while (crowd.count < 100)
        assert_int_equal(join(&crowd, buffer_slice(&half)), half.length);
    assert_true(stats_of(&crowd).waiting_connections > 0);
    for (size_t i = 99; i >= 30; i--)
        check_dialogue(&crowd.rig, crowd.others[i], buffer_slice(&rest), SLICE("MN\r\nSTORED\r\n"),
                       __FILE__, __LINE__);
    buffer_free(&half);
    buffer_free(&rest);
    close_crowd(&crowd);
}

TEST(uploads_wait_their_turn_and_a_newcomer_does_not_wait_for_all_that_stall) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "16"));
    struct buffer upload = {0};
    append_with_value(&upload, "set large 0 0 1000000", 'a', 1000000);
    struct slice whole = buffer_slice(&upload);
    while (crowd.count < 10)
        join(&crowd, slice_first(whole, 30000));
    assert_int_equal(stats_of(&crowd).reserved_bytes, 2000000);
    assert_int_equal(stats_of(&crowd).waiting_connections, 8);
    size_t sent = rig_send(&crowd.rig, crowd.good, whole);
    assert_true(sent < whole.length);

    /* The second keeps going, however slowly, so only the first is closed. */
    rig_wait(&crowd.rig, SECOND);
    rig_send(&crowd.rig, crowd.others[1], SLICE("a"));
    rig_wait(&crowd.rig, SECOND);
    assert_int_equal(stats_of(&crowd).counters.stall_kicks, 1);
    assert_false(is_open(&crowd, 0));
    rig_wait(&crowd.rig, SECOND);
    assert_false(is_open(&crowd, 1));
    check_dialogue(&crowd.rig, crowd.good, slice_after(whole, sent), SLICE("STORED\r\n"), __FILE__,
                   __LINE__);
    assert_true(is_open(&crowd, 8));
    buffer_free(&upload);
    close_crowd(&crowd);
}

TEST(readers_that_hold_the_whole_cache_give_way_to_a_writer) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "2"));
    for (char get[] = "get a\r\n"; get[4] <= 'c'; get[4]++) {
        rig_set(&crowd.rig, crowd.good, (char[]){get[4], '\0'}, 'a', 600000, 0);
        join(&crowd, slice_of(get));
    }
    struct buffer upload = {0};
    append_with_value(&upload, "set large 0 0 600000", 'b', 600000);
    size_t sent = rig_send(&crowd.rig, crowd.good, buffer_slice(&upload));
    assert_true(sent < upload.length);
    assert_int_equal(stats_of(&crowd).waiting_connections, 1);
    rig_wait(&crowd.rig, 2 * SECOND);
    rig_wait(&crowd.rig, 10 * MILLISECOND);
    check_dialogue(&crowd.rig, crowd.good, slice_after(buffer_slice(&upload), sent),
                   SLICE("STORED\r\n"), __FILE__, __LINE__);
    assert_false(is_open(&crowd, 0));
    buffer_free(&upload);
    close_crowd(&crowd);
}

TEST(once_stalled_uploads_have_queued_a_newcomer_goes_straight_through) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "64"));
    struct buffer start = repeated("set large 0 0 1000000\r\n", "a", 20000);
    while (crowd.count < 50)
        join(&crowd, buffer_slice(&start));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_int_equal(stats_of(&crowd).waiting_connections, 32);
    rig_set(&crowd.rig, crowd.good, "first", 'b', 1000000, 0);
    rig_set(&crowd.rig, crowd.good, "second", 'b', 1000000, 0);
    buffer_free(&start);
    close_crowd(&crowd);
}

TEST(uploads_that_block_one_another_fail_rather_than_wait_for_ever) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "256"));
    struct buffer upload = {0};
    append_with_value(&upload, "set large 0 0 1000000", 'a', 1000000);
    while (crowd.count < 24)
        join(&crowd, slice_first(buffer_slice(&upload), 500000));
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    size_t sent[24];
    for (size_t i = 0; i < 24; i++)
        sent[i] = 500000 +
                  rig_send(&crowd.rig, crowd.others[i], slice_after(buffer_slice(&upload), 500000));
    assert_int_equal(stats_of(&crowd).waiting_connections, 24);
    rig_wait(&crowd.rig, 5 * SECOND);
    check_dialogue(&crowd.rig, crowd.others[0], slice_after(buffer_slice(&upload), sent[0]),
                   SLICE("SERVER_ERROR out of memory storing object\r\n"), __FILE__, __LINE__);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 3000, 0);
    buffer_free(&upload);
    close_crowd(&crowd);
}

TEST(stalled_readers_cannot_keep_their_items_while_others_are_evicted) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "16"));
    for (char get[] = "get a\r\n"; get[4] <= 'l'; get[4]++) {
        rig_set(&crowd.rig, crowd.good, (char[]){get[4], '\0'}, 'a', 1000000, 0);
        join(&crowd, slice_of(get));
    }
    rig_wait(&crowd.rig, 60 * SECOND);
    assert_int_equal(stats_of(&crowd).counters.stall_kicks, 0);
    for (char key[] = "A"; key[0] <= 'F'; key[0]++)
        rig_set(&crowd.rig, crowd.good, key, 'b', 1000000, 0);
    assert_in_range(stats_of(&crowd).counters.stall_kicks, 9, 12);
    close_crowd(&crowd);
}

TEST(a_huge_multiget_is_read_to_its_end_before_its_reply_is) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "16"));
    const char *key = "a-key-of-thirty-nine-bytes-and-no-more.";
    rig_set(&crowd.rig, crowd.good, key, 'a', 10, 0);
    struct buffer get = repeated("get", " a-key-of-thirty-nine-bytes-and-no-more.", 100000);
    buffer_append(&get, SLICE("\r\n"));
    assert_int_equal(join(&crowd, buffer_slice(&get)), get.length);
    struct buffer reply = {0};
    struct buffer one = reply_to_get(key, 'a', 10);
    assert_true(rig_receive(&crowd.rig, crowd.others[0], &reply, SIZE_MAX));
    assert_int_equal(reply.length, 100000 * (one.length - 5) + 5);
    buffer_free(&one);
    buffer_free(&reply);
    buffer_free(&get);
    close_crowd(&crowd);
}

TEST(a_multiget_that_never_ends_is_held_only_up_to_a_bound) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "an-item", 'a', 100, 0);
    struct buffer get = repeated("get", " an-item", 900000);
    assert_in_range(join(&crowd, buffer_slice(&get)), 2 * MIB, 4 * MIB + 256 * KIB);
    while (crowd.count < 20)
        join(&crowd, buffer_slice(&get));
    rig_assert_value(&crowd.rig, crowd.good, "an-item", 'a', 100);
    for (int i = 0; i < 3; i++)
        rig_wait(&crowd.rig, 2 * SECOND);
    assert_false(is_open(&crowd, 0));
    assert_true(stats_of(&crowd).counters.stall_kicks > 1);
    buffer_free(&get);
    close_crowd(&crowd);
}

TEST(the_memory_of_a_crowd_goes_when_it_does) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-m", "8"));
    while (crowd.count < CROWD)
        join(&crowd, SLICE(""));
    while (crowd.count > 0)
        close(crowd.others[--crowd.count]);
    rig_run(&crowd.rig);
    assert_int_equal(stats_of(&crowd).connection_structures, 64);
    close_crowd(&crowd);
}

TEST(the_connection_limit_refuses_clearly_and_recovers) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-c", "2"));
    join(&crowd, SLICE(""));
    join(&crowd, SLICE(""));
    assert_dialogue(&crowd.rig, crowd.others[1], "", "ERROR Too many open connections\r\n");
    assert_int_equal(stats_of(&crowd).counters.rejected_connections, 1);
    assert_dialogue(&crowd.rig, crowd.others[0], "quit\r\n", "");
    join(&crowd, SLICE(""));
    assert_dialogue(&crowd.rig, crowd.others[2], "mn\r\n", "MN\r\n");
    close_crowd(&crowd);
}

TEST(idle_connections_are_closed_and_busy_ones_are_not) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-o", "idle_timeout=10"));
    rig_set(&crowd.rig, crowd.good, "large", 'a', 500000, 0);
    join(&crowd, SLICE(""));
    join(&crowd, SLICE("get large\r\n"));
    rig_wait(&crowd.rig, 9 * SECOND);
    assert_dialogue(&crowd.rig, crowd.good, "mn\r\n", "MN\r\n");
    rig_wait(&crowd.rig, SECOND);
    assert_int_equal(stats_of(&crowd).counters.idle_kicks, 1);
    assert_false(is_open(&crowd, 0));
    assert_true(is_open(&crowd, 1));
    assert_dialogue(&crowd.rig, crowd.good, "mn\r\n", "MN\r\n");
    close_crowd(&crowd);
}

TEST(a_long_pipeline_takes_turns_with_others) {
    struct crowd crowd;
    open_crowd(&crowd, WORDS("-R", "10"));
    assert_dialogue(&crowd.rig, crowd.good, "set n 0 0 1\r\n0\r\n", "STORED\r\n");
    struct buffer pipeline = repeated("", "incr n 1 noreply\r\n", 100);
    join(&crowd, SLICE(""));
    assert_int_equal(write(crowd.others[0], pipeline.data, pipeline.length), pipeline.length);
    assert_dialogue(&crowd.rig, crowd.good, "get n\r\n", "VALUE n 0 2\r\n10\r\nEND\r\n");
    assert_dialogue(&crowd.rig, crowd.good, "get n\r\n", "VALUE n 0 3\r\n100\r\nEND\r\n");
    assert_int_equal(crowd.rig.server->sessions.stats.counters.conn_yields, 9);
    buffer_free(&pipeline);
    close_crowd(&crowd);
}

TEST(a_client_that_has_not_logged_in_is_given_no_memory) {
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), "user:secret"));
    int client = rig_connect(&rig);
    struct buffer flood = repeated("", "mn\r\n", 100000);
    assert_true(rig_send(&rig, client, buffer_slice(&flood)) < flood.length);
    assert_in_range(loop_stats(rig.server->loop).buffer_bytes, 0, 4 * KIB);
    int uploader = rig_connect(&rig);
    struct buffer upload = {0};
    append_with_value(&upload, "set key 0 0 500000", 'a', 500000);
    rig_send(&rig, uploader, slice_first(buffer_slice(&upload), 400000));
    assert_int_equal(loop_stats(rig.server->loop).reserved_bytes, 0);
    assert_int_equal(store_stats(rig.server->store).segments, 0);
    buffer_free(&flood);
    buffer_free(&upload);
    close(client);
    close(uploader);
    rig_close(&rig);
}

TEST(a_half_closed_client_whose_last_request_is_cut_off_is_not_reset) {
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), "user:secret"));
    int client = rig_connect(&rig);
    rig_send(&rig, client, SLICE("set key 0"));
    shutdown(client, SHUT_WR);
    rig_run(&rig);
    assert_int_equal(read(client, &(char){0}, 1), 0);
    close(client);
    rig_close(&rig);
}

TEST(a_login_may_come_a_byte_at_a_time) {
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "8"), "user:secret"));
    int client = rig_connect(&rig);
    struct buffer login = {0};
    append_with_value(&login, "set key 0 0 900", ' ', 900);
    for (size_t i = 0; i < login.length; i++)
        assert_int_equal(rig_send(&rig, client, (struct slice){login.data + i, 1}), 1);
    assert_dialogue(&rig, client, "", "CLIENT_ERROR authentication failure\r\n");
    assert_dialogue(&rig, client, "set key 0 0 5000\r\n",
                    "CLIENT_ERROR bad authentication token format\r\n");
    buffer_free(&login);
    close(client);
    rig_close(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clients_that_never_read_get_a_bounded_share_and_the_oldest_is_closed),
        cmocka_unit_test(a_stalled_client_is_left_alone_while_there_is_room),
        cmocka_unit_test(requests_cut_anywhere_are_served_while_pages_are_short),
        cmocka_unit_test(uploads_wait_their_turn_and_a_newcomer_does_not_wait_for_all_that_stall),
        cmocka_unit_test(readers_that_hold_the_whole_cache_give_way_to_a_writer),
        cmocka_unit_test(once_stalled_uploads_have_queued_a_newcomer_goes_straight_through),
        cmocka_unit_test(uploads_that_block_one_another_fail_rather_than_wait_for_ever),
        cmocka_unit_test(stalled_readers_cannot_keep_their_items_while_others_are_evicted),
        cmocka_unit_test(a_huge_multiget_is_read_to_its_end_before_its_reply_is),
        cmocka_unit_test(a_multiget_that_never_ends_is_held_only_up_to_a_bound),
        cmocka_unit_test(the_memory_of_a_crowd_goes_when_it_does),
        cmocka_unit_test(the_connection_limit_refuses_clearly_and_recovers),
        cmocka_unit_test(idle_connections_are_closed_and_busy_ones_are_not),
        cmocka_unit_test(a_long_pipeline_takes_turns_with_others),
        cmocka_unit_test(a_client_that_has_not_logged_in_is_given_no_memory),
        cmocka_unit_test(a_half_closed_client_whose_last_request_is_cut_off_is_not_reset),
        cmocka_unit_test(a_login_may_come_a_byte_at_a_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
