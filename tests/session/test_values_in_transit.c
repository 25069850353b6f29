/* Whatever happens to an item while its value is half sent or half received. */
#include <sys/socket.h>
#include <unistd.h>

#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

enum { SIZE = 400000 };

struct scene {
    struct rig rig;
    int slow;
    int other;
};

static void open_scene(struct scene *scene) {
    assert_true(rig_open(&scene->rig, WORDS("-m", "16"), NULL));
    scene->slow = rig_connect(&scene->rig);
    scene->other = rig_connect(&scene->rig);
    /* Something to compact and evict around the item. */
    rig_set(&scene->rig, scene->other, "before", 'x', 50000, 0);
    rig_set(&scene->rig, scene->other, "item", 'a', SIZE, 100);
}

static void close_scene(struct scene *scene) {
    close(scene->slow);
    close(scene->other);
    rig_close(&scene->rig);
}

/* ---- Things that can happen ---- */

static void overwrite(struct scene *scene) {
    rig_set(&scene->rig, scene->other, "item", 'b', SIZE, 0);
}

static void delete_item(struct scene *scene) {
    assert_dialogue(&scene->rig, scene->other, "delete item\r\n", "DELETED\r\n");
}

static void expire(struct scene *scene) {
    rig_wait(&scene->rig, 100 * SECOND);
}

static void flush(struct scene *scene) {
    assert_dialogue(&scene->rig, scene->other, "flush_all\r\n", "OK\r\n");
}

static void extend(struct scene *scene) {
    assert_dialogue(&scene->rig, scene->other,
                    "prepend item 0 0 1\r\n<\r\nappend item 0 0 1\r\n>\r\n",
                    "STORED\r\nSTORED\r\n");
}

/* Twice the cache goes by, which moves what is in transit and evicts all else. */
static void churn(struct scene *scene) {
    for (int i = 0; i < 400; i++) {
        char key[16];
        buffer_printf(&BUFFER_OVER(key), "churn%d", i);
        rig_set(&scene->rig, scene->other, key, 'x', 80000, 0);
    }
}

static void shrink(struct scene *scene) {
    churn(scene);
    assert_dialogue(&scene->rig, scene->other, "cache_memlimit 8\r\n", "OK\r\n");
}

typedef void event(struct scene *scene);

TEST(a_half_sent_value_arrives_as_it_was) {
    event *const events[] = {overwrite, delete_item, expire, flush, extend, shrink};
    for (size_t i = 0; i < COUNT_OF(events); i++) {
        struct scene scene;
        open_scene(&scene);
        struct buffer reply = {0};
        rig_send(&scene.rig, scene.slow, SLICE("get item\r\n"));
        rig_receive(&scene.rig, scene.slow, &reply, SIZE / 3);
        events[i](&scene);
        churn(&scene);
        assert_true(store_stats(scene.rig.server->store).counters.bytes_moved >= SIZE);
        assert_true(rig_receive(&scene.rig, scene.slow, &reply, SIZE_MAX));
        struct buffer expected = reply_to_get("item", 'a', SIZE);
        assert_slice(buffer_slice(&reply), buffer_slice(&expected));
        assert_int_equal(store_held_bytes(scene.rig.server->store), 0);
        buffer_free(&expected);
        buffer_free(&reply);
        close_scene(&scene);
    }
}

static void assert_interrupted(const char *header, char fill, event *happen, const char *reply,
                               size_t final_size) {
    struct scene scene;
    open_scene(&scene);
    struct buffer request = {0};
    append_with_value(&request, header, fill, SIZE);
    assert_int_equal(
        rig_send(&scene.rig, scene.slow, slice_first(buffer_slice(&request), SIZE / 2)), SIZE / 2);
    happen(&scene);
    check_dialogue(&scene.rig, scene.slow, slice_after(buffer_slice(&request), SIZE / 2),
                   slice_of(reply), __FILE__, __LINE__);
    if (final_size > 0)
        rig_assert_value(&scene.rig, scene.other, "item", fill, final_size);
    else
        assert_dialogue(&scene.rig, scene.other, "get item\r\n", "END\r\n");
    buffer_free(&request);
    close_scene(&scene);
}

TEST(a_half_received_write_meets_the_item_as_it_is_at_the_end) {
    const char *append = "append item 0 0 400000";
    const char *cas = "cas item 0 0 400000 2";
    event *const removals[] = {delete_item, expire, flush, churn, shrink};
    for (size_t i = 0; i < COUNT_OF(removals); i++) {
        assert_interrupted(append, 'c', removals[i], "NOT_STORED\r\n", 0);
        assert_interrupted(cas, 'c', removals[i], "NOT_FOUND\r\n", 0);
        assert_interrupted("ms item 400000 Otag k", 'c', removals[i], "HD Otag kitem\r\n", SIZE);
    }
    assert_interrupted(append, 'b', overwrite, "STORED\r\n", 2 * SIZE);
    assert_interrupted(cas, 'b', overwrite, "EXISTS\r\n", SIZE);
}

TEST(an_upload_that_is_cut_off_anywhere_stores_nothing) {
    struct scene scene;
    open_scene(&scene);
    struct buffer request = {0};
    append_with_value(&request, "set item 0 0 100000", 'c', 100000);
    const size_t cuts[] = {3, 21, 22, 16000, 17000, 70000, request.length - 2, request.length - 1};
    for (size_t i = 0; i < 2 * COUNT_OF(cuts); i++) {
        int client = rig_connect(&scene.rig);
        rig_send(&scene.rig, client, slice_first(buffer_slice(&request), cuts[i / 2]));
        shutdown(client, i % 2 ? SHUT_WR : SHUT_RDWR);
        rig_run(&scene.rig);
        assert_int_equal(loop_stats(scene.rig.server->loop).connections, 2);
        assert_int_equal(store_held_bytes(scene.rig.server->store), 0);
        close(client);
    }
    rig_assert_value(&scene.rig, scene.other, "item", 'a', SIZE);
    buffer_free(&request);
    close_scene(&scene);
}

TEST(a_large_value_with_a_bad_end_is_refused_and_the_connection_goes_on) {
    struct scene scene;
    open_scene(&scene);
    struct buffer request = {0};
    append_with_value(&request, "set item 0 0 100000", 'c', 100002);
    check_dialogue(&scene.rig, scene.slow, buffer_slice(&request),
                   SLICE("CLIENT_ERROR bad data chunk\r\nERROR\r\n"), __FILE__, __LINE__);
    rig_assert_value(&scene.rig, scene.slow, "item", 'a', SIZE);
    buffer_free(&request);
    close_scene(&scene);
}

TEST(an_upload_that_outgrows_a_cache_without_eviction_fails_and_drops_the_old_value) {
    struct rig rig;
    assert_true(rig_open(&rig, WORDS("-m", "2", "-M"), NULL));
    int client = rig_connect(&rig);
    rig_set(&rig, client, "item", 'a', 10, 0);
    rig_set(&rig, client, "ballast", 'b', MIB, 0);
    struct buffer request = {0};
    append_with_value(&request, "set item 0 0 1048576", 'c', MIB);
    buffer_append(&request, SLICE("get item\r\n"));
    check_dialogue(&rig, client, buffer_slice(&request),
                   SLICE("SERVER_ERROR out of memory storing object\r\nEND\r\n"), __FILE__,
                   __LINE__);
    rig_assert_value(&rig, client, "ballast", 'b', MIB);
    rig_set(&rig, client, "smaller", 'd', MIB / 2, 0);
    buffer_free(&request);
    close(client);
    rig_close(&rig);
}

TEST(a_half_closed_client_gets_all_its_replies) {
    struct scene scene;
    open_scene(&scene);
    rig_send(&scene.rig, scene.slow, SLICE("get item\r\nget item\r\nget item\r\nget it"));
    shutdown(scene.slow, SHUT_WR);
    struct buffer reply = {0};
    assert_false(rig_receive(&scene.rig, scene.slow, &reply, SIZE_MAX));
    struct buffer one = reply_to_get("item", 'a', SIZE);
    assert_int_equal(reply.length, 3 * one.length);
    assert_slice(slice_after(buffer_slice(&reply), 2 * one.length), buffer_slice(&one));
    buffer_free(&one);
    buffer_free(&reply);
    close_scene(&scene);
}

TEST(a_client_that_vanishes_while_being_answered_lets_go_of_the_value) {
    struct scene scene;
    open_scene(&scene);
    int client = rig_connect(&scene.rig);
    rig_send(&scene.rig, client, SLICE("get item\r\nget item\r\n"));
    delete_item(&scene);
    assert_int_equal(store_held_bytes(scene.rig.server->store), SIZE);
    close(client);
    rig_run(&scene.rig);
    assert_int_equal(store_held_bytes(scene.rig.server->store), 0);
    assert_int_equal(loop_stats(scene.rig.server->loop).buffer_bytes, 0);
    close_scene(&scene);
}
