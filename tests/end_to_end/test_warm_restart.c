/* What comes back after a restart with -e. test_snapshot_file.c covers what can go wrong. */
#include <signal.h>

#include "support/link.h"

/* A server and one client. */
struct run {
    struct process server;
    struct link link;
};

static struct run begin_with(void **state, const char *option) {
    struct scratch_path path = scratch_path(state, "cache");
    struct process server = server_start(WORDS("-A", "-e", path.text, option));
    return (struct run){server, link_open(&server)};
}

static struct run begin(void **state) {
    return begin_with(state, NULL);
}

static void end(struct run *run) {
    link_close(&run->link);
    server_stop(&run->server);
}

static void crash(struct run *run) {
    link_close(&run->link);
    server_crash(&run->server);
}

static void restart(void **state, struct run *run) {
    end(run);
    *run = begin(state);
}

static uint64_t number_in_reply(struct run *run, const char *request, const char *label) {
    return number_after_label(link_ask(&run->link, request, "\r\n"), label);
}

static uint64_t next_cas(struct run *run) {
    return number_in_reply(run, "ms probe 1 c\r\nx\r\n", "HD c");
}

SCRATCH_TEST(every_way_to_stop_saves) {
    static const int signals[] = {SIGINT, SIGTERM, SIGUSR1};
    for (size_t i = 0; i <= COUNT_OF(signals); i++) {
        struct run run = begin(state);
        assert_int_equal(number_in_reply(&run, "ma runs N0 J1 v\r\n", "VA "), 1);
        assert_int_equal(number_in_reply(&run, "", ""), i + 1);
        if (i < COUNT_OF(signals))
            kill(run.server.pid, signals[i]);
        else
            link_send(&run.link, SLICE("shutdown\r\n"));
        link_await_hangup(&run.link);
        server_await_exit(&run.server);
    }
    struct run run = begin(state);
    assert_reply(&run.link, "incr runs 0\r\n", "4\r\n");
    end(&run);
}

SCRATCH_TEST(items_keep_their_flags_cas_expiry_and_meta_state) {
    struct run run = begin(state);
    assert_reply(&run.link,
                 "ms plain 5 F4294967295 E18446744073709551615 T99999 q\r\nhello\r\n"
                 "ms stale 0 q\r\n\r\nmd stale I q\r\n"
                 "ms deleted 0 q\r\n\r\nmd deleted q\r\n"
                 "mg claimed N0\r\n",
                 "HD W\r\n");
    restart(state, &run);
    assert_reply(&run.link, "mg plain f c h v\r\n",
                 "VA 5 f4294967295 c18446744073709551615 h0\r\nhello\r\n");
    assert_in_range(number_in_reply(&run, "mg plain t\r\n", "HD t"), 99000, 99999);
    assert_reply(&run.link, "mg stale\r\n", "HD X W\r\n");
    assert_reply(&run.link, "mg claimed h\r\n", "HD h1 Z\r\n");
    assert_reply(&run.link, "mg deleted\r\n", "EN\r\n");
    end(&run);
}

SCRATCH_TEST(a_large_value_comes_back_unless_it_is_now_too_large) {
    struct buffer value = {0};
    for (int i = 0; i < 100000; i++)
        grow_printf(&value, "%010d", i);
    struct run run = begin(state);
    link_send(&run.link, SLICE("ms large 1000000\r\n"));
    link_send(&run.link, buffer_slice(&value));
    assert_reply(&run.link, "\r\nms small 0\r\n\r\n", "HD\r\nHD\r\n");
    restart(state, &run);
    assert_reply(&run.link, "mg large v\r\n", "VA 1000000\r\n");
    assert_slice(link_take(&run.link, value.length), buffer_slice(&value));
    assert_reply(&run.link, "", "\r\n");
    end(&run);
    run = begin_with(state, "-I512k");
    assert_reply(&run.link, "mg large\r\nmg small\r\n", "EN\r\nHD\r\n");
    end(&run);
    buffer_free(&value);
}

SCRATCH_TEST(a_pending_flush_still_happens) {
    struct run run = begin(state);
    assert_reply(&run.link, "ms k 0\r\n\r\nflush_all 1\r\n", "HD\r\nOK\r\n");
    end(&run);
    /* An idle connection is the alarm clock: it is closed after the flush is due. */
    run = begin_with(state, "-oidle_timeout=1");
    link_await_hangup(&run.link);
    run.link = link_open(&run.server);
    assert_reply(&run.link, "mg k\r\n", "EN\r\n");
    end(&run);
}

SCRATCH_TEST(cas_values_never_repeat) {
    struct run run = begin(state);
    uint64_t last = next_cas(&run);
    for (int i = 0; i < 4; i++) {
        assert_reply(&run.link, "md probe\r\n", "HD\r\n");
        (i % 2 == 0 ? end : crash)(&run);
        run = begin(state);
        uint64_t cas = next_cas(&run);
        assert_true(cas > last);
        last = cas;
    }
    end(&run);
}

/* On the wire a cas of 0 means "any", so such an item could not be guarded. */
SCRATCH_TEST(items_saved_without_cas_get_one) {
    struct run run = begin_with(state, "-C");
    assert_reply(&run.link, "ms k 0 c\r\n\r\n", "HD c0\r\n");
    restart(state, &run);
    uint64_t cas = number_in_reply(&run, "mg k c\r\n", "HD c");
    assert_true(cas != 0 && cas < next_cas(&run));
    end(&run);
}

SCRATCH_TEST(a_snapshot_is_used_once) {
    struct run run = begin(state);
    assert_reply(&run.link, "ms k 3\r\nold\r\n", "HD\r\n");
    restart(state, &run);
    assert_reply(&run.link, "md k\r\n", "HD\r\n");
    crash(&run);
    run = begin(state);
    assert_reply(&run.link, "mg k v\r\n", "EN\r\n");
    end(&run);
}

static void set_many(struct run *run, int count, size_t size) {
    struct buffer requests = {0};
    for (int i = 0; i < count; i++) {
        grow_printf(&requests, "set %zu:%d 0 0 %zu noreply\r\n", size, i, size);
        grow_by(&requests, SLICE("v"), size);
        grow_printf(&requests, "\r\n");
    }
    link_send(&run->link, buffer_slice(&requests));
    buffer_free(&requests);
}

/* The items at the start of the file are no guide to the size of the rest. */
SCRATCH_TEST(with_the_same_memory_every_item_of_a_full_cache_comes_back) {
    for (const char *const *option = WORDS("-m4", "-Mm4"); *option; option++) {
        struct run run = begin_with(state, *option);
        set_many(&run, 3000, 900);
        set_many(&run, 5, 100000);
        set_many(&run, 30000, 1);
        uint64_t before = link_statistic(&run.link, "curr_items");
        assert_in_range(before, 2000, 33000);
        end(&run);
        run = begin_with(state, *option);
        /* An index that was waiting to grow may have evicted a few more before the save. */
        uint64_t items = number_after_label(buffer_slice(&run.server.errors), " of ");
        assert_in_range(items, before - before / 100, before);
        assert_int_equal(link_statistic(&run.link, "curr_items"), items);
        crash(&run);
    }
}

SCRATCH_TEST(a_smaller_cache_keeps_the_hot_items) {
    enum { ITEMS = 8000, HOT_EVERY = 40 };
    struct buffer requests = {0};
    for (int i = 0; i < ITEMS; i++)
        grow_printf(&requests, "ms %d 900 q\r\n%0900d\r\n", i, i);
    struct buffer reads = {0};
    for (int i = 0; i < ITEMS; i += HOT_EVERY)
        grow_printf(&reads, "touch %d 0 noreply\r\n", i);
    grow_by(&requests, buffer_slice(&reads), 5);
    struct run run = begin(state);
    link_send(&run.link, buffer_slice(&requests));
    end(&run);

    run = begin_with(state, "-m2");
    assert_in_range(link_statistic(&run.link, "curr_items"), ITEMS / 8, ITEMS / 3);
    link_send(&run.link, buffer_slice(&reads));
    assert_int_equal(link_statistic(&run.link, "touch_hits"), ITEMS / HOT_EVERY);
    end(&run);
    buffer_free(&requests);
    buffer_free(&reads);
}

/* The fixtures all hold these items, are dated the first day of 2025, and must stay as they are. No
 * live item in them can expire: the one with a time is due in the year 9999. */
static struct run begin_with_fixture(void **state, const char *path, const char *option,
                                     const char *message) {
    struct buffer file = whole_file_read(path);
    whole_file_write(scratch_path(state, "cache").text, buffer_slice(&file));
    struct run run = begin_with(state, option);
    assert_contains(buffer_slice(&run.server.errors), message);
    assert_reply(&run.link, "mg expired\r\n", "EN\r\n");
    assert_true(number_in_reply(&run, "mg plain l u\r\n", "HD l") > 0);
    assert_reply(&run.link, "mg plain f c t h v\r\n", "VA 5 f0 c11 t-1 h0\r\nhello\r\n");
    assert_reply(&run.link, "mg fetched f c h v\r\n",
                 "VA 4 f4000000000 c72623859790382856 h1\r\na\r\nb\r\n");
    assert_true(number_in_reply(&run, "mg fetched t\r\n", "HD t") > UINT32_MAX / 2);
    assert_reply(&run.link, "mg stale c s\r\n", "HD c13 s3 X W\r\n");
    assert_reply(&run.link, "mg claimed c s\r\n", "HD c14 s0 Z\r\n");
    assert_contains(link_ask(&run.link, "lru_crawler mgdump all\r\n", "EN\r\n"), "mg YmluYXJ5 b");
    assert_int_equal(next_cas(&run), 1001);
    buffer_free(&file);
    return run;
}

SCRATCH_TEST(a_version_1_file_loads) {
    struct run run = begin_with_fixture(state, "tests/end_to_end/fixtures/version-1.snapshot", NULL,
                                        "loaded 5 of 6 items");
    end(&run);
}

/* Its chunks end within a value and among the fields, and its header expects one item too many. */
SCRATCH_TEST(a_version_2_file_loads) {
    struct run run = begin_with_fixture(state, "tests/end_to_end/fixtures/version-2.snapshot", NULL,
                                        "loaded 5 of 6 items");
    end(&run);
}

/* It adds two dictionaries, a record of an unknown kind, and two compressed items. One is a block
 * with every kind of step. The other is a plain block, a full one, and one with a dictionary. */
SCRATCH_TEST(a_version_3_file_loads_with_or_without_compression) {
    struct buffer reply = {0};
    grow_by(&reply, SLICE("VA 16394\r\nplain"), 1);
    grow_by(&reply, SLICE("z"), 16384);
    grow_printf(&reply, "older\r\n");
    for (int compress = 0; compress <= 1; compress++) {
        struct run run = begin_with_fixture(state, "tests/end_to_end/fixtures/version-3.snapshot",
                                            compress ? "--compress" : NULL, "loaded 7 of 8 items");
        assert_reply(&run.link, "mg short c v\r\n", "VA 19 c21\r\n<dict>#0fa9xyxyxyxy\r\n");
        assert_slice(link_ask(&run.link, "mg long v\r\n", "older\r\n"), buffer_slice(&reply));
        if (compress)
            assert_int_equal(link_statistic(&run.link, "compressed_items"), 2);
        end(&run);
    }
    buffer_free(&reply);
}

static void append_fixture_record(struct buffer *to, unsigned number) {
    grow_printf(to, "{\"id\":%u,\"name\":\"Item number %u\",", number, number % 7);
    grow_printf(to, "\"hash\":\"%08x\",\"tags\":[\"new\",\"sale\"]}", number * 2654435761U);
}

/* It has a dictionary with codes and two items that use it. One is a single block, and the other
 * is three between plain ends. */
SCRATCH_TEST(a_version_4_file_loads_with_or_without_compression) {
    struct buffer file = whole_file_read("tests/end_to_end/fixtures/version-4.snapshot");
    struct buffer one = {0};
    struct buffer many = {0};
    append_fixture_record(&one, 5000);
    grow_printf(&many, "[");
    for (unsigned i = 0; i < 1000; i++)
        append_fixture_record(&many, i % 50);
    grow_printf(&many, "]");
    for (int compress = 0; compress <= 1; compress++) {
        whole_file_write(scratch_path(state, "cache").text, buffer_slice(&file));
        struct run run = begin_with(state, compress ? "--compress" : NULL);
        assert_int_equal(number_in_reply(&run, "mg short v\r\n", "VA "), one.length);
        assert_slice(link_take(&run.link, one.length), buffer_slice(&one));
        link_take(&run.link, 2);
        assert_int_equal(number_in_reply(&run, "mg long v\r\n", "VA "), many.length);
        assert_slice(link_take(&run.link, many.length), buffer_slice(&many));
        link_take(&run.link, 2);
        if (compress)
            assert_int_equal(link_statistic(&run.link, "compressed_items"), 2);
        end(&run);
    }
    buffer_free(&file);
    buffer_free(&one);
    buffer_free(&many);
}
