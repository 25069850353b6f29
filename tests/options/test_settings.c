#include "options/settings.h"

#include "support/process.h"
#include "support/test.h"

static struct settings parse(const char *const *words) {
    struct settings settings;
    assert_true(settings_parse_in(&settings, words, (struct environment){0}));
    return settings;
}

static void assert_refused(const char *const *words, const char *cause) {
    struct settings settings;
    struct log_capture capture;
    log_capture_begin(&capture);
    bool parsed = settings_parse_in(&settings, words, (struct environment){0});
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
    assert_reports(WORDS(NULL), "inter=127.0.0.1,::1 tcpport=11211 udpport=0 maxbytes=67108864 "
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
        WORDS("-memory-limit=1024"),
        WORDS("-m\t1024\r"),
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
    assert_refused(WORDS("-l", ";,"), "is not a host or host:port");
    assert_refused(WORDS("-l", "a b"), "is not a host or host:port");
    assert_refused(WORDS("-l", "[::1]7"), "is not a host or host:port");
    assert_refused(WORDS("-l", "a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q"), "more than 16 addresses");
    assert_refused(WORDS("--metrics", "9150"), "\"9150\" is not HOST:PORT");
    assert_refused(WORDS("localhost"), "a host needs a port");
    assert_refused(WORDS("a", "1", "b"), "unexpected argument \"b\"");
}

TEST(sizes_have_bounds) {
    assert_reports(WORDS("-m", "2", "-I", "1k"), "maxbytes=2097152 item_size_max=1024");
    assert_reports(WORDS("-m", "2g", "-I", "1g"), "item_size_max=1073741824");
    assert_reports(WORDS("-m", "1", "-I", "512k"), "maxbytes=1048576");
    assert_refused(WORDS("-m", "1"), "at most half of -m");
    assert_refused(WORDS("-m", "0"), "-m: \"0\" is not a number of megabytes from 1 to");
    assert_refused(WORDS("-I", "1023"), "-I: \"1023\" is not a number of bytes from 1024 to");
    assert_refused(WORDS("-m", "8g", "-I", "1025m"), "to 1073741824");
    assert_refused(WORDS("-I", "33m"), "at most half of -m");
}

TEST(sizes_may_have_units_and_fractions) {
    static const struct {
        const char *text;
        uint64_t mebibytes;
    } sizes[] = {{"128MB", 128}, {"128 mb", 128},     {"512Mi", 512}, {"2GiB", 2048},
                 {"409.6", 409}, {"64.0", 64},        {"1.5g", 1536}, {"0.3Gi", 307},
                 {"8192k", 8},   {"9.99999999999", 9}};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        assert_int_equal(parse(WORDS("-m", sizes[i].text)).memory_limit, sizes[i].mebibytes * MIB);
    assert_reports(WORDS("-I", "1.5Mi", "-c", "2048.0"), "item_size_max=1572864 maxconns=2048");
    static const char *const unclear[] = {"128x", "128i", "1,5g", "1.2.3", "MB",
                                          "64%",  "1e3",  "128b", "-64",   "16777217t"};
    for (size_t i = 0; i < COUNT_OF(unclear); i++)
        assert_refused(WORDS("-m", unclear[i]), "is not a number of megabytes");
    assert_refused(WORDS("-c", "10k"), "is not a number");
}

TEST(a_time_may_have_a_unit) {
    assert_reports(WORDS("-o", "idle_timeout=60s"), "idle_timeout=60");
    assert_reports(WORDS("-o", "idle_timeout=60 Seconds"), "idle_timeout=60");
    assert_reports(WORDS("-o", "idle_timeout=1.5m"), "idle_timeout=90");
    assert_reports(WORDS("-o", "idle_timeout=2h"), "idle_timeout=7200");
    assert_reports(WORDS("-o", "idle_timeout=500ms"), "idle_timeout=1");
    assert_reports(WORDS("-o", "idle_timeout=0s"), "idle_timeout=0");
    assert_refused(WORDS("-o", "idle_timeout=60x"), "is not a number");
    assert_refused(WORDS("-o", "idle_timeout=30000d"), "is not a number");
}

TEST(a_remark_may_follow_a_number) {
    assert_reports(WORDS("-m 128 # was 64", "-c", "10#"), "maxbytes=134217728 maxconns=10");
}

TEST(extstore_tuning_has_no_effect) {
    assert_string_equal(parse(WORDS("-o", "ext_item_size=100,ext_drop_unread")).ignored,
                        " -o ext_item_size -o ext_drop_unread");
}

TEST(ext_path_takes_memcacheds_syntax) {
    struct settings settings =
        parse(WORDS("--extended=modern,ext_path=/data/file:9G,ext_wbuf_size=16", "-o",
                    "ext_path=a:b:64m:coldcompact,ext_path=c:1T"));
    assert_int_equal(settings.ext_paths.count, 3);
    assert_text(settings.ext_paths.each[0].path, "/data/file");
    assert_int_equal(settings.ext_paths.each[0].size, UINT64_C(9) << 30);
    assert_text(settings.ext_paths.each[1].path, "a:b");
    assert_int_equal(settings.ext_paths.each[1].size, 64 * MIB);
    assert_int_equal(settings.ext_paths.each[2].size, UINT64_C(1) << 40);
    assert_string_equal(settings.ignored, " -o modern -o ext_wbuf_size");
}

TEST(ext_path_needs_a_file_and_a_size_with_a_unit) {
    const char *const faulty[] = {"ext_path",
                                  "ext_path=file",
                                  "ext_path=file:64",
                                  "ext_path=:64m",
                                  "ext_path=file:64m:nosuch",
                                  "ext_path=file:-1g"};
    for (size_t i = 0; i < COUNT_OF(faulty); i++)
        assert_refused(WORDS("-o", faulty[i]), "is not FILE:SIZE");
    assert_refused(WORDS("-o", "ext_path=file:1m"), "at least 2m");
    assert_refused(WORDS("-o", "ext_path=a:200t,ext_path=b:200t"), "at most 256t");
}

TEST(the_last_word_on_dropping_privileges_counts) {
    assert_reports(WORDS("-o", "no_drop_privileges,drop_privileges"), "drop_privileges=yes");
    assert_reports(WORDS("-o", "drop_privileges,no_drop_privileges"), "drop_privileges=no");
}

TEST(what_memcached_lets_pass_is_accepted) {
    assert_reports(WORDS("-b", "0", "-p", "-1", "--verbose=1"),
                   "tcp_backlog=0 tcpport=0 verbosity=1");
    assert_null(parse(WORDS("-P", "pid", "-P", "")).pid_path);
    assert_reports(WORDS("-b", "-1", "-U", "", "-a", "2770"),
                   "tcp_backlog=2147483647 udpport=0 umask=2770");
    assert_refused(WORDS("-p", ""), "is not a number");
    assert_null(parse(WORDS("-u", "")).user);
    assert_reports(WORDS("-l", "a;b:1,,c;"), "inter=a,b:1,c");
}

TEST(an_address_may_name_a_protocol_and_a_tag) {
    assert_reports(WORDS("-l", "proto[binary]:tag[x]:a:1,proto[ascii]:tag_y_:[::1]:2"),
                   "inter=proto[binary]:a:1,proto[ascii]:[::1]:2");
    assert_reports(WORDS("-l", "notls:proto[negotiating]:*,tag[z]:b,tag_host:3,protocol"),
                   "inter=proto[negotiating]:*,b,tag_host:3,protocol");
    assert_refused(WORDS("-l", "proto[proxy]:a"), "is not proto[ascii, binary or negotiating]");
    assert_refused(WORDS("-l", "proto[ascii]a"), "is not proto[");
    assert_refused(WORDS("-l", "tag[x:a"), "is not a host");
    assert_refused(WORDS("--metrics", "proto[ascii]:a:1"), "is not HOST:PORT");
}

TEST(host_and_port_may_be_one_word) {
    assert_reports(WORDS("a:7"), "inter=a:7");
    assert_reports(WORDS("[::1]:7", "-v"), "inter=[::1]:7");
    assert_refused(WORDS("::1"), "a host needs a port");
}

TEST(a_long_option_with_one_dash_is_not_read_as_letters) {
    assert_true(parse(WORDS("-version")).wants_version);
    assert_true(parse(WORDS("-vers")).wants_version);
    assert_true(parse(WORDS("-enable-shutdown")).shutdown_enabled);
    assert_null(parse(WORDS("-version", "-verbose", "-enable-shutdown")).snapshot_path);
    assert_refused(WORDS("-ver"), "is ambiguous");
    assert_string_equal(parse(WORDS("-ve", "file")).snapshot_path, "file");
    assert_reports(WORDS("-llocalhost", "-ve/a"), "inter=localhost memory_file=/a");
}

static const struct environment AS_MEMCACHED = {.named_memcached = true};

TEST(under_the_name_memcached_stray_words_are_ignored) {
    struct settings settings;
    assert_true(
        settings_parse_in(&settings, WORDS("-d", "start", "0.0.0.0", "1", "-p7"), AS_MEMCACHED));
    assert_string_equal(settings.strays, " start 0.0.0.0 1");
    assert_string_equal(settings.listen.each[0].host, "127.0.0.1");
    assert_int_equal(settings.port, 7);
    assert_refused(WORDS("-d", "start"), "a host needs a port");
}

TEST(only_the_udp_of_stock_service_files_is_passed_over) {
    struct settings settings;
    assert_true(settings_parse_in(&settings, WORDS("-p", "7", "-U", "7"), AS_MEMCACHED));
    assert_true(settings.udp_declined && settings.udp_port == 0);
    assert_false(settings_parse_in(&settings, WORDS("-U", "7"), AS_MEMCACHED));
    assert_refused(WORDS("-p", "7", "-U", "7"), "UDP is not supported");
}

static void assert_listens(const char *variable, const char *const *words, const char *first,
                           size_t count) {
    struct settings settings;
    char assignment[64];
    buffer_printf(&BUFFER_OVER(assignment), "MEMCACHED_LISTEN=%s", variable);
    assert_true(
        settings_parse_in(&settings, words, (struct environment){.variables = WORDS(assignment)}));
    assert_string_equal(settings.listen.each[0].host, first);
    assert_int_equal(settings.listen.count, count);
}

TEST(the_environment_replaces_only_the_default_address) {
    assert_listens("*", WORDS("-p", "7"), "*", 1);
    assert_listens("a,b,c", WORDS(NULL), "a", 3);
    assert_listens("", WORDS(NULL), "127.0.0.1", 2);
    assert_listens("*", WORDS("-l", "a"), "a", 1);
    assert_listens("*", WORDS("a", "7"), "a", 1);
    assert_listens("*", WORDS("a:7"), "a", 1);
}

TEST(newer_options_leave_the_abbreviations_of_older_ones_alone) {
    assert_int_equal(parse(WORDS("--con=7")).connection_limit, 7);
    assert_true(parse(WORDS("--lo")).lock_memory);
}

TEST(a_slip_is_named) {
    assert_refused(WORDS("-vq"), "unknown option -q");
    assert_refused(WORDS("--memo=1"),
                   "--memo is ambiguous: it could be --memory-limit or --memory-file");
    assert_refused(WORDS("-o", "modern,bogus=1"), "unknown option -o bogus");
    assert_refused(WORDS("-p"), "-p needs a value");
    assert_refused(WORDS("--daemon=yes"), "--daemon takes no value");
    assert_refused(WORDS("-p", "1 2"), "\"1 2\" is not a number from 0 to 65535");
    assert_refused(WORDS("-a", "888"), "is not an octal mode");
    assert_refused(WORDS("-B", "meta"), "is not ascii, binary or auto");
    assert_refused(WORDS("-D", "::"), "is not one character");
    assert_refused(WORDS("-e", ""), "-e: the value is empty");
}
