/* When the loop gives the store time to compress. */
#include "support/crowd.h"
#include "support/test.h"

static uint64_t waiting_bytes(const struct crowd *crowd) {
    return store_stats(crowd->rig.server->store).waiting_bytes;
}

TEST(a_set_is_answered_first_and_the_server_wakes_once_to_compress_it) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("--compress"));
    rig_set(&crowd.rig, crowd.good, "k", 'z', 300 * KIB, 0);
    assert_in_range(waiting_bytes(&crowd), 300 * KIB, 301 * KIB);
    int64_t delay = server_next_work(crowd.rig.server) - crowd.rig.now.steady;
    assert_in_range(delay, 1, SECOND / 10);
    rig_wait(&crowd.rig, delay);
    assert_int_equal(waiting_bytes(&crowd), 0);
    assert_true(server_next_work(crowd.rig.server) > crowd.rig.now.steady + SECOND);
    rig_assert_value(&crowd.rig, crowd.good, "k", 'z', 300 * KIB);
    crowd_close(&crowd);
}

/* The test's clock stands still during a step, so the rest that follows one is set by hand. */
TEST(idle_work_rests_after_a_client_has_been_served) {
    struct crowd crowd;
    crowd_open(&crowd, WORDS("--compress"));
    crowd.rig.server->idle_work_rests_until = crowd.rig.now.steady + SECOND / 2;
    rig_set(&crowd.rig, crowd.good, "k", 'z', 300 * KIB, 0);
    rig_wait(&crowd.rig, SECOND / 4);
    assert_true(waiting_bytes(&crowd) > 0);
    rig_wait(&crowd.rig, SECOND / 4);
    assert_int_equal(waiting_bytes(&crowd), 0);
    crowd_close(&crowd);
}
