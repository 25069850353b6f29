/* The reports of `stats` whose figures are derived, through a whole server. */
#include "support/crowd.h"

/* The caller frees it. */
static struct buffer ask(struct crowd *crowd, const char *request) {
    struct buffer reply = {0};
    assert_true(rig_converse(&crowd->rig, crowd->good, slice_of(request), &reply));
    return reply;
}

static void assert_report(struct crowd *crowd, const char *request, const char *part) {
    struct buffer reply = ask(crowd, request);
    assert_contains(buffer_slice(&reply), part);
    buffer_free(&reply);
}

static void repeat(struct crowd *crowd, const char *request, size_t times) {
    struct buffer requests = repeated("", request, times);
    struct buffer replies = {0};
    assert_true(rig_converse(&crowd->rig, crowd->good, buffer_slice(&requests), &replies));
    buffer_free(&requests);
    buffer_free(&replies);
}

static void store_many(struct crowd *crowd, size_t count, size_t size, int exptime) {
    for (size_t i = 0; i < count; i++) {
        char key[32];
        buffer_printf(&BUFFER_OVER(key), "key%zu", i);
        rig_set(&crowd->rig, crowd->good, key, 'x', size, exptime);
    }
}

/* Values that are far smaller than a page, that leave most of one unused, and that exceed one. */
TEST(a_chunk_is_an_item_and_the_figures_of_the_class_add_up) {
    const size_t sizes[] = {10, 600000, 1500000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct crowd crowd;
        crowd_open(&crowd, WORDS("-m", "16", "-I", "2m"));
        size_t count = sizes[i] < KIB ? 1000 : 5;
        store_many(&crowd, count, sizes[i], 0);
        struct buffer reply = ask(&crowd, "stats slabs\r\nstats items\r\n");
        struct slice text = buffer_slice(&reply);
        uint64_t total = number_after_label(text, "1:total_chunks ");
        assert_int_equal(number_after_label(text, "1:used_chunks "), count);
        assert_int_equal(number_after_label(text, "1:free_chunks "), total - count);
        assert_int_equal(number_after_label(text, "1:total_pages ") *
                             number_after_label(text, "1:chunks_per_page "),
                         total);
        uint64_t bytes = number_after_label(text, "1:mem_requested ");
        uint64_t chunk = number_after_label(text, "1:chunk_size ");
        assert_in_range(chunk * count, bytes, bytes + count);
        assert_int_equal(number_after_label(text, "1:number_cold "), count);
        /* A page is a megabyte, or one chunk if that is more, and the pages cover the memory. */
        uint64_t page = max_u64(MIB, chunk);
        uint64_t memory = number_after_label(text, "total_malloced ");
        assert_int_equal(number_after_label(text, "1:chunks_per_page "), page / chunk);
        assert_in_range(number_after_label(text, "1:total_pages "), memory / page,
                        max_u64(memory / page + 1, count / (page / chunk)));
        buffer_free(&reply);
        crowd_close(&crowd);
    }
}

TEST(the_sweep_for_expired_items_counts_as_the_crawler) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    store_many(&crowd, 10, 10, 1);
    rig_set(&crowd.rig, crowd.good, "kept", 'x', 10, 0);
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_report(&crowd, "stats items\r\n",
                  "STAT items:1:crawler_reclaimed 10\r\nSTAT items:1:crawler_items_checked 11\r\n");
    crowd_close(&crowd);
}

TEST(sizing_gives_ratios_only_once_it_has_enough_samples) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "9"));
    rig_set(&crowd.rig, crowd.good, "a", 'x', 1, 0);
    repeat(&crowd, "get a a b\r\n", 333);
    assert_dialogue(&crowd.rig, crowd.good, "stats sizing\r\n",
                    "STAT lookups 999\r\nSTAT samples 999\r\nSTAT enough_samples 0\r\nEND\r\n");
    assert_dialogue(&crowd.rig, crowd.good, "mg a\r\nstats sizing\r\n",
                    "HD\r\nSTAT lookups 1000\r\nSTAT samples 1000\r\nSTAT enough_samples 1\r\n"
                    "STAT 2.25:hit_ratio 0.6670\r\nSTAT 4.5:hit_ratio 0.6670\r\n"
                    "STAT 9:hit_ratio 0.6670\r\nSTAT 18:hit_ratio 0.6670\r\n"
                    "STAT 36:hit_ratio 0.6670\r\nSTAT 72:hit_ratio 0.6670\r\nEND\r\n");
    crowd_close(&crowd);
}

TEST(sizing_counts_anew_after_a_reset_and_for_a_new_limit) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "a", 'x', 1, 0);
    repeat(&crowd, "get a\r\n", 1000);
    assert_report(&crowd, "stats reset\r\nget b\r\nstats sizing\r\n",
                  "lookups 1\r\nSTAT samples 1\r\n");
    assert_report(&crowd, "cache_memlimit 8\r\nstats sizing\r\n", "lookups 1\r\n");
    assert_report(&crowd, "cache_memlimit 1000000\r\nstats sizing\r\n", "lookups 0\r\n");
    repeat(&crowd, "get a\r\n", 1000);
    assert_report(&crowd, "stats sizing\r\n", "STAT 8000000:hit_ratio 1.0000\r\n");
    crowd_close(&crowd);
}

TEST(sizing_knows_that_no_size_keeps_a_key_from_delete_prefix) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    assert_report(&crowd, "ms key 0\r\n\r\ndelete_prefix k\r\n", "DELETED 1\r\n");
    repeat(&crowd, "get key\r\n", 1000);
    assert_report(&crowd, "stats sizing\r\n", "STAT 64:hit_ratio 0.0000\r\n");
    crowd_close(&crowd);
}
