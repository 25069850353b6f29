#include <stdlib.h>
#include <sys/stat.h>

#include "client/prompt/history.h"
#include "support/test.h"

SCRATCH_TEST(saved_lines_come_back_from_a_private_file) {
    unsetenv("MEMCACHED_HISTORY");
    setenv("HOME", scratch_path(state, ".").text, 1);
    struct history history;
    history_load(&history);
    history_add(&history, SLICE("one"), true);
    history_add(&history, SLICE("one"), true);
    history_add(&history, SLICE("secret"), false);
    history_add(&history, SLICE("two"), false);
    history_add(&history, SLICE("two"), true);
    assert_text(history_line(&history, 2), "secret");
    history_free(&history);

    history_load(&history);
    assert_text(history_line(&history, 1), "two");
    assert_text(history_line(&history, 2), "one");
    assert_text(history_line(&history, 3), "");
    history_free(&history);
    struct stat file;
    assert_int_equal(stat(scratch_path(state, ".memcached_history").text, &file), 0);
    assert_int_equal(file.st_mode & 0777, 0600);
}

SCRATCH_TEST(an_empty_variable_means_no_file) {
    setenv("MEMCACHED_HISTORY", "", 1);
    setenv("HOME", scratch_path(state, ".").text, 1);
    struct history history;
    history_load(&history);
    history_add(&history, SLICE("one"), true);
    history_free(&history);
    assert_int_equal(stat(scratch_path(state, ".memcached_history").text, &(struct stat){0}), -1);
}

SCRATCH_TEST(a_long_file_is_cut_to_its_newest_whole_lines) {
    struct scratch_path path = scratch_path(state, "history");
    setenv("MEMCACHED_HISTORY", path.text, 1);
    struct buffer lines = {0};
    for (int i = 0; i < 20000; i++)
        grow_printf(&lines, "get %05d\n", i);
    whole_file_write(path.text, buffer_slice(&lines));
    struct history history;
    history_load(&history);
    assert_text(history_line(&history, 1), "get 19999");
    assert_file_holds(path.text, slice_after(buffer_slice(&lines), lines.length - 65530));
    history_free(&history);
    buffer_free(&lines);
}
