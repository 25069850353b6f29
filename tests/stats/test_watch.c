/* `watch`, through a whole server. */
#include <unistd.h>

#include "support/crowd.h"

/* The rig's clock stands still at TEST_EPOCH. */
#define AT_START "ts=1800000000.040000 "

static int join_watcher(struct crowd *crowd, const char *command) {
    crowd_join(crowd, SLICE(""));
    assert_dialogue(&crowd->rig, crowd->others[crowd->count - 1], command, "OK\r\n");
    return crowd->others[crowd->count - 1];
}

/* Asserts the lines that a watcher has been sent. Each "cfd=N" is compared without its number. */
static void assert_events(struct crowd *crowd, int watcher, const char *expected) {
    struct buffer received = {0};
    rig_receive(&crowd->rig, watcher, &received, SIZE_MAX);
    struct buffer text = {0};
    for (struct slice rest = buffer_slice(&received); rest.length > 0;) {
        bool is_fd = slice_starts_with(rest, SLICE("cfd="));
        grow_by(&text, is_fd ? SLICE("cfd") : slice_first(rest, 1), 1);
        rest = slice_after(rest, is_fd ? 4 + strspn(rest.data + 4, "0123456789") : 1);
    }
    assert_text(buffer_slice(&text), expected);
    buffer_free(&received);
    buffer_free(&text);
}

TEST(each_watcher_gets_the_lines_of_its_topics_without_values) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-I", "1k"));
    int fetchers = join_watcher(&crowd, "watch\r\nflush_all\r\n");
    int changes = join_watcher(&crowd, "watch mutations deletions sysevents\r\n");
    assert_dialogue(&crowd.rig, crowd.good,
                    "set a,b 0 60 6\r\nsecret\r\nadd a,b 0 0 1\r\nx\r\nget a,b c\r\n"
                    "ms YQpi 1 b C9\r\nx\r\ndelete a,b\r\ndelete a,b\r\n",
                    "STORED\r\nNOT_STORED\r\nVALUE a,b 0 6\r\nsecret\r\nEND\r\nNF\r\n"
                    "DELETED\r\nNOT_FOUND\r\n");
    assert_events(&crowd, fetchers,
                  AT_START "gid=3 type=item_get key=a%2Cb status=found clsid=1 cfd size=6\n" /**/
                  AT_START "gid=4 type=item_get key=c status=not_found clsid=0 cfd size=0\n");
    assert_events(
        &crowd, changes,
        AT_START
        "gid=1 type=item_store key=a%2Cb status=stored cmd=set ttl=60 clsid=1 cfd size=6\n" /**/
        AT_START
        "gid=2 type=item_store key=a%2Cb status=not_stored cmd=add ttl=0 clsid=1 cfd size=1\n" /**/
        AT_START
        "gid=5 type=item_store key=a%0Ab status=not_found cmd=cas ttl=0 clsid=1 cfd size=1\n" /**/
        AT_START "gid=6 type=deleted key=a%2Cb cmd=delete clsid=1 size=6\n");
    assert_int_equal(crowd.rig.server->sessions.stats.counters.cmd_flush, 0);
    crowd_close(&crowd);
}

TEST(a_mutation_describes_the_item_that_it_leaves) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    rig_set(&crowd.rig, crowd.good, "a", 'x', 5, 60);
    int watcher = join_watcher(&crowd, "watch mutations\r\n");
    assert_dialogue(&crowd.rig, crowd.good,
                    "append a 0 9 2\r\nyz\r\nappend b 0 9 2\r\nyz\r\nma n N30 J123\r\nma n N30\r\n"
                    "md a x\r\n",
                    "STORED\r\nNOT_STORED\r\nHD\r\nHD\r\nHD\r\n");
    assert_events(
        &crowd, watcher,
        AT_START
        "gid=1 type=item_store key=a status=stored cmd=append ttl=60 clsid=1 cfd size=7\n" /**/
        AT_START
        "gid=2 type=item_store key=b status=not_stored cmd=append ttl=9 clsid=1 cfd size=2\n" /**/
        AT_START
        "gid=3 type=item_store key=n status=stored cmd=add ttl=30 clsid=1 cfd size=3\n" /**/
        AT_START "gid=4 type=item_store key=a status=stored cmd=set ttl=0 clsid=1 cfd size=0\n");
    crowd_close(&crowd);
}

TEST(a_connection_that_is_closed_for_bad_input_has_ended_in_error) {
    /* A binary header has 24 bytes. Opcode 7 is quit, and opcode 0 a get, which needs a key. */
    static const char quit[24] = "\x80\x07";
    static const char get[24] = "\x80";
    const struct {
        struct slice input;
        const char *reason;
    } cases[] = {
        {SLICE("set k 0 0 4294967314\r\n"), "reason=error"},
        {SLICE("POST / HTTP/1.1\r\n"), "reason=error"},
        {{get, sizeof get}, "reason=error"},
        {{quit, sizeof quit}, "reason=normal"},
    };
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    int watcher = join_watcher(&crowd, "watch connevents\r\n");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int fd = rig_connect(&crowd.rig);
        struct buffer text = {0};
        assert_false(rig_converse(&crowd.rig, fd, cases[i].input, &text));
        close(fd);
        text.length = 0;
        rig_receive(&crowd.rig, watcher, &text, SIZE_MAX);
        assert_contains(buffer_slice(&text), cases[i].reason);
        buffer_free(&text);
    }
    crowd_close(&crowd);
}

TEST(a_miss_says_why) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    int watcher = join_watcher(&crowd, "watch fetchers\r\n");
    assert_dialogue(&crowd.rig, crowd.good,
                    "ms a 0 q\r\n\r\nflush_all\r\nmg a\r\nms b 0 q\r\n\r\nmg b T-1 q\r\nmg b\r\n",
                    "OK\r\nEN\r\nHD\r\nEN\r\n");
    assert_events(&crowd, watcher,
                  AT_START "gid=1 type=item_get key=a status=flushed clsid=0 cfd size=0\n" /**/
                  AT_START "gid=2 type=item_get key=b status=found clsid=1 cfd size=0\n"   /**/
                  AT_START "gid=3 type=item_get key=b status=expired clsid=0 cfd size=0\n");
    crowd_close(&crowd);
}

TEST(evictions_are_reported_until_their_watcher_leaves) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "2"));
    int watcher = join_watcher(&crowd, "watch evictions\r\n");
    for (char key[] = "a"; key[0] <= 'z'; key[0]++)
        rig_set(&crowd.rig, crowd.good, key, 'x', 100000, 60);
    struct buffer events = {0};
    rig_receive(&crowd.rig, watcher, &events, SIZE_MAX);
    assert_contains(buffer_slice(&events),
                    "gid=1 type=eviction key=a fetch=no ttl=60 la=0 clsid=1 size=100000\n");
    close(crowd.others[--crowd.count]);
    for (char key[] = "A"; key[0] <= 'Z'; key[0]++)
        rig_set(&crowd.rig, crowd.good, key, 'x', 100000, 60);
    assert_null(crowd.rig.server->sessions.stats.watch.buffer.data);
    buffer_free(&events);
    crowd_close(&crowd);
}

TEST(connections_are_reported_and_a_watcher_is_never_idle) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-o", "idle_timeout=1"));
    int watcher = join_watcher(&crowd, "watch connevents\r\n");
    crowd_join(&crowd, SLICE("quit\r\n"));
    rig_wait(&crowd.rig, 2 * SECOND);
    assert_events(
        &crowd, watcher,
        AT_START "gid=1 type=conn_new rip=unix rport=0 transport=local cfd\n" /**/
        AT_START "gid=2 type=conn_close rip=unix rport=0 transport=local reason=normal cfd\n"
                 "ts=1800000002.040000 gid=3 type=conn_close rip=unix rport=0 transport=local "
                 "reason=idle_timeout cfd\n");
    assert_true(crowd_is_open(&crowd, 0));
    crowd_close(&crowd);
}

TEST(a_slow_watcher_is_told_exactly_how_many_lines_it_missed) {
    enum { GETS = 30000 };
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    int slow = join_watcher(&crowd, "watch fetchers\r\n");
    join_watcher(&crowd, "watch mutations\r\n");
    struct buffer requests = repeated("", "mg absent q\r\nms k 0 q\r\n\r\n", GETS);
    assert_int_equal(rig_send(&crowd.rig, crowd.good, buffer_slice(&requests)), requests.length);
    assert_in_range(crowd_stats(&crowd).buffer_bytes, 0, 512 * KIB);

    struct buffer events = {0};
    rig_receive(&crowd.rig, slow, &events, SIZE_MAX);
    uint64_t seen = 0;
    uint64_t skipped = 0;
    for (struct slice rest = buffer_slice(&events); rest.length > 0;) {
        struct slice line = slice_take_until(&rest, '\n');
        if (slice_starts_with(line, SLICE("skipped=")))
            skipped += number_after_label(line, "=");
        else
            assert_int_equal(number_after_label(line, "gid="), 2 * (seen++ + skipped) + 1);
    }
    assert_true(skipped > 0);
    assert_int_equal(seen + skipped, GETS);
    buffer_free(&requests);
    buffer_free(&events);
    crowd_close(&crowd);
}

TEST(there_are_at_most_twenty_watchers) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("-m", "8"));
    while (crowd.count < 20)
        join_watcher(&crowd, "watch\r\n");
    assert_dialogue(&crowd.rig, crowd.good, "watch\r\nwatch bogus\r\nmn\r\n",
                    "WATCHER_TOO_MANY log watcher limit reached\r\nERROR\r\nMN\r\n");
    crowd_close(&crowd);
}
