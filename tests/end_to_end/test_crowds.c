/* Many clients, many keys. */
#include <inttypes.h>

#include "support/link.h"

enum { CLIENTS = 16 };

struct crowd {
    struct process server;
    struct link links[CLIENTS];
};

static struct crowd crowd_gather(void) {
    struct crowd crowd = {.server = server_start(NULL)};
    for (size_t i = 0; i < CLIENTS; i++)
        crowd.links[i] = link_open(&crowd.server);
    assert_reply(&crowd.links[0], "set total 0 0 1\r\n0\r\n", "STORED\r\n");
    return crowd;
}

static void crowd_leave_with_total(struct crowd *crowd, uint64_t total) {
    struct slice reply = link_ask(&crowd->links[0], "get total\r\n", "END\r\n");
    assert_int_equal(number_after_label(reply, "\n"), total);
    for (size_t i = 0; i < CLIENTS; i++)
        link_close(&crowd->links[i]);
    server_stop(&crowd->server);
}

TEST(concurrent_increments_each_get_a_number_of_their_own) {
    enum { ROUNDS = 20, PIPELINE = 50, TOTAL = CLIENTS * ROUNDS * PIPELINE };
    struct crowd crowd = crowd_gather();
    struct buffer requests = {0};
    grow_by(&requests, SLICE("incr total 1\r\n"), PIPELINE);
    for (size_t i = 0; i < (size_t)CLIENTS * ROUNDS; i++)
        link_send(&crowd.links[i % CLIENTS], buffer_slice(&requests));
    bool seen[TOTAL + 1] = {false};
    for (size_t i = 0; i < TOTAL; i++) {
        uint64_t number =
            number_after_label(link_take_through(&crowd.links[i % CLIENTS], "\n"), "");
        assert_in_range(number, 1, TOTAL);
        assert_false(seen[number]);
        seen[number] = true;
    }
    crowd_leave_with_total(&crowd, TOTAL);
    buffer_free(&requests);
}

static void prepare_swap(struct link *link, struct buffer *swap) {
    struct slice head = link_ask(link, "gets total\r\n", "\r\n");
    for (int field = 0; field < 4; field++)
        slice_take_word(&head);
    uint64_t cas = number_after_label(head, "");
    uint64_t total = number_after_label(link_take_through(link, "END\r\n"), "");
    buffer_printf(swap, "cas total 0 0 6 %" PRIu64 "\r\n%06" PRIu64 "\r\n", cas, total + 1);
}

TEST(of_clients_that_race_to_swap_exactly_one_wins) {
    enum { ROUNDS = 100 };
    struct crowd crowd = crowd_gather();
    for (size_t round = 0; round < ROUNDS; round++) {
        char swaps[CLIENTS][64];
        for (size_t i = 0; i < CLIENTS; i++)
            prepare_swap(&crowd.links[i], &BUFFER_OVER(swaps[i]));
        for (size_t i = 0; i < CLIENTS; i++)
            link_send(&crowd.links[(round + i) % CLIENTS], slice_of(swaps[(round + i) % CLIENTS]));
        size_t winners = 0;
        for (size_t i = 0; i < CLIENTS; i++)
            winners += slice_is(link_take_through(&crowd.links[i], "\n"), "STORED\r\n");
        assert_int_equal(winners, 1);
    }
    crowd_leave_with_total(&crowd, ROUNDS);
}

static void store_keys(struct link *link, const char *prefix, int count) {
    struct buffer requests = {0};
    for (int i = 0; i < count; i++)
        grow_printf(&requests, "set %s%d 0 0 100 noreply\r\n%0100d\r\n", prefix, i, i);
    link_send(link, buffer_slice(&requests));
    assert_reply(link, "mn\r\n", "MN\r\n");
    buffer_free(&requests);
}

/* As simple clients do it. The request is 5 MB and the reply 17 MB. */
TEST(a_multiget_of_100000_keys_may_be_written_whole_before_any_reply_is_read) {
    enum { KEYS = 100000 };
    static const char prefix[] = "a-namespace-as-long-as-those-of-web-frameworks:";
    struct process server = server_start(NULL);
    struct link link = link_open(&server);
    store_keys(&link, prefix, KEYS);
    struct buffer request = {0};
    grow_printf(&request, "get");
    for (int i = 0; i < KEYS; i++)
        grow_printf(&request, " %s%d", prefix, i);
    grow_printf(&request, "\r\n");
    link_send(&link, buffer_slice(&request));
    for (int i = 0; i < KEYS; i++) {
        char expected[256];
        buffer_printf(&BUFFER_OVER(expected), "VALUE %s%d 0 100\r\n%0100d\r\n", prefix, i, i);
        assert_text(link_take(&link, strlen(expected)), expected);
    }
    assert_reply(&link, "", "END\r\n");
    link_close(&link);
    server_stop(&server);
    buffer_free(&request);
}

TEST(scans_that_take_many_turns_miss_nothing) {
    enum { KEYS = 10000 };
    struct process server = server_start(NULL);
    struct link link = link_open(&server);
    store_keys(&link, "keep:", KEYS);
    store_keys(&link, "drop:", KEYS);
    assert_reply(&link, "delete_prefix drop:\r\n", "DELETED 10000\r\n");
    link_send(&link, SLICE("lru_crawler mgdump all\r\n"));
    bool seen[KEYS] = {false};
    for (size_t i = 0; i < KEYS; i++) {
        uint64_t number = number_after_label(link_take_through(&link, "\n"), "mg keep:");
        assert_true(number < KEYS && !seen[number]);
        seen[number] = true;
    }
    assert_reply(&link, "", "EN\r\n");
    link_close(&link);
    server_stop(&server);
}
