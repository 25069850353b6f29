/* Options from files and from the environment. */
#include <sys/stat.h>
#include <unistd.h>

#include "options/settings.h"
#include "support/process.h"
#include "support/test.h"

/* Tests run in their scratch folder, so that the files can be called `a` and `b`. */
static int folder_setup(void **state) {
    return scratch_setup(state) | chdir(*state);
}

#define FILE_TEST(name) TEST_WITH(name, folder_setup, scratch_teardown)

static struct settings parse(const char *const *words, const char *const *variables) {
    struct settings settings;
    assert_true(settings_parse_in(&settings, words, (struct environment){.variables = variables}));
    return settings;
}

static struct settings parse_file(const char *text) {
    whole_file_write("a", slice_of(text));
    return parse(WORDS("--config", "a"), NULL);
}

static void assert_limits(struct settings settings, uint64_t megabytes, uint64_t connections) {
    assert_int_equal(settings.memory_limit, megabytes * MIB);
    assert_int_equal(settings.connection_limit, connections);
    settings_free(&settings);
}

/* Under the name `memcached`, which is the more forgiving. */
static void assert_refused(const char *const *words, const char *const *variables,
                           const char *cause) {
    struct settings settings;
    struct log_capture capture;
    log_capture_begin(&capture);
    bool parsed = settings_parse_in(&settings, words, (struct environment){true, variables});
    assert_contains(log_capture_end(&capture), cause);
    assert_false(parsed);
}

static void assert_file_refused(struct slice text, const char *cause) {
    whole_file_write("a", text);
    assert_refused(WORDS("--config=a"), NULL, cause);
}

FILE_TEST(every_form_of_file_says_the_same) {
    static const char *const texts[] = {
        "# it's 256\n-m 256\n\n  # -c 1\n\t-c\t2000 # or \"more\n",
        "--memory-limit=256 -c2000",
        "CACHESIZE=\"256\"\nMAXCONN=2000\nPORT=\nUSER=\"\"\nOPTIONS=\"\"\n",
        "OPTIONS=\"-m 256\"\nCACHESIZE=64\nMAXCONN='2000'\n",
        "OPTIONS=\"-m 8 -Z\"\nOPTIONS='-m 256 -c 2000'\nexport OPTIONS\n",
        "export OPTIONS=\"-m 256 -c 2000\" # megabytes\n",
        "; systemd's own\nOPTIONS = -m 256 -c 2000\n",
        "OPTIONS=\"-m 25\\\r\n6\r\n  -c 2000\"\r\n",
        "\xEF\xBB\xBF-m 256\r\n-c 2000",
        "# old Macintosh\r-m 256\r-c 2000\r",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_limits(parse_file(texts[i]), 256, 2000);
    assert_limits(parse_file(""), 64, 1024);
}

FILE_TEST(what_debians_unit_ignores_is_ignored) {
    struct settings settings = parse_file("-d\nlogfile /var/log/memcached.log\n-u memcache\n");
    assert_false(settings.daemon);
    assert_string_equal(settings.ignored, " -d logfile");
    assert_string_equal(settings.user, "memcache");
    settings_free(&settings);
}

FILE_TEST(quotes_and_backslashes_are_the_shells) {
    static const char *const cases[][2] = {
        {"-e '/a b/#c' # d", "/a b/#c"},
        {"-e a\\ b\\#", "a b#"},
        {"-e a#b", "a"},
        {"OPTIONS=-e a#b #c", "a#b"},
        {"-e \"a\\\"b\\c\"'\\d'", "a\"b\\c\\d"},
        {"OPTIONS=\"-e '/a b' -v\"", "/a b"},
        {"OPTIONS=\"-e \\\"/a b\\\"\"", "/a b"},
        {"OPTIONS=\"-P '' -e $HOME\"", "$HOME"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct settings settings = parse_file(cases[i][0]);
        assert_string_equal(settings.snapshot_path, cases[i][1]);
        settings_free(&settings);
    }
}

FILE_TEST(a_fault_is_named_with_its_file_and_line) {
    static const char *const cases[][2] = {
        {"\r\n# a\r\n-m lots\r\n", "a, line 3: -m: \"lots\" is not a number"},
        {"OPTIONS=\"-v\n-v\"\n-q\n", "a, line 3: unknown option -q"},
        {"-m\n256\n", "a, line 1: -m needs a value"},
        {"-v\n-m 256 MB\n", "a, line 2: \"MB\" is no option"},
        {"\nmemory 256\n", "a, line 2: \"memory\" is neither an option"},
        {"[cache]\n", "a, line 1: \"[cache]\" is neither an option"},
        {"CACHESIZ=256\n", "a, line 1: unknown variable CACHESIZ"},
        {"\nCACHESIZE=$MEMORY\n", "a, line 2: CACHESIZE: \"$MEMORY\" is not a number"},
        {"PORT=1 USER=x\n", "a, line 1: PORT: \"USER=x\" follows the value"},
        {"\nOPTIONS=\"-m 256\n-v\n", "a, line 2: the quote \" is never closed"},
        {"OPTIONS=\"-e it's\"\n", "a, line 1: the quote ' is never closed"},
        {"--config a\n", "a, line 1: --config is only for the command line"},
        {"-h\n", "a, line 1: -h is only for the command line"},
        {"-m 8\n-I 5m\n-v\n", "a, line 2: -I may be at most half of -m"},
        {"-v\n-m 1\n", "a, line 2: -I may be at most half of -m"},
        {"\n-U 7\n", "a, line 2: -U: UDP is not supported"},
        {"\n-S\n", "a, line 2: -S needs"},
        {"\n--metrics 9150\n", "a, line 2: --metrics: \"9150\" is not"},
        {"-m '\x1b[2J\n%s'\n", "a, line 1: -m: \"\\x1B[2J\\x0A%s\" is not"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_file_refused(slice_of(cases[i][0]), cases[i][1]);
    assert_file_refused(SLICE("\xFF\xFE-\0v\0"), "a, line 1: the file is UTF-16");
    assert_file_refused(SLICE("-v\n-e a\0b\n"), "a, line 2: there is a NUL");
}

FILE_TEST(a_file_that_cannot_be_used_is_named) {
    assert_refused(WORDS("--config=absent"), NULL, "cannot read absent: No such file");
    assert_refused(WORDS("--config=-."), NULL, "cannot read .: Is a directory");
    assert_refused(WORDS("--config=/dev/zero"), NULL, "/dev/zero is larger than 256 KiB");
    assert_refused(WORDS("--config="), NULL, "is not the path of a file");
    const char *word = "--config=-a";
    assert_refused(WORDS(word, word, word, word, word, word, word, word, word), NULL,
                   "more than 8");
    assert_true(parse(WORDS("--config=absent", "--help"), NULL).wants_help);
}

FILE_TEST(the_command_line_wins_over_the_file_and_that_over_the_environment) {
    const char *const *variables =
        WORDS("MEMCACHED_CACHE_SIZE_OF_OTHER=1", "MEMCACHED_CACHE_SIZE=100", "CACHESIZE=7",
              "MEMCACHED_MAX_CONNECTIONS=10", "OPTIONS=-Z");
    whole_file_write("a", SLICE("-m 200\n"));
    assert_limits(parse(WORDS(NULL), variables), 100, 10);
    assert_limits(parse(WORDS("--config=a"), variables), 200, 10);
    assert_limits(parse(WORDS("-m300", "--config=a"), variables), 300, 10);
}

FILE_TEST(repeats_add_up_only_within_one_source) {
    struct settings settings = parse_file("-l a\n-l b\n-v\n-v\n-o ext_path=a:2m,ext_path=b:2m\n"
                                          "--metrics a:1\n-s socket\n");
    assert_int_equal(settings.listen.count, 2);
    assert_int_equal(settings.verbosity, 2);
    assert_int_equal(settings.ext_paths.count, 2);
    settings_free(&settings);
    settings = parse(WORDS("--config=a", "-p7"), NULL);
    assert_string_equal(settings.socket_path, "socket");
    settings_free(&settings);
    settings = parse(WORDS("-lc", "-v", "-oext_path=c:2m", "--metrics=c:1", "--config=a"), NULL);
    assert_int_equal(settings.listen.count, 1);
    assert_string_equal(settings.listen.each[0].host, "c");
    assert_null(settings.socket_path);
    assert_int_equal(settings.verbosity, 1);
    assert_int_equal(settings.ext_paths.count, 1);
    assert_int_equal(settings.metrics.count, 1);
    settings_free(&settings);
}

TEST(bitnamis_variables_are_understood) {
    struct settings settings =
        parse(WORDS(NULL), WORDS("MEMCACHED_EXTRA_FLAGS=-m 256 -e 'a b'", "MEMCACHED_CACHE_SIZE=8",
                                 "MEMCACHED_MAX_ITEM_SIZE=2097152", "MEMCACHED_PORT_NUMBER=7",
                                 "MEMCACHED_MAX_CONNECTIONS="));
    assert_int_equal(settings.value_max, 2 * MIB);
    assert_int_equal(settings.port, 7);
    assert_string_equal(settings.snapshot_path, "a b");
    assert_limits(settings, 256, 1024);
    assert_refused(WORDS(NULL), WORDS("MEMCACHED_CACHE_SIZE=x"), "MEMCACHED_CACHE_SIZE: -m: \"x\"");
    assert_refused(WORDS(NULL), WORDS("MEMCACHED_EXTRA_FLAGS=-q"), "_FLAGS: unknown option -q");
}

/* ---- As the systemd unit gives them ---- */

#define UNIT WORDS("--config=-a", "--config=-b")

FILE_TEST(the_last_assignment_to_options_replaces_the_others) {
    const char *const *drop_in = WORDS("OPTIONS=-m 32 -c 5");
    assert_limits(parse(UNIT, NULL), 64, 1024);
    assert_limits(parse(UNIT, drop_in), 32, 5);
    whole_file_write("a", SLICE("OPTIONS=\"-m 100\"\n"));
    assert_limits(parse(UNIT, drop_in), 100, 1024);
    whole_file_write("b", SLICE("-c 20\n"));
    assert_limits(parse(UNIT, drop_in), 100, 20);
    whole_file_write("b", SLICE("CACHESIZE=200\n"));
    assert_limits(parse(UNIT, drop_in), 200, 1024);
    whole_file_write("b", SLICE("OPTIONS=\"-c 30\"\n"));
    assert_limits(parse(UNIT, drop_in), 64, 30);
}

FILE_TEST(other_variables_are_left_to_systemd) {
    whole_file_write("b", SLICE("MAXCONN=9\nTZ=UTC\n"));
    struct log_capture capture;
    log_capture_begin(&capture);
    struct settings settings;
    bool parsed = settings_parse_in(&settings, UNIT, (struct environment){0});
    assert_contains(log_capture_end(&capture), "warning: b, line 2: TZ is no option");
    assert_true(parsed);
    assert_limits(settings, 64, 9);
}

FILE_TEST(a_file_that_only_systemd_may_read_still_counts) {
    whole_file_write("a", SLICE("OPTIONS=\"-m 100 -c 10\"\n"));
    whole_file_write("b", SLICE("OPTIONS=\"-m 200\"\n"));
    assert_int_equal(chmod("a", 0644) | chmod("b", 0), 0);
    uid_t user = geteuid();
    (void)!seteuid(65534);
    struct settings settings;
    struct environment environment = {.variables = WORDS("OPTIONS=-m 200")};
    bool parsed = settings_parse_in(&settings, UNIT, environment);
    assert_int_equal(seteuid(user), 0);
    assert_true(parsed);
    assert_limits(settings, 200, 1024);
}
