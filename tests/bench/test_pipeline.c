#include "bench/pipeline.h"
#include "support/process.h"
#include "support/test.h"

#define KEY(digit) "000000000000000" #digit

enum { ASKED_AT = 100, ANSWERED_AT = 130 };

/* A pipeline that has asked for keys 0, 1 and 2 in one get, and the replies being made for it. */
struct fixture {
    struct options options;
    struct workload workload;
    struct pipeline pipeline;
    struct results results;
    char bytes[KIB];
    struct buffer replies;
};

static void ask(struct fixture *fixture) {
    *fixture = (struct fixture){.replies = BUFFER_OVER(fixture->bytes)};
    assert_true(options_parse(&fixture->options,
                              WORDS("localhost", "1", "--distribution=sequential",
                                    "--prefix=", "--multiget=3", "--sets=0", "--refill")));
    workload_init(&fixture->workload, &fixture->options, NULL);
    assert_true(pipeline_init(&fixture->pipeline, &fixture->workload));
    assert_true(pipeline_write_request(&fixture->pipeline, ASKED_AT));
    assert_text(buffer_slice(&fixture->pipeline.output),
                "get " KEY(0) " " KEY(1) " " KEY(2) "\r\n");
}

static void add_value(struct fixture *fixture, const char *key, int flags, const char *value_of) {
    struct buffer *replies = &fixture->replies;
    buffer_printf(replies, "VALUE %s %d 9\r\n", key, flags);
    buffer_close(replies, value_put(buffer_open(replies, 9), slice_of(value_of), 9));
    buffer_append(replies, SLICE("\r\n"));
}

/* Delivers the replies so far, then `more`. */
static bool answer(struct fixture *fixture, const char *more) {
    buffer_append(&fixture->replies, slice_of(more));
    struct slice input = buffer_slice(&fixture->replies);
    fixture->replies.length = 0;
    return pipeline_check(&fixture->pipeline, &input, &fixture->results, ANSWERED_AT);
}

TEST(keys_that_are_passed_over_miss_and_are_refilled) {
    struct fixture fixture;
    ask(&fixture);
    add_value(&fixture, KEY(1), 0, KEY(1));
    assert_true(answer(&fixture, "END\r\n"));
    assert_int_equal(fixture.results.hits, 1);
    assert_int_equal(fixture.results.misses, 2);
    assert_int_equal(fixture.results.latency.count, 1);
    assert_int_equal(fixture.results.latency.largest, ANSWERED_AT - ASKED_AT);
    assert_contains(buffer_slice(&fixture.pipeline.output), "set " KEY(0) " 0 0 100\r\n");
    assert_contains(buffer_slice(&fixture.pipeline.output), "set " KEY(2) " 0 0 100\r\n");
    assert_int_equal(fixture.pipeline.requests, 2);

    assert_true(answer(&fixture, "STORED\r\nSTORED\r\n"));
    assert_int_equal(fixture.results.sets, 2);
    assert_int_equal(fixture.pipeline.requests, 0);
    pipeline_free(&fixture.pipeline);
}

TEST(a_refused_set_fails_unless_it_is_allowed) {
    static const char refusal[] = "SERVER_ERROR out of memory storing object\r\n";
    struct fixture fixture;
    ask(&fixture);
    assert_true(answer(&fixture, "END\r\n"));
    fixture.options.allow_refusals = true;
    assert_true(answer(&fixture, refusal));
    assert_int_equal(fixture.results.refusals, 1);
    assert_int_equal(fixture.results.sets, 0);
    fixture.options.allow_refusals = false;
    assert_false(answer(&fixture, refusal));
    pipeline_free(&fixture.pipeline);
}

TEST(a_wrong_item_fails) {
    static const struct {
        const char *key;
        int flags;
        const char *value_of;
    } cases[] = {
        {KEY(1), 0, KEY(2)}, /* another key's value */
        {KEY(1), 1, KEY(1)}, /* flags that were never set */
        {KEY(3), 0, KEY(3)}, /* not asked for */
        {KEY(0), 0, KEY(0)}, /* answered twice */
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct fixture fixture;
        ask(&fixture);
        add_value(&fixture, KEY(0), 0, KEY(0));
        assert_true(answer(&fixture, ""));
        add_value(&fixture, cases[i].key, cases[i].flags, cases[i].value_of);
        assert_false(answer(&fixture, ""));
        pipeline_free(&fixture.pipeline);
    }
}

TEST(a_reply_out_of_turn_fails) {
    static const char *const cases[] = {
        "STORED\r\n",
        "END\r\nEND\r\n",
        "END\r\nSTORED\r\nSTORED\r\nSTORED\r\nSTORED\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct fixture fixture;
        ask(&fixture);
        assert_false(answer(&fixture, cases[i]));
        pipeline_free(&fixture.pipeline);
    }
}
