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

TEST(line_ends_marks_and_blanks_make_no_difference) {
    const struct slice texts[] = {
        SLICE("one\ntwo 2k\nthree 0\n"),
        SLICE("\xEF\xBB\xBFone\r\n\r\n two\t2048 \r\nthree 0"),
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
    check_refusal("/dev/stdin", SLICE("a\rb\r"), "line 1: the key has a control character");
}

TEST(an_unusable_file_is_refused) {
    check_refusal("/dev/stdin", SLICE("\xFF\xFEk\0\n\0"), "UTF-16");
    check_refusal("/dev/stdin", SLICE("\n\n"), "holds no keys");
    check_refusal("no-such-trace", SLICE(""), "cannot read no-such-trace: No such file");
    check_refusal(".", SLICE(""), "Is a directory");
}
