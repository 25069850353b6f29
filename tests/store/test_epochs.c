/* The epochs of the stay by themselves, over more writes than a test could give a whole store. */
#include "store/eviction/stay.h"
#include "support/test.h"

/* An epoch is a 96th of the limit, so it has about ten such items. */
enum { LIMIT = 96000, FOOTPRINT = 100 };

struct writes {
    struct stay stay;
    uint64_t last_cas;
};

static void write_items(struct writes *writes, size_t count) {
    for (; count > 0; count--) {
        struct write_order order = {++writes->last_cas, NO_STAMP};
        stay_epoch_of(&writes->stay, order)->bytes += FOOTPRINT;
        stay_note_write(&writes->stay, writes->last_cas, LIMIT);
    }
}

/* With a disk, nothing is evicted although the items come to many times the limit. */
TEST(the_window_is_a_third_of_the_limit_and_at_most_an_epoch_more_however_much_is_kept) {
    struct writes writes = {.last_cas = 0};
    stay_init(&writes.stay);
    write_items(&writes, LIMIT / FOOTPRINT);
    for (size_t i = 0; i < 100 * LIMIT / FOOTPRINT; i++) {
        write_items(&writes, 1);
        struct stay_window window = stay_window(&writes.stay, LIMIT, UINT64_MAX);
        assert_in_range(window.bytes, LIMIT / 3, LIMIT / 3 + LIMIT / 96 + FOOTPRINT);
        struct write_order oldest = {writes.last_cas - LIMIT / 3 / FOOTPRINT, NO_STAMP};
        assert_true(stay_covers(&writes.stay, &window, oldest));
    }
}

/* One item in eleven is kept, so the window comes to span more epochs than there is room for. */
TEST(epochs_that_have_emptied_merge_and_keep_their_stamps) {
    struct writes writes = {.last_cas = 0};
    stay_init(&writes.stay);
    struct write_order stamped = {UINT64_MAX, stay_current_stamp(&writes.stay)};
    for (size_t round = 0; round < LIMIT / 3 / FOOTPRINT; round++) {
        write_items(&writes, 11);
        for (uint64_t cas = writes.last_cas - 9; cas <= writes.last_cas; cas++)
            stay_epoch_of(&writes.stay, (struct write_order){cas, NO_STAMP})->bytes -= FOOTPRINT;
    }
    struct stay_window window = stay_window(&writes.stay, LIMIT, UINT64_MAX);
    assert_int_equal(window.bytes, LIMIT / 3);
    assert_true(stay_covers(&writes.stay, &window, stamped));
    write_items(&writes, LIMIT / 10 / FOOTPRINT);
    window = stay_window(&writes.stay, LIMIT, UINT64_MAX);
    assert_false(stay_covers(&writes.stay, &window, stamped));
}
