#include "base/clock.h"
#include "bench/schedule.h"
#include "support/test.h"

TEST(a_batch_waits_for_the_whole_of_the_last) {
    struct options options = {.rate = UNLIMITED, .depth = 2};
    struct schedule schedule = {.options = &options};
    int64_t since = 0;
    assert_true(schedule_take(&schedule, 0, 5, &since));
    assert_true(schedule_take(&schedule, 1, 5, &since));
    assert_false(schedule_take(&schedule, 2, 5, &since));
    assert_false(schedule_take(&schedule, 1, 6, &since));
    assert_true(schedule_take(&schedule, 0, 7, &since));
    assert_int_equal(since, 7);
}

TEST(a_late_request_is_timed_from_when_it_was_due) {
    struct options options = {.rate = 1000, .depth = 1, .connections = 4};
    struct schedule schedule = {.options = &options, .start = SECOND, .request = 1};
    int64_t since = 0;
    assert_false(schedule_take(&schedule, 0, SECOND, &since));
    assert_true(schedule_take(&schedule, 0, SECOND + MILLISECOND, &since));
    assert_int_equal(since, SECOND + MILLISECOND);

    assert_false(schedule_take(&schedule, 1, 2 * SECOND, &since));
    assert_true(schedule_take(&schedule, 0, 3 * SECOND, &since));
    assert_int_equal(since, SECOND + 5 * MILLISECOND);
}

TEST(due_times_do_not_drift_in_a_long_run) {
    struct options options = {.rate = 3000000};
    assert_int_equal(schedule_due(&options, 0, options.rate * 86400 + 1), 86400 * SECOND + 333);
}
