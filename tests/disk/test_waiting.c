/* Requests that wait for the disk, and what happens meanwhile. */
#include <unistd.h>

#include "support/disk_rig.h"

/* Longer than the gap that one read would bridge, and short enough for many to be read at once. */
enum { VALUE = 10000 };

static void assert_hits(struct disk_rig *rig, int fd, const size_t *numbers, size_t count) {
    struct buffer expected = {0};
    for (size_t i = 0; i < count; i++)
        disk_rig_append_hit(rig, &expected, numbers[i]);
    grow_by(&expected, SLICE("END\r\n"), 1);
    check_dialogue(&rig->rig, fd, SLICE(""), buffer_slice(&expected), __FILE__, __LINE__);
    buffer_free(&expected);
}

TEST(items_in_memory_are_served_while_another_client_waits) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_reads = true;
    int waiter = disk_rig_begin_waiting(&rig, "get k5\r\n");
    assert_int_equal(disk_rig_hits(&rig, count - 10, count), 10);
    rig.disk->holds_reads = false;
    assert_hits(&rig, waiter, (size_t[]){5}, 1);
    disk_rig_close(&rig);
}

TEST(commands_that_need_no_value_do_not_read) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, VALUE);
    assert_dialogue(&rig.rig, rig.client,
                    "touch k1 100\r\nmg k1 s t\r\nadd k2 0 0 1\r\nx\r\ndelete k3\r\n"
                    "replace k4 0 0 1\r\nx\r\nmd k5 I\r\n",
                    "TOUCHED\r\nHD s10000 t100\r\nNOT_STORED\r\nDELETED\r\nSTORED\r\nHD\r\n");
    assert_int_equal(rig.disk->reads, 0);
    disk_rig_close(&rig);
}

TEST(the_reads_of_a_multiget_overlap_and_its_replies_keep_their_order) {
    struct disk_rig rig;
    size_t last = disk_rig_open_filled(&rig, VALUE) - 1;
    rig.disk->holds_reads = true;
    assert_int_equal(last, 2399);
    int waiter = disk_rig_begin_waiting(&rig, "get k90 k10 k2399 k50 absent k10 k30 k70\r\n");
    assert_int_equal(rig.disk->pending_count, 5);
    rig.disk->holds_reads = false;
    rig.disk->delayed_percent = 80;
    assert_hits(&rig, waiter, (size_t[]){90, 10, last, 50, 10, 30, 70}, 7);
    disk_rig_close(&rig);
}

TEST(the_reads_of_a_pipeline_overlap) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_reads = true;
    disk_rig_begin_waiting(&rig, "get k10\r\nmg k20 v\r\ngat 0 k30\r\nappend k40 0 0 1\r\nx\r\n");
    assert_int_equal(rig.disk->pending_count, 4);
    disk_rig_close(&rig);
}

TEST(clients_that_want_one_value_share_its_read) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_reads = true;
    int waiters[3];
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        waiters[i] = disk_rig_begin_waiting(&rig, "get k5\r\n");
    close(waiters[0]);
    rig_run(&rig.rig);
    rig.disk->holds_reads = false;
    for (size_t i = 1; i < COUNT_OF(waiters); i++)
        assert_hits(&rig, waiters[i], (size_t[]){5}, 1);
    assert_int_equal(rig.disk->reads, 1);
    disk_rig_close(&rig);
}

TEST(a_read_is_overtaken_by_whatever_ends_its_value) {
    static const struct {
        const char *request, *reply, *waiters_reply;
    } cases[] = {
        {"set k5 7 0 3\r\nnew\r\n", "STORED\r\n", "VALUE k5 7 3\r\nnew\r\nEND\r\n"},
        {"delete k5\r\n", "DELETED\r\n", "END\r\n"},
        {"touch k5 -1\r\n", "TOUCHED\r\n", "END\r\n"},
        {"flush_all\r\n", "OK\r\n", "END\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct disk_rig rig;
        disk_rig_open_filled(&rig, 10 * VALUE);
        rig.disk->holds_reads = true;
        int waiter = disk_rig_begin_waiting(&rig, "get k5\r\n");
        assert_dialogue(&rig.rig, rig.client, cases[i].request, cases[i].reply);
        rig.disk->holds_reads = false;
        assert_dialogue(&rig.rig, waiter, "", cases[i].waiters_reply);
        disk_rig_close(&rig);
    }
}

/* It is run twice, before and after the wait. */
TEST(a_request_that_has_waited_has_its_effects_once) {
    struct disk_rig rig;
    disk_rig_open_filled(&rig, VALUE);
    assert_dialogue(&rig.rig, rig.client, "md k5 I\r\n", "HD\r\n");
    struct buffer reply = {0};
    rig_converse(&rig.rig, rig.client, SLICE("mg k5 v h\r\n"), &reply);
    assert_contains(buffer_slice(&reply), "VA 10000 h0 X W\r\n");
    buffer_free(&reply);
    assert_dialogue(&rig.rig, rig.client, "append k6 0 0 1\r\nx\r\nmg k6 s\r\n",
                    "STORED\r\nHD s10001\r\n");
    assert_int_equal(disk_rig_statistic(&rig, "get_extstore"), 2);
    assert_int_equal(disk_rig_statistic(&rig, "get_hits"), 2);
    assert_int_equal(disk_rig_statistic(&rig, "cmd_set"), 2400 + 1);
    disk_rig_close(&rig);
}

TEST(a_multiget_may_be_far_larger_than_the_memory) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, 1000000);
    struct buffer request = {0};
    size_t numbers[24];
    grow_printf(&request, "get");
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        grow_printf(&request, " k%zu", numbers[i] = i);
    grow_printf(&request, "\r\n");
    rig_send(&rig.rig, rig.client, buffer_slice(&request));
    assert_hits(&rig, rig.client, numbers, count);
    buffer_free(&request);
    disk_rig_close(&rig);
}

/* At -m 8, four such values can be on their way out at once. */
TEST(readers_that_stall_cost_no_items_and_are_outlasted) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, 1000000);
    struct buffer reply = {0};
    for (size_t i = 0; i < 4; i++) {
        char request[KIB];
        buffer_printf(&BUFFER_OVER(request), "get k%zu\r\n", i);
        int reader = rig_connect(&rig.rig);
        rig_send(&rig.rig, reader, slice_of(request));
        /* Too little to make the socket writable. Like a late acknowledgement, it earns the reader
         * a second 5 s. */
        rig_receive(&rig.rig, reader, &reply, 33000);
        reply.length = 0;
    }
    int waiter = disk_rig_begin_waiting(&rig, "get k16\r\n");
    for (size_t seconds = 0; reply.length == 0; seconds++) {
        assert_in_range(seconds, 0, 11);
        rig_wait(&rig.rig, SECOND);
        rig_receive(&rig.rig, waiter, &reply, SIZE_MAX);
    }
    assert_contains(buffer_slice(&reply), "VALUE k16 0 1000000\r\n");
    assert_int_equal(disk_rig_statistic(&rig, "curr_items"), count);
    buffer_free(&reply);
    disk_rig_close(&rig);
}

/* Stubs take 3 MB of -m 8, and 400 clients ask for values of this size. They never read, and their
 * sockets take only 8 KiB. */
static uint64_t evictions_beside_stalled_readers(size_t value_size) {
    enum { READERS = 400, SMALL_ITEMS = 100000 };
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, value_size);
    rig.value_size = 100;
    disk_rig_store(&rig, count, count + SMALL_ITEMS);
    for (size_t i = 0; i < READERS; i++) {
        struct buffer requests = {0};
        assert_true(buffer_reserve(&requests, KIB));
        for (size_t repeats = 0; repeats < 20; repeats++)
            buffer_printf(&requests, "get k%zu\r\n", i % count);
        rig_send(&rig.rig, rig_connect_with_buffers(&rig.rig, 4 * KIB), buffer_slice(&requests));
        buffer_free(&requests);
    }
    uint64_t evictions = disk_rig_statistic(&rig, "evictions");
    disk_rig_close(&rig);
    return evictions;
}

TEST(the_values_that_stalled_readers_hold_push_out_no_stubs) {
    assert_int_equal(evictions_beside_stalled_readers(4096), 0);
    assert_int_equal(evictions_beside_stalled_readers(16000), 0);
    assert_int_equal(evictions_beside_stalled_readers(30000), 0);
    assert_int_equal(evictions_beside_stalled_readers(200000), 0);
}

TEST(a_burst_waits_for_a_slow_disk_rather_than_evict) {
    struct disk_rig rig;
    size_t count = disk_rig_open_filled(&rig, VALUE);
    rig.disk->holds_writes = true;
    struct buffer burst = {0};
    struct buffer replies = {0};
    enum { BURST = 300 }; /* several times the write buffers */
    for (size_t i = 0; i < BURST; i++) {
        char header[KIB];
        buffer_printf(&BUFFER_OVER(header), "set new%zu 0 0 %d", i, VALUE);
        append_with_value(&burst, header, 'n', VALUE);
    }
    int writer = rig_connect(&rig.rig);
    struct slice rest = buffer_slice(&burst);
    rest = slice_after(rest, rig_send(&rig.rig, writer, rest));
    assert_true(rest.length > 0);
    rig_wait(&rig.rig, SECOND);
    assert_int_equal(disk_rig_hits(&rig, count - 10, count), 10);

    rig.disk->holds_writes = false;
    rig_run(&rig.rig);
    rig_converse(&rig.rig, writer, rest, &replies);
    assert_int_equal(replies.length, BURST * strlen("STORED\r\n"));
    assert_int_equal(disk_rig_statistic(&rig, "curr_items"), count + BURST);
    buffer_free(&burst);
    buffer_free(&replies);
    disk_rig_close(&rig);
}
