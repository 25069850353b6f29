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
    assert_int_equal(stats.connections + stats.buffer_bytes + stats.waiting_connections, 0);
    rig_close(&crowd->rig);
}

size_t crowd_join(struct crowd *crowd, struct slice sent) {
    assert_true(crowd->count < CROWD_MAX);
    int client = crowd->others[crowd->count++] = rig_connect(&crowd->rig);
    return rig_send(&crowd->rig, client, sent);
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
