#include "bench/histogram.h"
#include "support/test.h"

TEST(small_values_are_exact) {
    struct histogram histogram = {0};
    assert_int_equal(histogram_quantile(&histogram, 500), 0);
    for (uint64_t value = 1; value <= 200; value++)
        histogram_add(&histogram, value);
    assert_int_equal(histogram_quantile(&histogram, 500), 100);
    assert_int_equal(histogram_quantile(&histogram, 990), 198);
    assert_int_equal(histogram_quantile(&histogram, 999), 200);
}

TEST(large_values_err_upwards_by_under_a_percent) {
    for (uint64_t value = 255; value < UINT64_MAX / 2; value += value / 3) {
        struct histogram histogram = {0};
        histogram_add(&histogram, value);
        histogram_add(&histogram, UINT64_MAX);
        assert_in_range(histogram_quantile(&histogram, 500), value, value + value / 100);
        assert_int_equal(histogram_quantile(&histogram, 1000), UINT64_MAX);
    }
}

TEST(no_quantile_exceeds_the_largest_value) {
    struct histogram histogram = {0};
    histogram_add(&histogram, 1000001);
    assert_int_equal(histogram_quantile(&histogram, 999), 1000001);
}
