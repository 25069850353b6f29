#include "stats/hot_keys.h"

#include "support/test.h"

struct watch {
    struct hot_keys table;
    int64_t now;
    uint64_t cold_keys;
    struct key_rate rates[HOT_KEYS_REPORTED];
};

static void request(struct watch *watch, uint64_t number) {
    char key[NUMBER_DIGITS_MAX];
    struct operation operation = {slice_between(key, number_format(key, number)), .hash = number};
    hot_keys_note(&watch->table, &operation);
}

static void pass(struct watch *watch, int64_t seconds) {
    watch->now += seconds * SECOND;
    hot_keys_set_time(&watch->table, watch->now);
}

/* In each second, `hot` is requested `rate` times, among four times as many keys seen only once. */
static void run(struct watch *watch, int seconds, uint64_t hot, int rate) {
    for (int second = 0; second < seconds; second++) {
        for (int i = 0; i < 5 * rate; i++)
            request(watch, i % 5 == 0 ? hot : 1000 + watch->cold_keys++);
        pass(watch, 1);
    }
}

static size_t report(struct watch *watch) {
    return hot_keys_report(&watch->table, watch->now, watch->rates);
}

TEST(the_rate_is_estimated_at_any_load) {
    for (int rate = 10; rate <= 100000; rate *= 100) {
        struct watch watch = {0};
        hot_keys_init(&watch.table, 0);
        run(&watch, 5, 7, rate);
        assert_true(report(&watch) > 0);
        assert_text(watch.rates[0].key, "7");
        assert_in_range(watch.rates[0].per_second, 0.85 * rate, 1.15 * rate);
    }
}

/* At 500,000 requests a second, one sample stands for about 250. */
TEST(a_key_is_not_hot_for_being_sampled_once) {
    struct watch watch = {0};
    hot_keys_init(&watch.table, 0);
    run(&watch, 2, 7, 100000);
    size_t count = report(&watch);
    assert_text(watch.rates[0].key, "7");
    for (size_t i = 1; i < count; i++)
        assert_true(watch.rates[i].per_second <= 1);
}

TEST(only_the_hottest_are_reported_in_order) {
    struct watch watch = {0};
    hot_keys_init(&watch.table, 0);
    for (uint64_t key = 1; key <= 50; key++)
        for (uint64_t i = 0; i < key; i++)
            request(&watch, key);
    pass(&watch, 1);
    assert_int_equal(report(&watch), HOT_KEYS_REPORTED);
    for (size_t i = 0; i < HOT_KEYS_REPORTED; i++)
        assert_int_equal(number_after_label(watch.rates[i].key, ""), 50 - i);
}

TEST(the_past_fades) {
    struct watch watch = {0};
    hot_keys_init(&watch.table, 0);
    run(&watch, 10, 7, 1000);
    run(&watch, 10, 8, 300);
    assert_true(report(&watch) > 1);
    assert_text(watch.rates[0].key, "8");
    assert_text(watch.rates[1].key, "7");
    pass(&watch, 3600);
    assert_int_equal(report(&watch), 0);
}
