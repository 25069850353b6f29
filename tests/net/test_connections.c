/* Limits on connections, and on what one round may do. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/crowd.h"

TEST(the_memory_of_a_crowd_goes_when_it_does) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    while (crowd.count < 200)
        crowd_join(&crowd, SLICE(""));
    while (crowd.count > 0)
        close(crowd.others[--crowd.count]);
    rig_run(&crowd.rig);
    assert_int_equal(crowd_stats(&crowd).connection_structures, 64);
    crowd_close(&crowd);
}

TEST(the_connection_limit_refuses_clearly_and_recovers) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-c", "2"));
    crowd_join(&crowd, SLICE(""));
    crowd_join(&crowd, SLICE(""));
    assert_dialogue(&crowd.rig, crowd.others[1], "", "ERROR Too many open connections\r\n");
    assert_int_equal(crowd_stats(&crowd).counters.rejected_connections, 1);
    assert_dialogue(&crowd.rig, crowd.others[0], "quit\r\n", "");
    crowd_join(&crowd, SLICE(""));
    assert_dialogue(&crowd.rig, crowd.others[2], "mn\r\n", "MN\r\n");
    crowd_close(&crowd);
}

TEST(idle_connections_are_closed_and_busy_ones_are_not) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-o", "idle_timeout=10"));
    rig_set(&crowd.rig, crowd.good, "large", 'a', 500000, 0);
    crowd_join(&crowd, SLICE(""));
    crowd_join(&crowd, SLICE("get large\r\n"));
    rig_wait(&crowd.rig, 9 * SECOND);
    assert_dialogue(&crowd.rig, crowd.good, "mn\r\n", "MN\r\n");
    rig_wait(&crowd.rig, SECOND);
    assert_int_equal(crowd_stats(&crowd).counters.idle_kicks, 1);
    assert_false(crowd_is_open(&crowd, 0));
    assert_true(crowd_is_open(&crowd, 1));
    assert_dialogue(&crowd.rig, crowd.good, "mn\r\n", "MN\r\n");
    crowd_close(&crowd);
}

TEST(a_long_pipeline_takes_turns_with_others) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-R", "10"));
    assert_dialogue(&crowd.rig, crowd.good, "set n 0 0 1\r\n0\r\n", "STORED\r\n");
    struct buffer pipeline = repeated("", "incr n 1 noreply\r\n", 100);
    crowd_join(&crowd, SLICE(""));
    assert_int_equal(write(crowd.others[0], pipeline.data, pipeline.length), pipeline.length);
    assert_dialogue(&crowd.rig, crowd.good, "get n\r\n", "VALUE n 0 2\r\n10\r\nEND\r\n");
    assert_dialogue(&crowd.rig, crowd.good, "get n\r\n", "VALUE n 0 3\r\n100\r\nEND\r\n");
    assert_int_equal(crowd.rig.server->sessions.stats.counters.conn_yields, 9);
    buffer_free(&pipeline);
    crowd_close(&crowd);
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
    assert_int_equal(store_held_bytes(rig.server->store), 0);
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

TEST(a_request_that_came_while_the_server_was_paused_is_not_idleness) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-o", "idle_timeout=10"));
    struct loop *loop = crowd.rig.server->loop;
    crowd.rig.now.steady += 60 * SECOND;
    loop_wait(loop, 0);
    assert_int_equal(write(crowd.good, "mn\r\n", 4), 4);
    loop_end_turn(loop, (struct cache_memory){0});
    assert_dialogue(&crowd.rig, crowd.good, "", "MN\r\n");
    crowd_close(&crowd);
}

/* Sends the requests at once, and gives the server a single turn. */
static void serve_once(struct crowd *crowd, struct slice requests) {
    assert_int_equal(write(crowd->good, requests.data, requests.length), requests.length);
    server_turn(crowd->rig.server, 0);
}

static uint64_t gets_in_one_turn(const char *option) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS(option));
    struct buffer get = repeated("get", " k", 10000);
    struct log_capture capture;
    log_capture_begin(&capture);
    serve_once(&crowd, buffer_slice(&get));
    uint64_t gets = store_stats(crowd.rig.server->store).counters.get_misses;
    crowd_close(&crowd);
    log_capture_end(&capture);
    buffer_free(&get);
    return gets;
}

TEST(a_round_is_limited_by_its_effort_and_logging_counts) {
    assert_in_range(gets_in_one_turn("-v"), 2000, 2048);
    assert_in_range(gets_in_one_turn("-vv"), 16, 32);
}

/* How many of 200 requests one turn serves under --compress, given an item of `size` bytes. */
static uint64_t served_in_one_turn(const char *request, size_t size) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("--compress"));
    rig_set(&crowd.rig, crowd.good, "k", 'z', size, 0);
    rig_wait(&crowd.rig, SECOND);
    struct buffer requests = repeated("", request, 200);
    uint64_t before = crowd.rig.server->sessions.stats.counters.cmd_meta;
    serve_once(&crowd, buffer_slice(&requests));
    uint64_t served = crowd.rig.server->sessions.stats.counters.cmd_meta - before;
    buffer_free(&requests);
    crowd_close(&crowd);
    return served;
}

/* Each of the two rounds has about 200 us, and expanding 16 KiB is reckoned at 16. */
TEST(decompressing_counts_as_effort_whatever_comes_of_it) {
    assert_in_range(served_in_one_turn("mg k\r\n", 16 * KIB), 2 * 10, 2 * 15);
    assert_in_range(served_in_one_turn("ma k\r\n", 16 * KIB), 2 * 10, 2 * 15);
    assert_int_equal(served_in_one_turn("mg k\r\n", 200 * KIB), 200);
}

TEST(a_report_on_many_connections_takes_many_turns) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    while (crowd.count < 20)
        crowd_join(&crowd, SLICE(""));
    struct buffer reports = repeated("", "stats conns\r\n", 20);
    serve_once(&crowd, buffer_slice(&reports));
    assert_int_equal(crowd_stats(&crowd).counters.bytes_read, reports.length);
    assert_in_range(crowd_stats(&crowd).counters.bytes_written, 2 * 1000, 2 * 5000);
    buffer_free(&reports);
    crowd_close(&crowd);
}

TEST(the_rest_of_a_long_pipeline_goes_after_a_light_client) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    struct buffer pipeline = repeated("", "mg absent q\r\n", 1000);
    buffer_append(&pipeline, SLICE("ms k 0 ME\r\n\r\n"));
    crowd_join(&crowd, SLICE(""));
    assert_int_equal(write(crowd.good, pipeline.data, pipeline.length), pipeline.length);
    assert_dialogue(&crowd.rig, crowd.others[0], "ms k 0 ME\r\n\r\n", "HD\r\n");
    assert_dialogue(&crowd.rig, crowd.good, "", "NS\r\n");
    buffer_free(&pipeline);
    crowd_close(&crowd);
}

TEST(a_client_whose_reply_filled_its_socket_goes_after_a_light_one) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "large", 'a', 100000, 0);
    crowd_join(&crowd, SLICE("get large\r\n"));
    char part[100000];
    assert_true(read(crowd.others[0], part, sizeof part) > 0);
    serve_once(&crowd, SLICE("stats\r\n"));
    uint64_t written = crowd_stats(&crowd).counters.bytes_written;
    struct buffer stats = {0};
    rig_receive(&crowd.rig, crowd.good, &stats, SIZE_MAX);
    assert_true(number_after_label(buffer_slice(&stats), "bytes_written") < 100000);
    assert_true(written > 100000);
    buffer_free(&stats);
    crowd_close(&crowd);
}

TEST(a_half_closed_client_that_does_not_read_leaves_the_server_idle) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "k", 'a', 2000, 0);
    struct buffer get = repeated("get", " k", 20000);
    crowd_join(&crowd, buffer_slice(&get));
    shutdown(crowd.others[0], SHUT_WR);
    rig_run(&crowd.rig);
    assert_true(loop_next_work(crowd.rig.server->loop) > crowd.rig.now.steady);
    assert_false(loop_wait(crowd.rig.server->loop, 0));
    assert_true(loop_next_work(crowd.rig.server->loop) > crowd.rig.now.steady);
    buffer_free(&get);
    crowd_close(&crowd);
}

/* The sets take many rounds, and the end of the input is known from before the first. */
TEST(all_that_a_client_sent_before_it_closed_is_served) {
    enum { SETS = 30, SIZE = 20000 }; /* three times the 192 KiB that a round reads */
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    int client = crowd.others[crowd_join_idle(&crowd)];
    /* The system may grant less, so the socket is filled as far as it goes. */
    setsockopt(client, SOL_SOCKET, SO_SNDBUF, &(int){MIB}, sizeof(int));
    struct buffer set = {0};
    append_with_value(&set, "set key 0 0 20000 noreply", 'a', SIZE);
    size_t sent = 0;
    while (sent < SETS && write(client, set.data, set.length) == (ssize_t)set.length)
        sent++;
    assert_true(sent * SIZE > 200 * KIB);
    shutdown(client, SHUT_WR);
    assert_false(crowd_is_open(&crowd, 0));
    assert_int_equal(store_stats(crowd.rig.server->store).counters.total_items, sent);
    buffer_free(&set);
    crowd_close(&crowd);
}
