#include "options/settings.h"

#include "support/process.h"
#include "support/test.h"

static struct settings parse(const char *const *words) {
    struct settings settings;
    assert_true(settings_parse(&settings, words));
    return settings;
}

static void assert_refused(const char *const *words, const char *cause) {
    struct settings settings;
    struct log_capture capture;
    log_capture_begin(&capture);
    bool parsed = settings_parse(&settings, words);
    assert_contains(log_capture_end(&capture), cause);
    assert_false(parsed);
}

static void gather(void *context, const char *name, struct slice value) {
    grow_printf(context, " %s=%.*s ", name, (int)value.length, value.data);
}

/* Each word of `expected` is a name=value of `stats settings`. */
static void assert_reports(const char *const *words, const char *expected) {
    struct settings settings = parse(words);
    struct buffer report = {0};
    settings_report(&settings, gather, &report);
    for (struct slice rest = slice_of(expected); rest.length > 0;) {
        struct slice pair = slice_take_word(&rest);
        char padded[128];
        buffer_printf(&BUFFER_OVER(padded), " %.*s ", (int)pair.length, pair.data);
        assert_contains(buffer_slice(&report), padded);
    }
    buffer_free(&report);
}

TEST(the_defaults_are_memcacheds_but_on_loopback) {
    assert_reports(WORDS(NULL), "inter=127.0.0.1 tcpport=11211 udpport=0 maxbytes=67108864 "
                                "maxconns=1024 item_size_max=1048576 umask=700 evictions=on "
                                "cas_enabled=yes flush_enabled=yes dump_enabled=yes "
                                "shutdown_command=no domain_socket=NULL stat_key_prefix=:");
}

TEST(an_option_can_be_spelled_in_many_ways) {
    const char *const *spellings[] = {
        WORDS("-m", "1024"),
        WORDS("-m1024"),
        WORDS("-m 1024"),
        WORDS("-vm", "1024m"),
        WORDS("--memory-limit=1g"),
        WORDS("--memory-limit", "1G"),
        WORDS("--memory-limit 1024"),
        WORDS("--memory-l=1024"),
        WORDS("-m", "8", "-m", "1024"),
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        assert_int_equal(parse(spellings[i]).memory_limit, 1024 * MIB);
}

TEST(the_command_lines_of_real_deployments_are_understood) {
    assert_reports(WORDS("-m", "64", "-p", "7", "-u", "memcache", "-l", "127.0.0.1", "-P", "pid"),
                   "maxbytes=67108864 tcpport=7 inter=127.0.0.1");
    assert_reports(WORDS("-u", "user", "-v", "-t", "4", "-e/a path"),
                   "verbosity=1 memory_file=/a%20path");
    assert_reports(WORDS("--extended=modern,track_sizes", "-I 5m", "-c 16384", "-u 11211"),
                   "item_size_max=5242880 maxconns=16384");
    assert_reports(WORDS("-m88064", "-a", "660", "-s", "socket", "-U", "0"),
                   "maxbytes=92341796864 umask=660 domain_socket=socket");
    assert_reports(WORDS("-MCAFXvv", "-B", "binary", "-o", "idle_timeout=5"),
                   "evictions=off cas_enabled=no shutdown_command=yes flush_enabled=no "
                   "dump_enabled=no verbosity=2 binding_protocol=binary idle_timeout=5");
}

TEST(watching_can_be_disabled) {
    assert_false(parse(WORDS(NULL)).watch_disabled);
    assert_true(parse(WORDS("-W")).watch_disabled);
    assert_string_equal(parse(WORDS("--disable-watch")).ignored, "");
}

TEST(tuning_is_collected_for_the_notice) {
    struct settings settings =
        parse(WORDS("-n", "5", "-f", "1.05", "-o", "slab_chunk_max=8192,no_lru_crawler"));
    assert_string_equal(settings.ignored, " -n -f -o slab_chunk_max -o no_lru_crawler");
}

TEST(addresses_come_with_or_without_ports) {
    assert_reports(WORDS("::1", "7"), "inter=::1 tcpport=7");
    assert_reports(WORDS("-l", "a, b:1,[::1]:2", "-l", "[::2],notls:c:3"),
                   "inter=a,b:1,[::1]:2,::2,c:3");
    assert_refused(WORDS("-l", "a:65536"), "\"a:65536\" is not a host or host:port");
    assert_refused(WORDS("-l", "a,,b"), "is not a host or host:port");
    assert_refused(WORDS("-l", "[::1]7"), "is not a host or host:port");
    assert_refused(WORDS("-l", "a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q"), "more than 16 addresses");
    assert_refused(WORDS("--metrics", "9150"), "\"9150\" is not HOST:PORT");
    assert_refused(WORDS("localhost"), "a host needs a port");
    assert_refused(WORDS("a", "1", "b"), "unexpected argument \"b\"");
}

TEST(sizes_have_bounds) {
    assert_reports(WORDS("-m", "2", "-I", "1k"), "maxbytes=2097152 item_size_max=1024");
    assert_reports(WORDS("-m", "2g", "-I", "1g"), "item_size_max=1073741824");
    assert_refused(WORDS("-m", "1"), "-m: \"1\" is not a number of megabytes from 2 to");
    assert_refused(WORDS("-I", "1023"), "-I: \"1023\" is not a number of bytes from 1024 to");
    assert_refused(WORDS("-m", "8g", "-I", "1025m"), "to 1073741824");
    assert_refused(WORDS("-I", "33m"), "at most half of -m");
}

TEST(a_slip_is_named) {
    assert_refused(WORDS("-vq"), "unknown option -q");
    assert_refused(WORDS("--memory=1"), "unknown option --memory");
    assert_refused(WORDS("-o", "modern,bogus=1"), "unknown option -o bogus");
    assert_refused(WORDS("-p"), "-p needs a value");
    assert_refused(WORDS("--daemon=yes"), "--daemon takes no value");
    assert_refused(WORDS("-p", "1 2"), "\"1 2\" is not a number from 0 to 65535");
    assert_refused(WORDS("-a", "888"), "is not an octal mode");
    assert_refused(WORDS("-B", "meta"), "is not ascii, binary or auto");
    assert_refused(WORDS("-D", "::"), "is not one character");
    assert_refused(WORDS("-e", ""), "-e: the value is empty");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_are_memcacheds_but_on_loopback),
        cmocka_unit_test(an_option_can_be_spelled_in_many_ways),
        cmocka_unit_test(the_command_lines_of_real_deployments_are_understood),
        cmocka_unit_test(watching_can_be_disabled),
        cmocka_unit_test(tuning_is_collected_for_the_notice),
        cmocka_unit_test(addresses_come_with_or_without_ports),
        cmocka_unit_test(sizes_have_bounds),
        cmocka_unit_test(a_slip_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
