/* Large values on their way in: clients that stall or crowd, and what that costs the others.
 *
 * The values have 1,000,000 bytes, just under the default -I, so that a small cache is full of them
 * after a dozen. An upload that "stalls" has sent 990,000 of them. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/cache.h"
#include "support/crowd.h"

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
    assert_int_equal(crowd_stats(&crowd).upload_bytes, 100 * 32 * KIB);
    assert_answer(&crowd, crowd.good, buffer_slice(&upload), "STORED\r\n");
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_answer(&crowd, crowd.others[0], slice_after(buffer_slice(&upload), sent), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

static void assert_finishes(struct crowd *crowd, size_t number, const char *answer) {
    struct buffer upload = large_set('a');
    check_dialogue(&crowd->rig, crowd->others[number],
                   slice_after(buffer_slice(&upload), STALLED_AT), slice_of(answer), __FILE__,
                   __LINE__);
    buffer_free(&upload);
}

TEST(uploads_that_can_all_be_finished_may_take_nearly_all_of_a_full_cache) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "32"));
    crowd_fill_cache(&crowd, 40);
    crowd_join_as_uploaders(&crowd, 30);
    rig_set(&crowd.rig, crowd.good, "small", 'b', 3000, 0);
    for (size_t i = 0; i < crowd.count; i++)
        assert_finishes(&crowd, i, "STORED\r\n");
    crowd_close(&crowd);
}

/* Each is begun a little after the one before, so together they hold half of what they announce. */
TEST(more_uploads_than_would_fit_whole_are_stored_if_they_end_one_after_another) {
    enum { CLIENTS = 24, PART = LARGE_VALUE / CLIENTS + 10 };
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20);
    struct buffer upload = large_set('a');
    struct slice rests[2 * CLIENTS];
    for (size_t step = 0; step < 3 * CLIENTS; step++) {
        if (step < COUNT_OF(rests))
            rests[crowd_join_idle(&crowd)] = buffer_slice(&upload);
        for (size_t i = 0; i < crowd.count; i++)
            rests[i] = slice_after(
                rests[i], rig_send(&crowd.rig, crowd.others[i], slice_first(rests[i], PART)));
    }
    for (size_t i = 0; i < crowd.count; i++)
        assert_dialogue(&crowd.rig, crowd.others[i], "", "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_cache_that_may_not_evict_takes_overlapping_uploads_while_it_has_room) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64", "-M"));
    crowd_fill_cache(&crowd, 60);
    crowd_join_as_uploaders(&crowd, 4);
    for (size_t i = 0; i < crowd.count; i++)
        assert_finishes(&crowd, i, "STORED\r\n");
    crowd_close(&crowd);
}

TEST(uploads_that_cannot_all_be_finished_end_no_stay) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "32"));
    crowd_fill_cache(&crowd, 40);
    struct buffer upload = large_set('a');
    while (crowd.count < CROWD_MAX)
        crowd_join(&crowd, slice_first(buffer_slice(&upload), 100000));
    assert_in_range(crowd_stats(&crowd).upload_bytes, 16 * MIB, 32 * MIB / 3 * 2);
    /* A third of 32 MiB is 11 of these values. */
    for (char key[] = {'0' + 29, '\0'}; key[0] < '0' + 40; key[0]++)
        rig_assert_value(&crowd.rig, crowd.good, key, 'f', LARGE_VALUE);
    assert_answer(&crowd, crowd.good, buffer_slice(&upload), "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(the_upload_that_has_gone_longest_without_progress_fails_after_its_last_byte) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    struct slice whole = buffer_slice(&upload);
    crowd_join(&crowd, slice_first(whole, STALLED_AT - 1));
    crowd_join_as_uploaders(&crowd, 1);
    rig_set(&crowd.rig, crowd.good, "large", 'o', 5, 0);
    rig_wait(&crowd.rig, SECOND);
    rig_send(&crowd.rig, crowd.others[0], SLICE("a"));
    struct log_capture capture;
    log_capture_begin(&capture);
    while (failed_uploads(&crowd) == 0)
        crowd_join_as_uploaders(&crowd, 1);
    assert_contains(log_capture_end(&capture), "failing an upload from ");
    assert_int_equal(crowd_stats(&crowd).counters.uploads_dropped, 1);
    assert_int_equal(crowd_stats(&crowd).upload_bytes, crowd_held_bytes(&crowd));

    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "END\r\n");
    assert_answer(&crowd, crowd.others[1],
                  slice_between(whole.data + STALLED_AT, slice_end(whole) - 1), "");
    assert_dialogue(&crowd.rig, crowd.others[1], "\nmn\r\n", REFUSED "MN\r\n");
    assert_finishes(&crowd, 0, "STORED\r\n");
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_stalled_upload_gives_way_to_a_cache_that_has_little_left_to_evict) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_uploaders(&crowd, 13);
    rig_wait(&crowd.rig, SECOND);
    crowd_join_as_readers(&crowd, 1);
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_int_equal(failed_uploads(&crowd), 0);
    for (char key[] = "new-A"; key[4] < 'A' + 60; key[4]++)
        rig_set(&crowd.rig, crowd.good, key, 'n', 80000, 0);
    assert_in_range(crowd_stats(&crowd).counters.uploads_dropped, 1, 2);
    assert_finishes(&crowd, 0, REFUSED);
    assert_finishes(&crowd, 12, "STORED\r\n");
    assert_true(crowd_is_open(&crowd, 13));
    crowd_close(&crowd);
}

TEST(an_upload_for_which_nothing_can_be_evicted_is_refused_and_closes_no_reader) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16", "-I", "8m"));
    crowd_join_as_readers(&crowd, 10);
    struct buffer upload = {0};
    append_with_value(&upload, "set huge 0 0 8000000", 'h', 8000000);
    assert_answer(&crowd, crowd.good, buffer_slice(&upload), REFUSED);
    assert_int_equal(crowd_held_bytes(&crowd), 10 * LARGE_VALUE);
    assert_int_equal(crowd_stats(&crowd).counters.stall_kicks, 0);
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_client_that_closes_in_a_value_gives_its_room_back) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_uploaders(&crowd, 14);
    for (size_t i = 0; i < 14; i++)
        shutdown(crowd.others[i], SHUT_RDWR);
    crowd_join_as_uploaders(&crowd, 14);
    assert_int_equal(failed_uploads(&crowd), 0);
    assert_dialogue(&crowd.rig, crowd.good, "get large\r\n", "END\r\n");
    crowd_close(&crowd);
}

/* Adds a client whose socket holds all of these requests, which the server has yet to see. */
static void join_unseen(struct crowd *crowd, struct slice requests) {
    int client = crowd->others[crowd->count++] = rig_connect_with_buffers(&crowd->rig, MIB);
    assert_int_equal(write(client, requests.data, requests.length), requests.length);
}

TEST(a_burst_is_stored_one_value_after_another_though_it_exceeds_the_cache) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "4"));
    cache_fill(&(struct cache){.store = crowd.rig.server->store, .now = crowd.rig.now},
               (struct key_set){"tiny", 100000, 10, 0}); /* which take many turns to evict */
    struct buffer upload = {0};
    append_with_value(&upload, "set page 0 0 200000", 'p', 200000);
    while (crowd.count < 100)
        join_unseen(&crowd, buffer_slice(&upload));
    do {
        server_turn(crowd.rig.server, 0);
        assert_in_range(crowd.rig.server->sessions.uploads, 0, 1);
    } while (server_next_work(crowd.rig.server) <= crowd.rig.now.steady);
    for (size_t i = 0; i < crowd.count; i++)
        assert_dialogue(&crowd.rig, crowd.others[i], "", "STORED\r\n");
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(a_crowd_of_halves_that_comes_within_one_turn_ends_no_stay) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_fill_cache(&crowd, 20);
    struct buffer upload = large_set('a');
    while (crowd.count < 100)
        join_unseen(&crowd, slice_first(buffer_slice(&upload), 200000));
    for (char key[] = {'0' + 15, '\0'}; key[0] < '0' + 20; key[0]++) {
        rig_run(&crowd.rig);
        rig_assert_value(&crowd.rig, crowd.good, key, 'f', LARGE_VALUE);
    }
    buffer_free(&upload);
    crowd_close(&crowd);
}

TEST(what_follows_an_upload_goes_after_other_clients) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer requests = {0};
    append_with_value(&requests, "set page 0 0 150000", 'p', 150000);
    grow_by(&requests, SLICE("delete page\r\n"), 1);
    join_unseen(&crowd, buffer_slice(&requests));
    join_unseen(&crowd, buffer_slice(&requests));
    assert_dialogue(&crowd.rig, crowd.others[0], "", "STORED\r\nDELETED\r\n");
    assert_dialogue(&crowd.rig, crowd.others[1], "", "STORED\r\nNOT_FOUND\r\n");
    buffer_free(&requests);
    crowd_close(&crowd);
}

/* The gets leave more of the value in pages than a round is shown, and the rest is in the socket.
 */
TEST(a_value_is_put_together_in_order_from_pages_and_from_the_socket) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer value = {0};
    for (int i = 0; i < 50000; i++)
        grow_printf(&value, "%06d", i);
    struct buffer requests = repeated("", "mg a q\r\n", 3000);
    grow_printf(&requests, "ms page %zu q\r\n", value.length);
    grow_by(&requests, buffer_slice(&value), 1);
    grow_by(&requests, SLICE("\r\nmg page v\r\n"), 1);
    join_unseen(&crowd, buffer_slice(&requests));
    struct buffer reply = {0};
    rig_receive(&crowd.rig, crowd.others[0], &reply, SIZE_MAX);
    assert_int_equal(reply.length, strlen("VA 300000\r\n\r\n") + value.length);
    assert_memory_equal(reply.data + strlen("VA 300000\r\n"), value.data, value.length);
    buffer_free(&value);
    buffer_free(&requests);
    buffer_free(&reply);
    crowd_close(&crowd);
}

TEST(a_trickle_goes_into_the_store_only_in_parts_that_are_worth_a_header) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    struct buffer upload = large_set('a');
    crowd_join(&crowd, slice_first(buffer_slice(&upload), 20000));
    uint64_t before = crowd_held_bytes(&crowd);
    for (size_t sent = 0; sent < 16 * KIB; sent += 128) {
        assert_int_equal(crowd_held_bytes(&crowd), before);
        rig_send(&crowd.rig, crowd.others[0], (struct slice){upload.data + 20000, 128});
    }
    assert_int_equal(crowd_held_bytes(&crowd), before + 16 * KIB);
    buffer_free(&upload);
    crowd_close(&crowd);
}
