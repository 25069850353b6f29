/* From the server's replies to the text of a frame. */
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "client/top/dashboard.h"
#include "support/test.h"

#define EARLIER                                                                        \
    "STAT cmd_get 100\r\nSTAT get_hits 100\r\nSTAT cmd_set 10\r\nSTAT evictions 4\r\n" \
    "END\r\nEND\r\n"
#define LATER                                                                               \
    "STAT version 1.6.45\r\nSTAT uptime 90061\r\nSTAT cmd_get 300\r\nSTAT get_hits 250\r\n" \
    "STAT get_misses 50\r\nSTAT cmd_set 50\r\nSTAT incr_hits 2\r\nSTAT delete_misses 4\r\n" \
    "STAT bytes 16777216\r\nSTAT limit_maxbytes 67108864\r\nSTAT curr_items 7\r\n"          \
    "STAT evictions 10\r\nSTAT curr_connections 3\r\nSTAT max_connections 1024\r\n"         \
    "STAT total_connections 8\r\nEND\r\nSTAT user%3A1 80.5\r\nSTAT %1B%5B2J%zz% 0.5\r\nEND\r\n"

static enum outcome take(struct sample *sample, const char *replies, int64_t time) {
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_int_equal(write(ends[1], replies, strlen(replies)), strlen(replies));
    /* A report that `replies` does not cover is one that the server does not know. */
    assert_true(dprintf(ends[1], "ERROR\r\nERROR\r\n") > 0);
    struct channel channel = channel_for(NULL, NULL);
    channel.input.fd = ends[0];
    enum outcome outcome = sample_take(sample, &channel);
    sample->time = time;
    channel_close(&channel);
    close(ends[1]);
    return outcome;
}

struct picture {
    char text[2 * KIB];
};

/* The samples are two seconds apart. `earlier` may be NULL. */
static struct picture draw(const char *earlier, const char *later, size_t rows, size_t columns) {
    struct sample before;
    struct sample now;
    if (earlier)
        assert_int_equal(take(&before, earlier, 0), OUTCOME_DONE);
    assert_int_equal(take(&now, later, 2 * SECOND), OUTCOME_DONE);
    struct picture picture = {""};
    FILE *out = fmemopen(picture.text, sizeof picture.text, "w");
    dashboard_draw((struct dashboard){out, rows, columns, "\n", NULL}, earlier ? &before : NULL,
                   &now);
    assert_int_equal(fclose(out), 0);
    return picture;
}

TEST(a_frame_shows_rates_since_the_sample_before) {
    struct picture picture = draw(EARLIER, LATER, 24, 80);
    assert_string_equal(
        picture.text, "Version 1.6.45, up 1d 01:01:01\n"
                      "\n"
                      "Requests          123/s   get 100/s, set 20/s, other 3/s\n"
                      "Hit ratio         75.0%   overall 83.3%\n"
                      "Memory         64.0 MiB   [####################] 100.0% of 64.0 MiB, full\n"
                      "Items                 7   16.0 MiB\n"
                      "Evictions           3/s   overall 10\n"
                      "Connections           3   limit 1024, new 4/s\n"
                      "\n"
                      "Hot keys\n"
                      "                 80.5/s   user:1\n"
                      "                  0.5/s   \\x1B[2J%zz%");
}

TEST(a_frame_is_cut_to_the_window) {
    struct picture picture = draw(EARLIER, LATER, 3, 7);
    assert_string_equal(picture.text, "Version\n\nRequest");
}

TEST(the_first_frame_has_no_rates) {
    struct picture picture = draw(NULL, LATER, 24, 80);
    assert_contains(slice_of(picture.text), "get -, set -");
}

TEST(a_reset_does_not_make_rates_wrap) {
    struct picture picture = draw(LATER, EARLIER, 24, 80);
    assert_contains(slice_of(picture.text), "get 50/s, set 5/s, other 0/s");
    assert_contains(slice_of(picture.text), "Hot keys: none");
}

TEST(a_server_need_not_know_hot_keys) {
    struct picture picture = draw(NULL, "STAT version \a\r\nEND\r\nERROR\r\n", 24, 80);
    assert_contains(slice_of(picture.text), "Version \\x07,");
    assert_contains(slice_of(picture.text), "Hot keys are unavailable");
}

TEST(a_server_must_know_stats) {
    struct sample sample;
    assert_int_equal(take(&sample, "ERROR\r\n", 0), OUTCOME_ERROR);
}

TEST(compression_is_shown_if_the_server_reports_it) {
    struct picture picture =
        draw(NULL,
             "STAT curr_items 8\r\nSTAT compressed_items 6\r\nSTAT compressed_bytes 2048\r\n"
             "STAT compressed_original_bytes 5120\r\nEND\r\nEND\r\n",
             24, 80);
    assert_contains(
        slice_of(picture.text),
        "\nCompressed            6   75.0% of items, 5.0 KiB stored as 2.0 KiB (2.50x)\n");
    picture = draw(NULL, "STAT compressed_items 0\r\nEND\r\nEND\r\n", 24, 80);
    assert_contains(slice_of(picture.text), "0   0.0% of items, 0.0 KiB stored as 0.0 KiB\n");
}

static void assert_shows(const char *earlier, const char *later, const char *expected) {
    struct picture picture = draw(earlier, later, 24, 80);
    assert_contains(slice_of(picture.text), expected);
}

/* Half of the 8 KiB was 12 KiB before compression, so the whole would be 16 KiB. */
TEST(the_gain_of_compression_counts_uncompressed_items_too) {
    assert_shows(NULL,
                 "STAT bytes 8192\r\nSTAT compressed_items 1\r\nSTAT compressed_bytes 4096\r\n"
                 "STAT compressed_original_bytes 12288\r\nEND\r\n",
                 "(3.00x)\nGain              2.00x   over the whole cache: 16.0 KiB if");
    assert_shows(NULL, "STAT compressed_items 0\r\nEND\r\n", "Gain              1.00x");
}

TEST(the_gain_of_compression_counts_the_dictionaries) {
    assert_shows(
        NULL,
        "STAT bytes 8192\r\nSTAT compressed_items 1\r\nSTAT compressed_bytes 4096\r\n"
        "STAT compressed_original_bytes 12288\r\nSTAT compression_dictionary_bytes 2048\r\n"
        "STAT compression_waiting_bytes 1024\r\nEND\r\n",
        "Gain              1.60x   over the whole cache: 16.0 KiB if uncompressed\n"
        "Waiting         1.0 KiB   to be compressed\n");
}

TEST(the_product_is_named) {
    assert_shows(NULL, "STAT version 1.6.45\r\nSTAT server memcached-server 1.1\a\r\nEND\r\n",
                 "Version memcached-server 1.1\\x07 (protocol 1.6.45), up");
}

TEST(memory_in_use_is_all_that_is_not_free) {
    assert_shows(NULL,
                 "STAT bytes 3072\r\nSTAT free_bytes 0\r\nSTAT limit_maxbytes 4096\r\nEND\r\n",
                 "4.0 KiB   [####################] 100.0% of 4.0 KiB\n");
    assert_shows(LATER, LATER, "16.0 MiB   [#####...............] 25.0% of 64.0 MiB\n");
}

TEST(a_disk_is_shown_if_the_server_has_one) {
    const char *replies =
        "STAT extstore_limit_maxbytes 4294967296\r\n"
        "STAT extstore_bytes_used 1073741824\r\nSTAT extstore_objects_used 9\r\n"
        "STAT extstore_objects_read 8\r\nSTAT extstore_objects_written 6\r\nEND\r\n";
    assert_shows("END\r\n", replies,
                 "\nDisk            1.0 GiB   [#####...............] 25.0% of 4.0 GiB\n"
                 "On disk               9   read 4/s, written 3/s, evicted 0/s\n");
}

TEST(values_on_memcacheds_disk_do_not_count_as_memory) {
    assert_shows(NULL,
                 "STAT bytes 150000000\r\nSTAT limit_maxbytes 33554432\r\n"
                 "STAT slab_global_page_pool 8\r\nSTAT extstore_limit_maxbytes 1\r\nEND\r\n",
                 "24.0 MiB   [###############.....] 75.0% of 32.0 MiB\n");
}

TEST(the_sizing_curve_marks_the_present_size) {
    assert_shows(NULL,
                 "STAT limit_maxbytes 2097152\r\nEND\r\nEND\r\nSTAT lookups 9000\r\n"
                 "STAT 0.5:hit_ratio 0.0500\r\nSTAT 2:hit_ratio 0.5000\r\nSTAT 4:hit_ratio nan\r\n"
                 "STAT 16:hit_ratio 1.0000\r\nEND\r\n",
                 "\nHit ratio by memory size, over 9000 lookups\n"
                 "              512.0 KiB   [#...................]   5.0%\n"
                 "                2.0 MiB   [##########..........]  50.0%   now\n"
                 "               16.0 MiB   [####################] 100.0%\n\nHot keys");
    assert_shows(NULL, "END\r\nEND\r\nSTAT lookups 12\r\nSTAT enough_samples 0\r\nEND\r\n",
                 "12 lookups are too few");
}

/* -m 1000001k, which the server's twelve digits put a fraction of a byte too low. */
TEST(the_present_size_is_marked_although_its_megabytes_are_rounded) {
    assert_shows(NULL,
                 "STAT limit_maxbytes 1024001024\r\nEND\r\nEND\r\nSTAT lookups 9000\r\n"
                 "STAT 976.563476562:hit_ratio 0.5000\r\nEND\r\n",
                 "50.0%   now\n");
}
