#include <sys/stat.h>
#include <unistd.h>

#include "bench/values.h"
#include "support/test.h"

static bool load(void **state, struct values *values, struct slice text) {
    struct scratch_path path = scratch_path(state, "values");
    whole_file_write(path.text, text);
    return values_load(values, path.text);
}

SCRATCH_TEST(line_ends_marks_and_blank_lines_make_no_difference) {
    const struct slice texts[] = {
        SLICE("one\n two\t\xC3\xA9 \n"),
        SLICE("\xEF\xBB\xBFone\r\n\r\n \t\r\n two\t\xC3\xA9 "),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct values values;
        assert_true(load(state, &values, texts[i]));
        assert_int_equal(values.count, 2);
        assert_text(values.each[0], "one");
        assert_text(values.each[1], " two\t\xC3\xA9 ");
        values_free(&values);
    }
}

SCRATCH_TEST(a_file_that_is_not_lines_of_text_is_refused) {
    const struct {
        struct slice text;
        const char *message;
    } cases[] = {
        {SLICE("\xFF\xFEk\0\n\0"), "UTF-16"},
        {SLICE("one\rtwo\r"), "line 1: it has a CR without an LF"},
        {SLICE("\x1F\x8B\n\x08\0\0"), "line 2: it has a NUL byte"},
        {SLICE("\n \n"), "holds no values"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct values values;
        struct log_capture capture;
        log_capture_begin(&capture);
        bool loaded = load(state, &values, cases[i].text);
        assert_contains(log_capture_end(&capture), cases[i].message);
        assert_false(loaded);
        values_free(&values);
    }
}

static void write_file(void **state, const char *name, struct slice contents) {
    whole_file_write(scratch_path(state, name).text, contents);
}

SCRATCH_TEST(each_file_of_a_folder_is_a_value_byte_for_byte_in_the_order_of_paths) {
    const struct slice binary = SLICE("\xFF\xFE\0\r");
    assert_int_equal(mkdir(scratch_path(state, "b").text, 0700), 0);
    write_file(state, "c", binary);
    write_file(state, "b/below", SLICE(" \n"));
    write_file(state, "a", SLICE("\xEF\xBB\xBFone\r\ntwo\n"));
    assert_int_equal(symlink("c", scratch_path(state, "d").text), 0);

    struct values values;
    assert_true(values_load(&values, *state));
    assert_int_equal(values.count, 4);
    assert_text(values.each[0], "\xEF\xBB\xBFone\r\ntwo\n");
    assert_text(values.each[1], " \n");
    assert_slice(values.each[2], binary);
    assert_slice(values.each[3], binary);
    values_free(&values);
}

/* 3 MiB takes several reads, and makes the buffer move after the first value is in it. */
SCRATCH_TEST(a_large_file_is_read_whole_and_leaves_the_others_intact) {
    struct buffer large = {0};
    grow_by(&large, SLICE("abc"), MIB);
    write_file(state, "1", SLICE("first"));
    write_file(state, "2", buffer_slice(&large));

    struct values values;
    assert_true(values_load(&values, *state));
    assert_text(values.each[0], "first");
    assert_slice(values.each[1], buffer_slice(&large));
    values_free(&values);
    buffer_free(&large);
}

static void check_folder_is_refused(void **state, const char *message) {
    struct values values;
    struct log_capture capture;
    log_capture_begin(&capture);
    bool loaded = values_load(&values, *state);
    assert_contains(log_capture_end(&capture), message);
    assert_false(loaded);
    values_free(&values);
}

SCRATCH_TEST(hidden_and_empty_files_pipes_and_links_to_folders_are_no_values) {
    assert_int_equal(mkdir(scratch_path(state, ".git").text, 0700), 0);
    write_file(state, ".git/HEAD", SLICE("hidden"));
    write_file(state, ".DS_Store", SLICE("hidden"));
    write_file(state, "empty", SLICE(""));
    assert_int_equal(mkfifo(scratch_path(state, "pipe").text, 0600), 0);
    assert_int_equal(symlink(".git", scratch_path(state, "link").text), 0);
    check_folder_is_refused(state, "holds no values");
}

SCRATCH_TEST(a_file_that_cannot_be_read_is_named) {
    write_file(state, "good", SLICE("value"));
    assert_int_equal(symlink("nowhere", scratch_path(state, "broken").text), 0);
    check_folder_is_refused(state, "/broken: No such file");
}
