/* Large values on their way out: clients that stall or crowd, and what that costs the others.
 *
 * Each reader holds a value of 1,000,000 bytes. At -m 16, twelve of them hold just under the three
 * quarters from which an evicting cache lacks their memory. */
#include <unistd.h>

#include "support/crowd.h"

#define READER_STALL (5 * SECOND)

static uint64_t closed(const struct crowd *crowd) {
    return crowd_stats(crowd).counters.stall_kicks;
}

/* A few megabytes of small writes, which have to evict. */
static void keep_writing(struct crowd *crowd) {
    for (char key[] = "new-A"; key[4] < 'A' + 60; key[4]++)
        rig_set(&crowd->rig, crowd->good, key, 'n', 40000, 0);
}

TEST(a_get_never_waits_however_much_readers_hold) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 14);
    rig_set(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE, 0);
    rig_assert_value(&crowd.rig, crowd.good, "large", 'b', LARGE_VALUE);
    assert_int_equal(crowd_held_bytes(&crowd), 14 * LARGE_VALUE);
    assert_int_equal(closed(&crowd), 0);
    crowd_close(&crowd);
}

/* As a client does that asks on several pooled connections, and reads them in order. */
TEST(stalled_readers_stay_while_nobody_wants_memory) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 15);
    rig_wait(&crowd.rig, 3600 * SECOND);
    assert_int_equal(closed(&crowd), 0);
    crowd_close(&crowd);
}

TEST(stalled_readers_stay_while_the_cache_has_room_to_evict_around_them) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 11); /* and the value that is being written */
    for (char key[] = "a"; key[0] <= 'z'; key[0]++) {
        rig_wait(&crowd.rig, SECOND);
        rig_set(&crowd.rig, crowd.good, key, 'b', LARGE_VALUE, 0);
    }
    assert_int_equal(closed(&crowd), 0);
    crowd_close(&crowd);
}

TEST(stalled_readers_give_way_to_a_cache_that_has_little_left_to_evict) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 15);
    rig_wait(&crowd.rig, READER_STALL - 1);
    keep_writing(&crowd);
    assert_int_equal(closed(&crowd), 0);
    rig_wait(&crowd.rig, 1);
    for (char key[] = "a"; key[0] <= 'z'; key[0]++)
        rig_set(&crowd.rig, crowd.good, key, 'b', 200000, 0);
    assert_int_equal(closed(&crowd), 3);
    crowd_close(&crowd);
}

TEST(stalled_readers_give_way_to_a_lowered_limit_the_earliest_first) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "64"));
    crowd_join_as_readers(&crowd, 20);
    assert_dialogue(&crowd.rig, crowd.good, "cache_memlimit 8\r\n", "OK\r\n");
    rig_wait(&crowd.rig, READER_STALL);
    assert_in_range(crowd_held_bytes(&crowd), 5 * MIB, 8 * MIB);
    assert_false(crowd_is_open(&crowd, 0));
    assert_true(crowd_is_open(&crowd, 19));
    rig_set(&crowd.rig, crowd.good, "small", 'b', 3000, 0);
    crowd_close(&crowd);
}

TEST(a_reader_that_takes_too_little_to_wake_the_server_has_not_stalled) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 15);
    uint64_t written = crowd_stats(&crowd).counters.bytes_written;
    struct buffer part = {0};
    rig_receive(&crowd.rig, crowd.others[0], &part, 40000);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).counters.bytes_written, written);
    rig_wait(&crowd.rig, READER_STALL);
    keep_writing(&crowd);
    assert_true(crowd_is_open(&crowd, 0));
    assert_false(crowd_is_open(&crowd, 1));
    buffer_free(&part);
    crowd_close(&crowd);
}

TEST(a_pause_within_a_small_request_is_not_punished_for_the_values_of_others) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join(&crowd, SLICE("get abs"));
    crowd_join(&crowd, SLICE("set small 0 0 5\r\nhe"));
    crowd_join_as_readers(&crowd, 15);
    rig_wait(&crowd.rig, READER_STALL);
    keep_writing(&crowd);
    assert_true(closed(&crowd) > 0);
    assert_dialogue(&crowd.rig, crowd.others[0], "ent\r\n", "END\r\n");
    assert_dialogue(&crowd.rig, crowd.others[1], "llo\r\n", "STORED\r\n");
    crowd_close(&crowd);
}

TEST(a_large_value_is_sent_after_a_light_client_has_been_served) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "large", 'a', 300000, 0);
    int reader = crowd.others[crowd.count++] = rig_connect_with_buffers(&crowd.rig, MIB);
    assert_int_equal(write(reader, "get large\r\n", 11), 11);
    assert_int_equal(write(crowd.good, "stats\r\n", 7), 7);
    server_turn(crowd.rig.server, 0);
    assert_true(crowd_stats(&crowd).counters.bytes_written > 300000);
    struct buffer stats = {0};
    rig_receive(&crowd.rig, crowd.good, &stats, SIZE_MAX);
    assert_in_range(number_after_label(buffer_slice(&stats), "bytes_written"), 0, KIB);
    buffer_free(&stats);
    crowd_close(&crowd);
}

TEST(pipelines_keep_their_long_rounds_however_much_readers_hold) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "16"));
    crowd_join_as_readers(&crowd, 14);
    rig_set(&crowd.rig, crowd.good, "item", 'b', 2000, 0);
    struct buffer gets = repeated("", "get item\r\n", 10);
    assert_int_equal(write(crowd.good, gets.data, gets.length), gets.length);
    uint64_t hits = store_stats(crowd.rig.server->store).counters.get_hits;
    server_turn(crowd.rig.server, 0);
    assert_int_equal(store_stats(crowd.rig.server->store).counters.get_hits, hits + 10);
    buffer_free(&gets);
    crowd_close(&crowd);
}
