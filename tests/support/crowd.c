#include "support/crowd.h"

#include <unistd.h>

void crowd_open(struct crowd *crowd, const char *const *options) {
    assert_true(rig_open(&crowd->rig, options, NULL));
    crowd->good = rig_connect(&crowd->rig);
    crowd->count = 0;
}

void crowd_close(struct crowd *crowd) {
    close(crowd->good);
    while (crowd->count > 0)
        close(crowd->others[--crowd->count]);
    rig_run(&crowd->rig);
    struct loop_stats stats = crowd_stats(crowd);
    assert_int_equal(stats.connections + stats.buffer_bytes + stats.upload_bytes, 0);
    rig_close(&crowd->rig);
}

size_t crowd_join(struct crowd *crowd, struct slice sent) {
    assert_true(crowd->count < CROWD_MAX);
    int client = crowd->others[crowd->count++] = rig_connect(&crowd->rig);
    return rig_send(&crowd->rig, client, sent);
}

size_t crowd_join_idle(struct crowd *crowd) {
    crowd_join(crowd, SLICE(""));
    return crowd->count - 1;
}

void crowd_fill_cache(struct crowd *crowd, size_t count) {
    for (char key[] = "0"; count-- > 0; key[0]++)
        rig_set(&crowd->rig, crowd->good, key, 'f', LARGE_VALUE, 0);
}

bool crowd_is_open(struct crowd *crowd, size_t number) {
    struct buffer ignored = {0};
    bool open = rig_receive(&crowd->rig, crowd->others[number], &ignored, SIZE_MAX);
    buffer_free(&ignored);
    return open;
}

struct buffer repeated(const char *start, const char *part, size_t times) {
    struct buffer text = {0};
    grow_by(&text, slice_of(start), 1);
    grow_by(&text, slice_of(part), times);
    assert_true(buffer_reserve(&text, 64));
    return text;
}

void crowd_join_as_readers(struct crowd *crowd, size_t count) {
    for (char get[] = "get A\r\n"; count-- > 0; get[4]++) {
        rig_set(&crowd->rig, crowd->good, (char[]){get[4], '\0'}, 'a', LARGE_VALUE, 0);
        crowd_join(crowd, slice_of(get));
    }
}

struct buffer large_set(char fill) {
    struct buffer upload = {0};
    append_with_value(&upload, "set large 0 0 1000000", fill, LARGE_VALUE);
    return upload;
}

void crowd_join_as_uploaders(struct crowd *crowd, size_t count) {
    struct buffer large = large_set('a');
    while (count-- > 0)
        assert_int_equal(crowd_join(crowd, slice_first(buffer_slice(&large), STALLED_AT)),
                         STALLED_AT);
    buffer_free(&large);
}
