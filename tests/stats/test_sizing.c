/* The estimates of `stats sizing`, against real stores of the other sizes. */
#include <stdlib.h>

#include "base/random.h"
#include "stats/sizing.h"
#include "support/cache.h"
#include "support/records.h"
#include "support/test.h"

enum { LIMIT = 4 * MIB, HALF = SIZING_REAL_SIZE - 1, DOUBLE = SIZING_REAL_SIZE + 1 };

/* A client that writes a key when it misses it. */
struct traffic {
    size_t keys;
    size_t lookups;
    bool is_loop; /* otherwise low keys are the more popular */
    int64_t exptime;
    unsigned deletes_percent;
    bool compress;
    int64_t gap; /* between lookups */
};

struct run {
    struct cache cache;
    struct sizing *sizing;
    struct buffer value;
};

static struct run run_open(uint64_t limit, bool compress) {
    struct run run = {cache_open((struct store_config){.limit = limit, .compress = compress}),
                      calloc(1, sizeof *run.sizing),
                      {0}};
    sizing_init(run.sizing, limit, run.cache.now.steady);
    return run;
}

static void run_close(struct run *run) {
    cache_close(&run->cache);
    buffer_free(&run->value);
    free(run->sizing);
}

/* A key's value follows from its number, and has about 500 bytes on average. */
static bool operate(struct run *run, enum operation_kind kind, uint64_t key, int64_t exptime) {
    struct operation operation = {
        .key = {(const char *)&key, sizeof key}, .kind = (uint8_t)kind, .exptime = exptime};
    if (kind == OPERATION_SET) {
        struct random random = {key};
        run->value.length = 0;
        append_record(&run->value, &random, 0, 100 + random_below(&random, 800));
        operation.value = (struct value){run->value.data, (uint32_t)run->value.length, 0};
    }
    struct outcome outcome = cache_run(&run->cache, operation);
    operation.hash = store_hash(run->cache.store, operation.key);
    sizing_note(run->sizing, run->cache.store, &operation, &outcome, run->cache.now.steady);
    return outcome.status == OUTCOME_OK;
}

/* Returns the hit ratio. */
static double play(struct run *run, struct traffic traffic) {
    struct random random = {1};
    size_t hits = 0;
    for (size_t i = 0; i < traffic.lookups; i++) {
        uint64_t key = traffic.is_loop
                           ? i % traffic.keys
                           : random_below(&random, 1 + (traffic.keys >> random_below(&random, 6)));
        if (operate(run, OPERATION_GET, key, 0))
            hits++;
        else
            operate(run, OPERATION_SET, key, traffic.exptime);
        if (random_below(&random, 100) < traffic.deletes_percent)
            operate(run, OPERATION_DELETE, random_below(&random, traffic.keys), 0);
        cache_wait(&run->cache, traffic.gap ? traffic.gap : MILLISECOND);
        if (i % 64 == 0)
            cache_settle(&run->cache);
    }
    return (double)hits / (double)traffic.lookups;
}

static double estimated_ratio(const struct run *run, size_t size) {
    struct sizing_estimate estimate = sizing_estimate(run->sizing, run->cache.store);
    assert_true(estimate.has_enough_samples);
    return (double)estimate.hits[size] / (double)estimate.lookups;
}

/* Within two points, from half to four times the limit. The curve must rise by three times that, or
 * a flat line would pass. */
static void assert_estimates_come_true(struct traffic traffic) {
    /* The smallest of the caches must still have room for as many dictionaries as the real one. */
    uint64_t limit = traffic.compress ? 2 * LIMIT : LIMIT;
    struct run run = run_open(limit, traffic.compress);
    double ratios[SIZING_SIZES] = {[SIZING_REAL_SIZE] = play(&run, traffic)};
    for (size_t size = HALF; size <= DOUBLE + 1; size++) {
        if (size != SIZING_REAL_SIZE) {
            struct run other = run_open(limit << size >> SIZING_REAL_SIZE, traffic.compress);
            ratios[size] = play(&other, traffic);
            run_close(&other);
        }
        assert_float_equal(estimated_ratio(&run, size), ratios[size], 0.02);
    }
    assert_true(ratios[DOUBLE + 1] - ratios[HALF] > 0.06);
    run_close(&run);
}

/* 40,000 keys are five times the limit, and five times as many as the shadows have records for. */
TEST(estimates_come_true_for_keys_of_mixed_popularity) {
    assert_estimates_come_true((struct traffic){.keys = 40000, .lookups = 120000});
}

/* The loop is a fifth longer than the limit. LRU would get no hit from it. */
TEST(estimates_come_true_for_a_loop) {
    assert_estimates_come_true((struct traffic){.keys = 9000, .lookups = 90000, .is_loop = true});
}

TEST(deleted_keys_are_missed_at_every_size) {
    assert_estimates_come_true(
        (struct traffic){.keys = 40000, .lookups = 120000, .deletes_percent = 60});
}

/* The run takes 120 seconds. A larger cache hits where the real one has a key written again, and so
 * sees that key expire sooner. */
TEST(keys_expire_at_every_size) {
    assert_estimates_come_true((struct traffic){.keys = 40000, .lookups = 120000, .exptime = 30});
}

TEST(values_count_at_their_compressed_size) {
    assert_estimates_come_true(
        (struct traffic){.keys = 120000, .lookups = 300000, .compress = true});
}

TEST(a_flush_and_a_deletion_by_prefix_reach_every_size) {
    struct run run = run_open(LIMIT, false);
    struct traffic once = {.keys = 2000, .lookups = 2000, .is_loop = true};
    play(&run, once);
    store_flush(run.cache.store, 0);
    play(&run, once);
    for (uint64_t key = 0; key < once.keys; key++) {
        struct slice text = {(const char *)&key, sizeof key};
        cache_run(&run.cache, (struct operation){.key = text, .kind = OPERATION_DELETE});
        sizing_note_deletion(run.sizing, store_hash(run.cache.store, text));
    }
    play(&run, once);
    assert_float_equal(estimated_ratio(&run, SIZING_SIZES - 1), 0, 0);
    run_close(&run);
}

/* A million lookups in a second, of so few keys that records never run out. */
TEST(fewer_keys_are_sampled_while_the_server_is_busy_and_more_after_a_long_quiet) {
    struct run run = run_open(LIMIT, false);
    play(&run,
         (struct traffic){.keys = 1000, .lookups = 1000000, .is_loop = true, .gap = MICROSECOND});
    assert_in_range(sizing_estimate(run.sizing, run.cache.store).samples, 16000, 100000);
    assert_true(shadow_share(&run.sizing->shadow) < 0.1);
    play(&run,
         (struct traffic){.keys = 1000, .lookups = 10000, .is_loop = true, .gap = SECOND / 10});
    assert_float_equal(shadow_share(&run.sizing->shadow), 1, 0);
    run_close(&run);
}

TEST(published_hits_never_fall) {
    struct run run = run_open(LIMIT, false);
    play(&run, (struct traffic){.keys = 40000, .lookups = 30000});
    for (uint64_t key = 0; key < 2000; key++) {
        struct sizing_estimate before = run.sizing->published;
        operate(&run, OPERATION_GET, key * 20, 0);
        sizing_publish(run.sizing, run.cache.store);
        for (size_t size = 0; size < SIZING_SIZES; size++)
            assert_in_range(run.sizing->published.hits[size], before.hits[size],
                            run.sizing->published.lookups);
    }
    run_close(&run);
}
