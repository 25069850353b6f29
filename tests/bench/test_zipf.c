#include "bench/zipf.h"
#include "support/test.h"

/* The standard deviation of a count is at most 224, so the tolerance is more than four of them. */
enum { DRAWS = 200000, TOLERANCE = DRAWS / 200 };

/* Compares the share of draws that fall below each power of ten with the exact sum. */
static void check_shares(uint64_t ranks, unsigned exponent) {
    struct zipf zipf;
    zipf_init(&zipf, ranks, exponent);
    for (uint64_t bound = 1; bound <= ranks; bound *= 10) {
        double below = 0;
        double total = 0;
        for (uint64_t rank = 0; rank < ranks; rank++) {
            double weight = 1;
            for (unsigned i = 0; i < exponent; i++)
                weight /= (double)(rank + 1);
            total += weight;
            below += rank < bound ? weight : 0;
        }
        struct random random = {bound};
        uint64_t drawn = 0;
        for (int i = 0; i < DRAWS; i++)
            drawn += zipf_draw(&zipf, &random) < bound;
        uint64_t expected = (uint64_t)(below / total * DRAWS);
        assert_in_range(drawn + TOLERANCE, expected, expected + 2 * TOLERANCE);
    }
}

TEST(draws_follow_the_law) {
    for (unsigned exponent = 0; exponent <= 2; exponent++)
        check_shares(100000, exponent);
}

TEST(a_fractional_exponent_gives_the_right_weights) {
    struct zipf zipf;
    zipf_init(&zipf, 100, 0.5);
    double fourth = zipf.weight_before[4] - zipf.weight_before[3];
    double hundredth = zipf.weight_before[100] - zipf.weight_before[99];
    assert_float_equal(fourth, 0.5F, 1e-6F);
    assert_float_equal(hundredth, 0.1F, 1e-6F);
}

TEST(draws_stay_in_range_at_both_extremes) {
    static const uint64_t sizes[] = {1, 2, 129, UINT64_C(1) << 32};
    struct zipf zipf;
    struct random random = {1};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        zipf_init(&zipf, sizes[i], 0.1);
        for (int draw = 0; draw < 10000; draw++)
            assert_in_range(zipf_draw(&zipf, &random), 0, sizes[i] - 1);
    }
}
