#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench/trace.h"
#include "support/process.h"
#include "support/test.h"

static struct trace load(struct slice text) {
    int fd = memfd_create("trace", MFD_CLOEXEC);
    assert_int_equal(write(fd, text.data, text.length), text.length);
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct trace trace;
    assert_true(trace_load(&trace, path));
    close(fd);
    return trace;
}

static void check_entry(const struct trace_entry *entry, const char *key, uint32_t size) {
    assert_text(((struct slice){entry->key, entry->key_length}), key);
    assert_int_equal(entry->size, size);
}

TEST(separators_line_ends_marks_and_blanks_make_no_difference) {
    const struct slice texts[] = {
        SLICE("one\ntwo 2k\nthree 0\n"),
        SLICE("\xEF\xBB\xBFone\r\n\r\n two\t2048 \r\nthree 0"),
        SLICE("key\tsize\none\ntwo\t2k\nthree\t0\n"),
        SLICE("one\ntwo,2k\nthree, 0\n"),
        SLICE("\xEF\xBB\xBFKey;Size in bytes\r\none;\r\n;\r\ntwo;2048\r\nthree;0\r\n"),
        SLICE("sep=,\n\"one\",\"\",\n\"two\",\"2048\",\n\"three\",0,\n"),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct trace trace = load(texts[i]);
        assert_int_equal(trace.count, 3);
        check_entry(&trace.entries[0], "one", 0);
        check_entry(&trace.entries[1], "two", 2048);
        check_entry(&trace.entries[2], "three", 1);
        trace_free(&trace);
    }
}

TEST(a_key_may_have_commas_of_its_own) {
    static const struct {
        const char *text;
        const char *key;
        uint32_t size;
    } cases[] = {
        {"tile:1,2,3 300\n", "tile:1,2,3", 300},   {"a,b\nc;d\n", "a,b", 0},
        {"ids:1,2\nb\nc\n", "ids:1,2", 0},         {"tile:1,2;300\n", "tile:1,2", 300},
        {"\"a,\"\"b\"\"\",300\n", "a,\"b\"", 300},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct trace trace = load(slice_of(cases[i].text));
        check_entry(&trace.entries[0], cases[i].key, cases[i].size);
        trace_free(&trace);
    }
}

/* The trace is read before the server is looked for, so there need be none. */
static void check_refusal(const char *path, struct slice input, const char *message) {
    const char *program = BENCH_PROGRAM;
    struct process bench = process_start(WORDS(program, "--trace", path, "./no-socket"), input);
    assert_int_equal(process_wait(&bench), 1);
    assert_contains(buffer_slice(&bench.errors), message);
    process_free(&bench);
}

TEST(a_bad_line_is_named_by_number) {
    char long_key[251];
    memset(long_key, 'k', sizeof long_key);
    check_refusal("/dev/stdin", (struct slice){long_key, sizeof long_key}, "line 1: the key is lo");
    check_refusal("/dev/stdin", SLICE("a\r\n\r\nb big\r\n"), "line 3: the size is not");
    check_refusal("/dev/stdin", SLICE("a\nb 2g\n"), "line 2: the size is not");
    check_refusal("/dev/stdin", SLICE("a\nb 1 2\n"), "line 2: there is more");
    check_refusal("/dev/stdin", SLICE("a,1\nb,big\n"), "line 2: the size is not");
    check_refusal("/dev/stdin", SLICE("size,key\n300,a\n"), "line 2: the size is not");
    check_refusal("/dev/stdin", SLICE("a,3E+02\n"), "line 1: the size is not");
    check_refusal("/dev/stdin", SLICE("a;1,5\n"), "line 1: the size is not");
    check_refusal("/dev/stdin", SLICE("a,1\n,2\n"), "line 2: there is a size but no key");
    check_refusal("/dev/stdin", SLICE("17,a,300\n"), "line 1: there is more");
    check_refusal("/dev/stdin", SLICE("a\rb\r"), "line 1: the key has a control character");
}

TEST(an_unusable_file_is_refused) {
    check_refusal("/dev/stdin", SLICE("\xFF\xFEk\0\n\0"), "UTF-16");
    check_refusal("/dev/stdin", SLICE("\n\n"), "holds no keys");
    check_refusal("no-such-trace", SLICE(""), "cannot read no-such-trace: No such file");
    check_refusal(".", SLICE(""), "Is a directory");
}
