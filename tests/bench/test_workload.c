#include "bench/workload.h"
#include "support/process.h"
#include "support/test.h"

struct fixture {
    struct options options;
    struct workload workload;
};

static struct workload *start(struct fixture *fixture, const char *const *words) {
    assert_true(options_parse(&fixture->options, words));
    workload_init(&fixture->workload, &fixture->options, NULL);
    return &fixture->workload;
}

#define START(fixture, ...) start(fixture, WORDS("localhost", "1", __VA_ARGS__))

TEST(sequential_keys_wrap_around) {
    struct fixture fixture;
    struct workload *workload =
        START(&fixture, "--distribution=sequential", "--keys=11", "--prefix=p", "--operations=30");
    for (uint64_t i = 0; i < 30; i++)
        assert_int_equal(workload_draw_key(workload), i % 11);
    assert_int_equal(workload->keys_left, 0);
    assert_text(workload_name(workload, 10), "p000000000000000a");
}

TEST(fresh_keys_are_not_limited_by_the_key_count) {
    struct fixture fixture;
    struct workload *workload = START(&fixture, "--distribution=fresh", "--keys=2");
    uint64_t previous = UINT32_MAX;
    for (int i = 0; i < 10; i++) {
        uint64_t key = workload_draw_key(workload);
        assert_true(key > previous);
        previous = key;
    }
}

TEST(the_seed_decides_the_keys) {
    struct fixture fixture;
    uint64_t key = workload_draw_key(START(&fixture, "--seed=7"));
    assert_int_equal(workload_draw_key(START(&fixture, "--seed=7")), key);
    assert_int_not_equal(workload_draw_key(START(&fixture, "--seed=8")), key);
}

/* 2,500 are expected, with a standard deviation of 50. */
TEST(sets_take_their_share) {
    struct fixture fixture;
    struct workload *workload = START(&fixture, "--sets=2.5");
    unsigned sets = 0;
    for (int i = 0; i < 100000; i++)
        sets += workload_draw_is_set(workload);
    assert_in_range(sets, 2300, 2700);
}

TEST(sets_change_size_and_refills_do_not) {
    struct fixture fixture;
    struct workload *workload = START(&fixture, "--value-size=3-6");
    size_t refill_size = workload_size_of(workload, 5);
    unsigned sizes_seen = 0;
    for (int i = 0; i < 100; i++) {
        sizes_seen |= 1U << workload_draw_size(workload, 5);
        assert_int_equal(workload_size_of(workload, 5), refill_size);
    }
    assert_int_equal(sizes_seen, 1 << 3 | 1 << 4 | 1 << 5 | 1 << 6);
    assert_in_range(refill_size, 3, 6);
}
