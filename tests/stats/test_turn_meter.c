#include "stats/turn_meter.h"

#include "base/region.h"
#include "support/test.h"

static uint64_t cpu_us(void) {
    struct cpu_usage usage = cpu_usage();
    return usage.user_us + usage.system_us;
}

static void work_for(uint64_t microseconds) {
    for (uint64_t until = cpu_us() + microseconds; cpu_us() < until;)
        continue;
}

TEST(short_turns_are_charged_their_wall_time) {
    struct turn_meter meter;
    turn_meter_reset(&meter);
    turn_meter_add(&meter, 30 * MICROSECOND);
    turn_meter_add(&meter, 10 * MICROSECOND);
    assert_true(meter.longest_us == 30 && meter.longest_without_faults_us == 30);
    turn_meter_reset(&meter);
    assert_true(meter.longest_us == 0 && meter.longest_without_faults_us == 0);
}

TEST(a_long_turn_is_charged_only_the_cpu_that_it_used) {
    struct turn_meter meter;
    uint64_t before = cpu_us();
    turn_meter_reset(&meter);
    work_for(1000);
    turn_meter_add(&meter, 3600 * SECOND);
    assert_in_range(meter.longest_us, 1000, cpu_us() - before);
}

TEST(a_turn_with_a_page_fault_counts_in_one_figure_only) {
    struct region region;
    assert_true(region_reserve(&region, 1, REGION_SMALL_PAGES) && region_resize(&region, 1));
    struct turn_meter meter;
    turn_meter_reset(&meter);
    region.data[0] = 1;
    work_for(1000);
    turn_meter_add(&meter, MILLISECOND);
    assert_true(meter.longest_us == 1000 && meter.longest_without_faults_us == 0);
    region_free(&region);
}
