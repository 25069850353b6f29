/* Large values on their way in: clients that stall or crowd, and what that costs the others.
 *
 * The values have 1,000,000 bytes, just under the default -I, so that a small cache is full of them
 * after a dozen. An upload that "stalls" has sent 990,000 of them. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/crowd.h"

#define PATIENCE (200 * MILLISECOND)
#define REFUSED "SERVER_ERROR out of memory storing object\r\n"

#define assert_answer(crowd, fd, rest, answer) \
    check_dialogue(&(crowd)->rig, fd, rest, SLICE(answer), __FILE__, __LINE__)

static uint64_t failed_uploads(const struct crowd *crowd) {
    return store_stats(crowd->rig.server->store).counters.store_no_memory;
}

TEST(uploads_count_only_as_far_as_they_have_arrived) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    size_t sent = upload.length - LARGE_VALUE - 2 + 32 * KIB;
    while (crowd.count < 100) /* which announce six times the cache */
        crowd_join(&crowd, slice_first(buffer_slice(&upload), sent));
    assert_int_equal(crowd.rig.server->sessions.stats.upload_bytes, 100 * 32 * KIB);
    assert_answer(&crowd, crowd.good, buffer_slice(&upload), "STORED\r\n");
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_answer(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), sent), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(uploads_may_take_all_that_the_stay_does_not_protect) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "32"));
    crowd_fill_cache(&crowd, 40);
    crowd_join_as_uploaders(&crowd);
    assert_in_range(crowd_held_bytes(&crowd), 16 * MIB, 32 * MIB / 3 * 2);
    struct buffer upload = large_set('a');
    crowd_start_waiting(&crowd, &upload);
    /* A third of 32 MiB is 11 of these values. */
    for (char key[] = {'0' + 29, '\0'}; key[0] < '0' + 40; key[0]++)
        rig_assert_value(&crowd.rig, crowd.others[crowd_join_idle(&crowd)], key, 'f', LARGE_VALUE);
    buffer_free(&upload);
    crowd_close(&crowd);
}

/* Twenty clients send a part each in turn, `pause` apart. Returns how many values are stored. */
static size_t upload_in_turn(int64_t pause) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    struct buffer upload = large_set('a');
    struct slice rests[20];
    for (size_t i = 0; i < COUNT_OF(rests); i++)
        rests[crowd_join_idle(&crowd)] = buffer_slice(&upload);
    for (size_t sent = 1; sent > 0; rig_wait(&crowd.rig, pause)) {
        sent = 0;
        for (size_t i = 0; i < COUNT_OF(rests); i++) {
            size_t count = rig_send(&crowd.rig, crowd.others[i], slice_first(rests[i], 50000));
            rests[i] = slice_after(rests[i], count);
            sent += count;
            assert_in_range(crowd_held_bytes(&crowd), 0, 7 * MIB);
        }
    }
    for (size_t i = 0; i < COUNT_OF(rests); i++)
        assert_int_equal(rests[i].length, 0);
    size_t stored = store_stats(crowd.rig.server->store).counters.total_items;
    buffer_free(&upload);
    crowd_close(&crowd);
    return stored;
}

TEST(a_burst_of_fast_uploads_is_stored_whole_though_it_exceeds_the_cache) {
    assert_int_equal(upload_in_turn(0), 20);
    /* Each takes 80 ms to arrive, and the last wait for longer than an upload's patience. */
    assert_int_equal(upload_in_turn(4 * MILLISECOND), 20);
}

TEST(the_slowest_upload_fails_when_another_has_waited_and_keeps_its_connection) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice whole = buffer_slice(&upload);
    crowd_join(&crowd, slice_first(whole, STALLED_AT));
    /* The second is the slowest, though the third has sent less. */
    crowd_join(&crowd, slice_first(whole, 950000));
    rig_wait(&crowd.rig, 100 * MILLISECOND);
    crowd_join(&crowd, slice_first(whole, 900000));
    crowd_join_as_uploaders(&crowd);
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    rig_wait(&crowd.rig, PATIENCE - 1);
    assert_int_equal(failed_uploads(&crowd), 0);
    rig_wait(&crowd.rig, 1);
    assert_int_equal(failed_uploads(&crowd), 1);

    assert_answer(&crowd, crowd.good, rest, "STORED\r\n");
    assert_answer(&crowd, crowd.others[1], slice_between(whole.data + 950000, slice_end(whole) - 1),
                  "");
    assert_dialogue(&crowd.rig, crowd.others[1], "\nmn\r\n", REFUSED "MN\r\n");
    assert_answer(&crowd, crowd.others[0], slice_after(whole, STALLED_AT), "STORED\r\n");
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    buffer_free(&upload);
    crowd_close(&crowd);
}

/* For the good client, which has to wait, and sends the rest as soon as it can. */
static int64_t time_to_store(struct crowd *crowd, const struct buffer *upload) {
    struct slice rest = crowd_start_waiting(crowd, upload);
    int64_t waited = 0;
    for (; rest.length > 0; waited += 10 * MILLISECOND) {
        assert_true(waited < SECOND);
        rig_wait(&crowd->rig, 10 * MILLISECOND);
        rest = slice_after(rest, rig_send(&crowd->rig, crowd->good, rest));
    }
    assert_answer(crowd, crowd->good, rest, "STORED\r\n");
    return waited;
}

TEST(a_newcomer_waits_less_than_a_second_behind_a_crowd_of_stalled_uploads) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "4"));
    struct buffer upload = large_set('a');
    while (crowd.count < 390) /* about seven times what there is room for */
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 50000));
    /* Those that wait are left unread. */
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 0, 256 * KIB);
    assert_in_range(time_to_store(&crowd, &upload), PATIENCE, 650 * MILLISECOND);
    buffer_free(&upload);
    crowd_close(&crowd);
}

/* The pages have taken all the room, so uploads go one at a time. In the order of their arrival,
 * 150 that stall would take 3 s. */
TEST(a_newcomer_does_not_wait_for_a_crowd_that_is_let_in_one_by_one) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    crowd_fill_cache(&crowd, 10);
    crowd_join_with_multigets(&crowd);
    struct buffer upload = large_set('a');
    for (size_t i = 0; i < 150; i++)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 50000));
    assert_in_range(time_to_store(&crowd, &upload), PATIENCE, 650 * MILLISECOND);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_that_is_made_to_wait_again_has_no_more_patience_left) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    crowd_join_as_uploaders(&crowd);
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    rig_wait(&crowd.rig, PATIENCE);
    assert_int_equal(failed_uploads(&crowd), 1);
    /* Others take the room before it has sent the rest. */
    crowd_join_as_uploaders(&crowd);
    assert_answer(&crowd, crowd.good, rest, "STORED\r\n");
    assert_int_equal(failed_uploads(&crowd), 2);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_newcomer_does_not_pass_an_upload_that_waits) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    crowd_join_as_uploaders(&crowd);
    crowd_start_waiting(&crowd, &upload);
    struct buffer smaller = repeated("set smaller 0 0 20000\r\n", "a", 19000);
    crowd_join(&crowd, buffer_slice(&smaller));
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    /* A value that comes whole is no upload. */
    rig_set(&crowd.rig, crowd.others[crowd_join_idle(&crowd)], "whole", 'b', 30000, 0);
    buffer_free(&smaller);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_client_cannot_keep_its_room_for_value_after_value) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20); /* so that storing a value leaves the room as it is */
    crowd_join_as_uploaders(&crowd);
    struct buffer upload = large_set('a');
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    struct buffer next = {0};
    grow_by(&next, slice_after(buffer_slice(&upload), STALLED_AT), 1);
    grow_by(&next, slice_first(buffer_slice(&upload), 20000), 1);
    assert_answer(&crowd, crowd.others[0], buffer_slice(&next), "STORED\r\n");
    assert_answer(&crowd, crowd.good, rest, "STORED\r\n");
    buffer_free(&next);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_client_that_closes_in_a_value_gives_its_room_back) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_uploaders(&crowd);
    struct buffer upload = large_set('a');
    struct slice rest = crowd_start_waiting(&crowd, &upload);
    shutdown(crowd.others[0], SHUT_RDWR);
    rig_run(&crowd.rig);
    assert_answer(&crowd, crowd.good, rest, "STORED\r\n");
    assert_int_equal(failed_uploads(&crowd), 0);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_write_whose_client_has_closed_is_stored_within_the_patience) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_uploaders(&crowd);
    struct buffer upload = large_set('a');
    crowd_start_waiting(&crowd, &upload);
    /* More than a round reads while uploads queue, and little enough for the socket to hold. */
    struct buffer page = {0};
    append_with_value(&page, "set page 0 0 50000 noreply", 'b', 50000);
    assert_int_equal(crowd_join(&crowd, buffer_slice(&page)), page.length);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 2);
    close(crowd.others[--crowd.count]);
    rig_wait(&crowd.rig, PATIENCE);
    rig_assert_value(&crowd.rig, crowd.others[crowd_join_idle(&crowd)], "page", 'b', 50000);
    buffer_free(&page);
    buffer_free(&upload);
    crowd_close(&crowd);
}

/* With these readers, 8 MiB is more than the seven eighths that connections may hold. */
static void open_with_no_room_for_8_mib(struct crowd *crowd) {
    crowd_open(crowd, WORDS("-m", "16", "-I", "8m"));
    crowd_join_as_readers(crowd, 6);
    rig_set(&crowd->rig, crowd->good, "other", 'b', 500000, 0);
    crowd_join(crowd, SLICE("get other\r\n"));
}

TEST(a_value_beyond_all_the_room_is_let_in_alone) {
    struct crowd crowd;
    open_with_no_room_for_8_mib(&crowd);
    rig_set(&crowd.rig, crowd.good, "huge", 'b', 8 * MIB, 0);
    rig_assert_value(&crowd.rig, crowd.good, "huge", 'b', 8 * MIB);
    crowd_close(&crowd);
}

TEST(an_upload_is_slow_while_its_client_leaves_earlier_replies_unread) {
    struct crowd crowd;
    open_with_no_room_for_8_mib(&crowd);
    rig_set(&crowd.rig, crowd.good, "page", 'p', 30000, 0);
    /* Four pages are more than the socket takes, but too few to end the round before the set. */
    struct buffer requests = repeated("", "get page\r\n", 4);
    append_with_value(&requests, "set late 0 0 40000", 'a', 40000);
    size_t slow = crowd.count;
    size_t sent = crowd_join(&crowd, slice_first(buffer_slice(&requests), 20000));
    assert_int_equal(crowd.rig.server->sessions.stats.upload_bytes, 16 * KIB);

    struct buffer huge = {0};
    append_with_value(&huge, "set huge 0 0 8388608", 'b', 8 * MIB);
    struct slice rest = crowd_start_waiting(&crowd, &huge);
    rig_wait(&crowd.rig, PATIENCE);
    assert_int_equal(failed_uploads(&crowd), 1);
    assert_answer(&crowd, crowd.good, rest, "STORED\r\n");

    struct buffer page = reply_to_get("page", 'p', 30000);
    struct buffer replies = {0};
    grow_by(&replies, buffer_slice(&page), 4);
    grow_by(&replies, SLICE(REFUSED), 1);
    check_dialogue(&crowd.rig, crowd.others[slow], slice_after(buffer_slice(&requests), sent),
                   buffer_slice(&replies), __FILE__, __LINE__);
    buffer_free(&replies);
    buffer_free(&page);
    buffer_free(&huge);
    buffer_free(&requests);
    crowd_close(&crowd);
}

TEST(uploads_go_on_one_at_a_time_when_their_room_has_shrunk) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice rest = slice_after(buffer_slice(&upload), 600000);
    while (crowd.count < 10)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 600000));
    rig_set(&crowd.rig, crowd.good, "recent", 'b', LARGE_VALUE, 0);
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    size_t sent[10];
    for (size_t i = 0; i < 10; i++)
        sent[i] = rig_send(&crowd.rig, crowd.others[i], rest);
    for (size_t i = 10; i-- > 0;)
        assert_answer(&crowd, crowd.others[i], slice_after(rest, sent[i]), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_is_not_slow_because_the_server_was_paused) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    crowd_join_as_uploaders(&crowd);
    crowd_start_waiting(&crowd, &upload);
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += SECOND;
    loop_wait(loop, 0);
    for (size_t i = 0; i < crowd.count; i++)
        assert_int_equal(write(crowd.others[i], "a", 1), 1);
    for (size_t i = 0; i < crowd.count; i++)
        loop_end_turn(loop, loop_now(loop), (struct cache_memory){0});
    rig_run(&crowd.rig);
    assert_int_equal(failed_uploads(&crowd), 0);
    assert_answer(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), STALLED_AT + 1),
                  "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(an_upload_is_not_failed_while_its_bytes_wait_for_the_server) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice whole = buffer_slice(&upload);
    crowd_join(&crowd, slice_first(whole, STALLED_AT));
    rig_wait(&crowd.rig, PATIENCE); /* which makes it the slowest */
    crowd_join_as_uploaders(&crowd);
    crowd_start_waiting(&crowd, &upload);
    struct slice rest = slice_after(whole, STALLED_AT);
    assert_int_equal(write(crowd.others[0], rest.data, rest.length), rest.length);
    /* A turn that ends before it has come to that client fails the slowest of the others. */
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += PATIENCE;
    loop_wait(loop, 0);
    loop_end_turn(loop, loop_now(loop), (struct cache_memory){0});
    assert_int_equal(failed_uploads(&crowd), 1);
    assert_answer(&crowd, crowd.others[0], SLICE(""), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

/* A client pauses in a value, and then finds no room for the `more` bytes that it sends. Returns
 * whether it is failed, rather than one of the stalled uploads that have taken the room. */
static bool is_failed_in_the_queue_with(size_t more) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice rest = buffer_slice(&upload);
    rest = slice_after(rest, crowd_join(&crowd, slice_first(rest, 20000)));
    rig_wait(&crowd.rig, PATIENCE);
    crowd_join_as_uploaders(&crowd);
    assert_int_equal(write(crowd.others[0], rest.data, more), more);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    rig_wait(&crowd.rig, PATIENCE);
    assert_int_equal(failed_uploads(&crowd), 1);
    struct buffer reply = {0};
    rig_converse(&crowd.rig, crowd.others[0], slice_after(rest, more), &reply);
    bool failed = slice_starts_with(buffer_slice(&reply), SLICE(REFUSED));
    assert_slice(buffer_slice(&reply), failed ? SLICE(REFUSED) : SLICE("STORED\r\n"));
    buffer_free(&reply);
    buffer_free(&upload);
    crowd_close(&crowd);
    return failed;
}

TEST(a_slow_upload_is_failed_in_the_queue_unless_it_has_caught_up) {
    assert_true(is_failed_in_the_queue_with(16 * KIB));
    assert_false(is_failed_in_the_queue_with(40 * KIB));
}

/* A client sends parts of a value, of these two sizes in turn, to a server so busy that each waits
 * 60 ms for its turn. Meanwhile another upload waits for its room. Returns whether it is failed. */
static bool is_failed_with_parts_of(size_t first, size_t second) {
    struct crowd crowd;
    open_with_no_room_for_8_mib(&crowd);
    struct buffer upload = large_set('a');
    struct slice rest = buffer_slice(&upload);
    int client = crowd.others[crowd_join_idle(&crowd)];
    rest = slice_after(rest, rig_send(&crowd.rig, client, slice_first(rest, 20000)));
    struct buffer huge = {0};
    append_with_value(&huge, "set huge 0 0 8388608", 'b', 8 * MIB);
    crowd_start_waiting(&crowd, &huge);
    for (int i = 0; i < 6; i++) {
        size_t part = i % 2 == 0 ? first : second;
        assert_int_equal(write(client, rest.data, part), part);
        rest = slice_after(rest, part);
        loop_wait(crowd.rig.server->loop, 0);
        rig_wait(&crowd.rig, 60 * MILLISECOND);
    }
    bool failed = failed_uploads(&crowd) > 0;
    buffer_free(&huge);
    buffer_free(&upload);
    crowd_close(&crowd);
    return failed;
}

TEST(a_peer_that_trickles_is_found_slow_on_a_busy_server) {
    assert_true(is_failed_with_parts_of(100, 100));
    assert_false(is_failed_with_parts_of(40 * KIB, 40 * KIB));
    assert_false(is_failed_with_parts_of(40 * KIB, 100));
}

/* The slowest client sends `part` bytes after a pause, and one more just before the server looks
 * for an upload to fail. Returns whether it is failed. */
static bool is_failed_despite_a_new_byte(int64_t pause, size_t part) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    crowd_join(&crowd, slice_first(buffer_slice(&upload), 20000));
    rig_wait(&crowd.rig, pause);
    assert_int_equal(write(crowd.others[0], upload.data + 20000, part), part);
    rig_run(&crowd.rig);
    crowd_join_as_uploaders(&crowd);
    crowd_start_waiting(&crowd, &upload);
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += PATIENCE;
    loop_wait(loop, 0);
    assert_int_equal(write(crowd.others[0], "a", 1), 1);
    loop_end_turn(loop, loop_now(loop), (struct cache_memory){0});
    bool failed = failed_uploads(&crowd) > 0;
    buffer_free(&upload);
    crowd_close(&crowd);
    return failed;
}

TEST(a_peer_that_has_long_trickled_is_not_saved_by_its_next_byte) {
    assert_true(is_failed_despite_a_new_byte(100 * MILLISECOND, 1));
    assert_false(is_failed_despite_a_new_byte(99 * MILLISECOND, 1));
    assert_false(is_failed_despite_a_new_byte(100 * MILLISECOND, 40 * KIB));
}

TEST(the_short_end_of_a_value_is_no_trickle) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = {0};
    append_with_value(&upload, "set page 0 0 40000", 'a', 40000);
    struct slice rest = buffer_slice(&upload);
    rest = slice_after(rest, crowd_join(&crowd, slice_first(rest, 20000)));
    crowd_join_as_uploaders(&crowd);
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    assert_int_equal(write(crowd.others[0], rest.data, rest.length), rest.length);
    loop_wait(crowd.rig.server->loop, 0);
    rig_wait(&crowd.rig, PATIENCE); /* for its turn */
    assert_int_equal(crowd_stats(&crowd).waiting_connections, 1);
    rig_wait(&crowd.rig, PATIENCE);
    assert_answer(&crowd, crowd.others[0], SLICE(""), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_crowd_that_fills_the_pages_leaves_room_for_an_upload) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20);
    crowd_join_with_multigets(&crowd);
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    crowd_close(&crowd);
}

TEST(an_upload_is_read_in_long_rounds_while_pages_are_few) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_with_multigets(&crowd);
    struct buffer upload = large_set('a');
    size_t first = upload.length - LARGE_VALUE - 2 + 16 * KIB;
    rig_send(&crowd.rig, crowd.good, slice_first(buffer_slice(&upload), first));
    /* More than the 40 KiB that a frugal round sees of other requests. */
    assert_int_equal(write(crowd.good, upload.data + first, 48 * KIB), 48 * KIB);
    server_turn(crowd.rig.server, 0);
    assert_int_equal(crowd_held_bytes(&crowd), 64 * KIB);
    buffer_free(&upload);
    crowd_close(&crowd);
}
