#include "bench/records.h"
#include "support/test.h"

static bool load(void **state, struct records *records, struct slice text) {
    struct scratch_path path = scratch_path(state, "records");
    whole_file_write(path.text, text);
    return records_load(records, path.text);
}

TEST(line_ends_marks_and_blank_lines_make_no_difference) {
    const struct slice texts[] = {
        SLICE("one\n two\t\xC3\xA9 \n"),
        SLICE("\xEF\xBB\xBFone\r\n\r\n \t\r\n two\t\xC3\xA9 "),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct records records;
        assert_true(load(state, &records, texts[i]));
        assert_int_equal(records.count, 2);
        assert_text(records.lines[0], "one");
        assert_text(records.lines[1], " two\t\xC3\xA9 ");
        records_free(&records);
    }
}

TEST(a_file_that_is_not_lines_of_text_is_refused) {
    const struct {
        struct slice text;
        const char *message;
    } cases[] = {
        {SLICE("\xFF\xFEk\0\n\0"), "UTF-16"},
        {SLICE("one\rtwo\r"), "line 1: it has a CR without an LF"},
        {SLICE("\x1F\x8B\n\x08\0\0"), "line 2: it has a NUL byte"},
        {SLICE("\n \n"), "holds no records"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct records records;
        struct log_capture capture;
        log_capture_begin(&capture);
        bool loaded = load(state, &records, cases[i].text);
        assert_contains(log_capture_end(&capture), cases[i].message);
        assert_false(loaded);
        records_free(&records);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_unit_test(line_ends_marks_and_blank_lines_make_no_difference),
        scratch_unit_test(a_file_that_is_not_lines_of_text_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
