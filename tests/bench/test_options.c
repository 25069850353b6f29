#include "bench/options.h"
#include "support/process.h"
#include "support/test.h"

TEST(values_are_read_in_their_units) {
    struct options options;
    assert_true(options_parse(&options, WORDS("--protocol", "binary", "::1", "--duration=0.25",
                                              "11211", "--value-size", "32-4k", "--prefill")));
    assert_string_equal(options.address.host, "::1");
    assert_string_equal(options.address.port, "11211");
    assert_int_equal(options.protocol, PROTOCOL_BINARY);
    assert_int_equal(options.duration, 250);
    assert_int_equal(options.value_size.smallest, 32);
    assert_int_equal(options.value_size.largest, 4096);
    assert_true(options.prefill);
    assert_int_equal(options.skew, 990);
    assert_int_equal(options.rate, UNLIMITED);
}

TEST(a_run_is_timed_unless_something_else_ends_it) {
    struct options options;
    assert_true(options_parse(&options, WORDS("./socket")));
    assert_int_equal(options.duration, 10000);
    assert_true(options_parse(&options, WORDS("./socket", "--operations=5")));
    assert_int_equal(options.duration, UNLIMITED);
    assert_true(options_parse(&options, WORDS("./socket", "--trace=file")));
    assert_int_equal(options.duration, UNLIMITED);
}

static void check_refusal(const char *const *words, const char *message) {
    struct process bench = process_start(words, SLICE(""));
    assert_int_equal(process_wait(&bench), 2);
    assert_contains(buffer_slice(&bench.errors), message);
    process_free(&bench);
}

TEST(a_bad_command_line_is_named) {
    static const struct {
        const char *first;
        const char *second;
        const char *message;
    } cases[] = {
        {NULL, NULL, "name the server"},
        {"localhost", NULL, "name the server"},
        {"localhost", "65536", "the port must be from 1 to 65535"},
        {"--fast", NULL, "unknown option --fast"},
        {"--depth", NULL, "--depth needs a value"},
        {"--depth", "0", "--depth takes a whole number from 1 to 1000000, not \"0\""},
        {"--json=yes", NULL, "--json takes no value"},
        {"--protocol", "tex", "--protocol takes text|meta|binary"},
        {"--sets", "100.001", "from 0 to 100"},
        {"--duration", "0.0001", "at most three decimals"},
        {"--duration", "1.+5", "at most three decimals"},
        {"--value-size", "9-8", "a rising range"},
        {"--value-size", "9-", "a rising range"},
        {"--value-size", "0", "from 1 to"},
        {"--prefix=a b", "./socket", "no spaces"},
        {"localhost:1", "2", "unexpected \"2\""},
        {"--values=file", "--value-size=5", "--value-size does not go with --values"},
        {"--trace=file", "--keys=5", "--keys does not go with --trace"},
    };
    const char *program = BENCH_PROGRAM;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        check_refusal(WORDS(program, cases[i].first, cases[i].second), cases[i].message);
}

TEST(help_shows_options_with_their_defaults) {
    struct process bench = process_start(WORDS(BENCH_PROGRAM, "-h"), SLICE(""));
    assert_int_equal(process_wait(&bench), 0);
    assert_contains(buffer_slice(&bench.output), "--connections N");
    assert_contains(buffer_slice(&bench.output), "(16)");
    process_free(&bench);
}
