/* That the figures in `stats` and at /metrics are true. The transcripts cover their forms. */

#include "support/link.h"

static const char TRAFFIC[] = "ms a 1 E7\r\n1\r\nset b 0 0 1\r\n2\r\nadd b 0 0 1\r\n3\r\n"
                              "get a b a x\r\nget y\r\n"
                              "cas a 0 0 1 7\r\n4\r\ncas a 0 0 1 7\r\n5\r\ncas x 0 0 1 7\r\n6\r\n"
                              "incr a 1\r\nincr a 1\r\nincr x 1\r\n"
                              "decr a 1\r\ndecr x 1\r\ndecr x 1\r\n"
                              "touch a 0\r\ntouch x 0\r\ntouch x 0\r\n"
                              "delete b\r\ndelete b\r\ndelete b\r\n"
                              "flush_all 99999\r\nmn\r\n";

TEST(counters_follow_the_traffic) {
    static const struct {
        const char *name;
        uint64_t value;
    } expected[] = {
        {"cmd_set", 6},          {"total_items", 3},       {"curr_items", 1},
        {"cmd_get", 5},          {"get_hits", 3},          {"get_misses", 2},
        {"cas_hits", 1},         {"cas_badval", 1},        {"cas_misses", 1},
        {"incr_hits", 2},        {"incr_misses", 1},       {"decr_hits", 1},
        {"decr_misses", 2},      {"cmd_touch", 3},         {"touch_hits", 1},
        {"touch_misses", 2},     {"delete_hits", 1},       {"delete_misses", 2},
        {"cmd_flush", 1},        {"evictions", 0},         {"threads", 1},
        {"curr_connections", 1}, {"total_connections", 1}, {"limit_maxbytes", 64 * MIB},
    };
    struct process server = server_start(NULL);
    struct link link = link_open(&server);
    size_t written = link_ask(&link, TRAFFIC, "MN\r\n").length;
    struct slice stats = link_ask(&link, "stats\r\n", "END\r\n");
    assert_int_equal(number_after_label(stats, "bytes_written "), written);
    assert_int_equal(number_after_label(stats, "bytes_read "), strlen(TRAFFIC) + 7);
    assert_int_equal(number_after_label(stats, "pid "), server.pid);
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        if (link_statistic(&link, expected[i].name) != expected[i].value)
            fail_msg("%s is wrong", expected[i].name);
    link_close(&link);
    server_stop(&server);
}

/* collectd reads the whole reply into that much. */
TEST(stats_fits_in_4096_bytes_however_large_the_figures_grow) {
    struct process server = server_start(WORDS("--compress"));
    struct link link = link_open(&server);
    size_t longest = 0;
    for (struct slice rest = link_ask(&link, "stats\r\n", "END\r\n"); rest.length > 0;) {
        struct slice line = slice_take_until(&rest, '\n');
        longest += slice_take_word(&line).length + slice_take_word(&line).length;
        longest += strlen("  18446744073709551615\r\n");
    }
    assert_in_range(longest, 1, 4095);
    link_close(&link);
    server_stop(&server);
}

TEST(the_hottest_key_is_listed_first) {
    struct buffer requests = {0};
    for (int i = 0; i < 1000; i++)
        grow_printf(&requests, "mg cold%d q\r\nmg hot q\r\n", i);
    struct process server = server_start(NULL);
    struct link link = link_open(&server);
    link_send(&link, buffer_slice(&requests));
    assert_text(slice_first(link_ask(&link, "stats hotkeys\r\n", "END\r\n"), 9), "STAT hot ");
    link_close(&link);
    server_stop(&server);
    buffer_free(&requests);
}

/* ---- --metrics ---- */

static struct link open_metrics(const struct process *server) {
    struct process metrics = *server;
    process_await_port(&metrics, "metrics on 127.0.0.1:");
    return link_open(&metrics);
}

TEST(metrics_are_off_by_default) {
    struct process server = server_start(NULL);
    assert_omits(buffer_slice(&server.errors), "metrics");
    server_stop(&server);
}

TEST(metrics_have_the_exporters_names_and_no_keys) {
    struct process server = server_start(WORDS("--metrics", "127.0.0.1:0", "-D", ":"));
    struct link cache = link_open(&server);
    link_ask(&cache, TRAFFIC, "MN\r\n");
    assert_reply(&cache, "mg private:key\r\n", "EN\r\n");
    uint64_t malloced =
        number_after_label(link_ask(&cache, "stats slabs\r\n", "END\r\n"), "total_malloced ");
    link_close(&cache);

    struct link web = open_metrics(&server);
    struct slice head = link_ask(&web, "GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n", "\r\n\r\n");
    assert_contains(head, "HTTP/1.1 200 OK\r\n");
    struct slice body = link_take(&web, number_after_label(head, "Content-Length:"));
    assert_contains(body, "\nmemcached_up 1\n");
    assert_contains(body, "# TYPE memcached_current_items gauge\nmemcached_current_items 1\n");
    assert_contains(body, "# TYPE memcached_commands_total counter\n");
    assert_contains(body, "memcached_commands_total{command=\"get\",status=\"miss\"} 3\n");
    assert_contains(body, "memcached_commands_total{command=\"set\",status=\"hit\"} 3\n");
    assert_contains(body, "# TYPE memcached_uptime_seconds counter\n");
    assert_contains(body, "\nmemcached_slab_items_outofmemory_total{slab=\"1\"} 0\n");
    assert_int_equal(number_after_label(body, "\nmemcached_malloced_bytes "), malloced);
    assert_contains(body, "\nmemcached_slab_items_evicted_time_seconds{slab=\"1\"} 0\n");
    assert_contains(body, "\nmemcached_slab_items_evicted_unfetched_total{slab=\"1\"} 0\n");
    assert_contains(body, "\nmemcached_slab_items_evicted_active_total{slab=\"1\"} 0\n");
    /* Six gets and three touches, of which three and one hit. More memory would have saved none. */
    assert_contains(body, "\nmemcached_sizing_lookups_total 9\n");
    assert_contains(body, "\nmemcached_sizing_hits_total{megabytes=\"512\"} 4\n");
    assert_omits(body, "private");
    link_await_hangup(&web);
    server_stop(&server);
}

TEST(metrics_show_what_compression_saves) {
    struct process server = server_start(WORDS("--metrics", "127.0.0.1:0", "--compress"));
    struct link cache = link_open(&server);
    char request[400];
    buffer_printf(&BUFFER_OVER(request), "ms k 300\r\n%0300d\r\n", 0);
    assert_reply(&cache, request, "HD\r\n");
    link_await_compression(&cache);
    uint64_t value_bytes = link_statistic(&cache, "bytes") - 16 - strlen("k");
    link_close(&cache);

    struct link web = open_metrics(&server);
    struct slice head = link_ask(&web, "GET /metrics HTTP/1.0\r\n\r\n", "\r\n\r\n");
    struct slice body = link_take(&web, number_after_label(head, "Content-Length:"));
    assert_contains(body, "\nmemcached_compressed_items 1\n");
    assert_contains(body, "\nmemcached_compressed_original_bytes 300\n");
    assert_int_equal(number_after_label(body, "\nmemcached_compressed_bytes "), value_bytes);
    assert_contains(body, "\nmemcached_compression_waiting_bytes 0\n");
    assert_in_range(number_after_label(body, "\nmemcached_compression_dictionary_bytes "), 0, 300);
    link_await_hangup(&web);
    server_stop(&server);
}

static void assert_status_without_body(const struct process *server, const char *request,
                                       uint64_t status) {
    struct link web = open_metrics(server);
    assert_int_equal(number_after_label(link_ask(&web, request, "\r\n\r\n"), "HTTP/1.1"), status);
    link_await_hangup(&web);
}

TEST(other_requests_get_only_a_status) {
    struct process server = server_start(WORDS("--metrics", "127.0.0.1:0"));
    assert_status_without_body(&server, "HEAD /metrics?a=b HTTP/1.0\n\n", 200);
    assert_status_without_body(&server, "GET /metrics/more HTTP/1.1\r\n\r\n", 404);
    assert_status_without_body(&server, "POST /metrics HTTP/1.1\r\n\r\n", 405);
    assert_status_without_body(&server, "stats\r\n", 400);
    char endless[32 * KIB];
    buffer_printf(&BUFFER_OVER(endless), "GET /metrics HTTP/1.1\r\nCookie: %030000d", 0);
    assert_status_without_body(&server, endless, 431);
    server_stop(&server);
}
