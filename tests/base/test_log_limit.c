#include "base/log_limit.h"

#include "support/test.h"

/* Offers a line that many times at one instant, and asserts what is logged. */
static void assert_logs(struct log_limit *limit, int64_t now, int times, const char *expected) {
    struct log_capture capture;
    log_capture_begin(&capture);
    for (int i = 0; i < times; i++)
        log_limited(limit, now, "event %d", i);
    assert_text(log_capture_end(&capture), expected);
}

#define LINE(text) "test_log_limit: event " text "\n"
#define BURST_AFTER_FIRST \
    LINE("1") LINE("2") LINE("3") LINE("4") LINE("5") LINE("6") LINE("7") LINE("8") LINE("9")

TEST(after_a_burst_one_line_a_second_counts_the_skipped) {
    struct log_limit limit = {0};
    assert_logs(&limit, 0, LOG_LIMIT_BURST + 5, LINE("0") BURST_AFTER_FIRST);
    assert_logs(&limit, SECOND - 1, 1, "");
    assert_logs(&limit, SECOND, 3, LINE("0 (and 6 more like it, not logged)"));
    assert_logs(&limit, 2 * SECOND, 1, LINE("0 (and 2 more like it, not logged)"));
    assert_logs(&limit, 3 * SECOND, 1, LINE("0"));
}

TEST(a_long_silence_earns_only_one_burst) {
    struct log_limit limit = {0};
    assert_logs(&limit, SECOND, 1, LINE("0"));
    assert_logs(&limit, 1000 * SECOND, 100, LINE("0") BURST_AFTER_FIRST);
}
