/* -o ext_path on real files: what is refused, and what comes back after a restart. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "support/link.h"
#include "support/refusal.h"

/* 20 MB, of which -m 8 can hold a third at most. */
enum { ITEMS = 200, VALUE = 100000, IN_MEMORY_MAX = 8 * MIB / VALUE };

struct option_text {
    char text[KIB];
};

static struct option_text ext_path(void **state, const char *name, const char *size) {
    struct option_text option;
    buffer_printf(&BUFFER_OVER(option.text), "ext_path=%s:%s", scratch_path(state, name).text,
                  size);
    return option;
}

static struct process start_saving(void **state, const char *size) {
    return server_start(WORDS("-m", "8", "-e", scratch_path(state, "cache").text, "-o",
                              ext_path(state, "disk", size).text));
}

static void fill(const struct process *server, char letter) {
    struct link link = link_open(server);
    struct buffer request = {0};
    for (int i = 0; i < ITEMS; i++) {
        request.length = 0;
        grow_printf(&request, "set k%d 0 0 %d\r\n%08d", i, VALUE, i);
        grow_by(&request, (struct slice){&letter, 1}, VALUE - 8);
        grow_printf(&request, "\r\n");
        link_send(&link, buffer_slice(&request));
        assert_reply(&link, "", "STORED\r\n");
    }
    buffer_free(&request);
    link_close(&link);
}

/* Asserts that every hit is right, and that `curr_items` is their count in the end. */
static size_t count_hits(const struct process *server, char letter) {
    struct link link = link_open(server);
    struct buffer expected = {0};
    size_t hits = 0;
    for (int i = 0; i < ITEMS; i++) {
        char request[KIB];
        buffer_printf(&BUFFER_OVER(request), "mg k%d v\r\n", i);
        if (slice_equals(link_ask(&link, request, "\r\n"), SLICE("EN\r\n")))
            continue;
        expected.length = 0;
        grow_printf(&expected, "%08d", i);
        grow_by(&expected, (struct slice){&letter, 1}, VALUE - 8);
        grow_printf(&expected, "\r\n");
        assert_slice(link_take(&link, expected.length), buffer_slice(&expected));
        hits++;
    }
    assert_int_equal(link_statistic(&link, "curr_items"), hits);
    buffer_free(&expected);
    link_close(&link);
    return hits;
}

/* ---- Starting ---- */

SCRATCH_TEST(a_file_that_is_there_is_taken_over_and_made_private) {
    struct scratch_path path = scratch_path(state, "disk");
    whole_file_write(path.text, SLICE("left by another server"));
    assert_int_equal(chmod(path.text, 0644), 0);
    struct process server = start_saving(state, "32m");
    struct stat status;
    assert_int_equal(stat(path.text, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0600);
    assert_int_equal(status.st_size, 32 * MIB);
    server_refuses(WORDS("-o", ext_path(state, "disk", "32m").text), "another server is using it");
    server_stop(&server);
}

SCRATCH_TEST(files_that_will_not_do_are_refused) {
    server_refuses(WORDS("-o", ext_path(state, "absent/disk", "8m").text), "No such file");
    server_refuses(WORDS("-o", ext_path(state, "disk", "200t").text), "do not fit its file system");
    assert_int_not_equal(access(scratch_path(state, "disk").text, F_OK), 0);
    assert_int_equal(mkfifo(scratch_path(state, "pipe").text, 0600), 0);
    server_refuses(WORDS("-o", ext_path(state, "pipe", "8m").text), "not a regular file");
    server_refuses(
        WORDS("-o", ext_path(state, "disk", "8m").text, "-o", ext_path(state, "./disk", "8m").text),
        "given twice");
}

SCRATCH_TEST(a_refused_start_leaves_a_link_to_a_file_that_was_yet_to_be_made) {
    char target[sizeof "absent"];
    assert_int_equal(symlink("absent", scratch_path(state, "link").text), 0);
    server_refuses(WORDS("-o", ext_path(state, "link", "200t").text), "do not fit its file system");
    assert_int_equal(readlink(scratch_path(state, "link").text, target, sizeof target),
                     strlen("absent"));
}

/* As if another server had locked the file between this one's making it and asking for the lock. */
static void lose_every_lock(void) {
    refuse_system_call(SYS_fcntl, EAGAIN);
}

SCRATCH_TEST(a_new_file_is_left_to_the_server_that_locked_it_first) {
    const char *program = SERVER_PROGRAM;
    struct process server = process_start_prepared(
        WORDS(program, "-o", ext_path(state, "disk", "8m").text, "-p", "0", "-l", "127.0.0.1"),
        lose_every_lock);
    process_await_log(&server, "another server is using it");
    assert_int_equal(process_wait(&server), 1);
    process_free(&server);
    assert_int_equal(access(scratch_path(state, "disk").text, F_OK), 0);
}

SCRATCH_TEST(the_files_of_other_options_are_left_alone) {
    struct scratch_path path = scratch_path(state, "precious");
    assert_int_equal(symlink(path.text, scratch_path(state, "link").text), 0);
    static const char *const options[] = {"-Y", "-e", "-P"};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        whole_file_write(path.text, SLICE("user:password\n"));
        server_refuses(WORDS(options[i], path.text, "-o", ext_path(state, "link", "8m").text),
                       "it is a file of");
        assert_file_holds(path.text, SLICE("user:password\n"));
    }
}

static void refuse_asynchronous_io(void) {
    refuse_system_call(SYS_io_setup, ENOSYS);
}

SCRATCH_TEST(without_asynchronous_io_it_works_the_plain_way) {
    struct process server = server_start_prepared(
        WORDS("-m", "8", "-o", ext_path(state, "disk", "32m").text), refuse_asynchronous_io);
    fill(&server, 'a');
    assert_int_equal(count_hits(&server, 'a'), ITEMS);
    struct buffer log = server_stop_for_log(&server);
    assert_contains(buffer_slice(&log), "warning: ext_path: asynchronous I/O is refused");
    buffer_free(&log);
}

/* ---- Serving ---- */

SCRATCH_TEST(several_files_are_one_disk) {
    struct process server = server_start(WORDS("-m", "8", "-o", ext_path(state, "a", "12m").text,
                                               "-o", ext_path(state, "b", "14m").text));
    fill(&server, 'a');
    assert_int_equal(count_hits(&server, 'a'), ITEMS);
    struct link link = link_open(&server);
    assert_int_equal(link_statistic(&link, "extstore_limit_maxbytes"), 26 * MIB);
    assert_int_equal(link_statistic(&link, "extstore_bytes_used"),
                     link_statistic(&link, "extstore_objects_used") * (VALUE + 4));
    assert_reply(&link, "extstore item_size 1024\r\n", "OK\r\n");
    assert_contains(link_ask(&link, "stats extstore\r\n", "END\r\n"), "STAT 0:bytes 262144\r\n");
    link_close(&link);
    server_stop(&server);
}

SCRATCH_TEST(a_file_that_is_cut_short_costs_its_items) {
    struct process server = start_saving(state, "32m");
    fill(&server, 'a');
    assert_int_equal(truncate(scratch_path(state, "disk").text, 0), 0);
    assert_in_range(count_hits(&server, 'a'), 1, IN_MEMORY_MAX);
    fill(&server, 'b');
    assert_int_equal(count_hits(&server, 'b'), ITEMS);
    server_stop(&server);
}

/* ---- Restarting ---- */

static void save_full_cache(void **state) {
    struct process server = start_saving(state, "32m");
    fill(&server, 'a');
    server_stop(&server);
}

static size_t hits_after_start(void **state, const char *size) {
    struct process server = start_saving(state, size);
    size_t hits = count_hits(&server, 'a');
    server_stop(&server);
    return hits;
}

SCRATCH_TEST(a_clean_restart_keeps_the_disk) {
    save_full_cache(state);
    assert_int_equal(hits_after_start(state, "32m"), ITEMS);
    assert_int_equal(hits_after_start(state, "32m"), ITEMS);
}

SCRATCH_TEST(a_crash_leaves_nothing) {
    save_full_cache(state);
    struct process server = start_saving(state, "32m");
    server_crash(&server);
    assert_int_equal(hits_after_start(state, "32m"), 0);
}

SCRATCH_TEST(a_larger_file_and_an_added_one_keep_the_items) {
    save_full_cache(state);
    assert_int_equal(hits_after_start(state, "200m"), ITEMS);
    struct process server = server_start(WORDS("-m", "8", "-e", scratch_path(state, "cache").text,
                                               "-o", ext_path(state, "added", "8m").text, "-o",
                                               ext_path(state, "disk", "200m").text));
    assert_int_equal(count_hits(&server, 'a'), ITEMS);
    struct buffer log = server_stop_for_log(&server);
    assert_omits(buffer_slice(&log), "are lost");
    buffer_free(&log);
}

/* Stops it, and asserts that its log has the number of items that are missing, and the cause. */
static size_t assert_loss_is_logged(struct process *server, const char *cause) {
    size_t hits = count_hits(server, 'a');
    struct link link = link_open(server);
    size_t evicted = link_statistic(&link, "evictions");
    link_close(&link);
    char line[KIB];
    buffer_printf(&BUFFER_OVER(line), "warning: %zu items on the disk are lost, since %s",
                  ITEMS - hits - evicted, cause);
    struct buffer log = server_stop_for_log(server);
    assert_contains(buffer_slice(&log), line);
    buffer_free(&log);
    return hits;
}

SCRATCH_TEST(a_smaller_file_keeps_some_and_the_log_says_how_many_are_lost) {
    save_full_cache(state);
    struct process server = start_saving(state, "12m");
    assert_in_range(assert_loss_is_logged(&server, "a file of ext_path is now too small"),
                    2 * IN_MEMORY_MAX - 10, ITEMS - 1);
}

/* Its items are gone from the start, rather than found to be damaged one by one. */
SCRATCH_TEST(a_file_that_another_run_has_used_starts_empty) {
    save_full_cache(state);
    struct process other =
        server_start(WORDS("-m", "8", "-o", ext_path(state, "disk", "32m").text));
    server_stop(&other);
    assert_in_range(hits_after_start(state, "32m"), 1, IN_MEMORY_MAX);
}

SCRATCH_TEST(a_snapshot_also_loads_without_its_disk) {
    save_full_cache(state);
    struct process server = server_start(WORDS("-m", "8", "-e", scratch_path(state, "cache").text));
    assert_in_range(assert_loss_is_logged(&server, "their file is not given"), 1, IN_MEMORY_MAX);
}

/* ---- The stored format ---- */

static void copy_fixture(void **state, const char *fixture, const char *name) {
    struct buffer bytes = whole_file_read(fixture);
    whole_file_write(scratch_path(state, name).text, buffer_slice(&bytes));
    buffer_free(&bytes);
}

/* The fixture of the disk is the start of a file of 2 MiB, up to the end of its one live value. */
static void assert_fixture_loads(void **state, const char *snapshot, const char *disk) {
    static const char *const sizes[] = {"2m", "300m"};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        copy_fixture(state, snapshot, "cache");
        copy_fixture(state, disk, "disk");
        struct process server = start_saving(state, sizes[i]);
        struct link link = link_open(&server);
        assert_reply(&link, "mg far f c v\r\n",
                     "VA 80 f7 c1\r\n"
                     "0123456789012345678901234567890123456789012345678901234567890123456789"
                     "0123456789\r\n");
        assert_int_equal(link_statistic(&link, "get_extstore"), 1);
        link_close(&link);
        server_stop(&server);
    }
}

SCRATCH_TEST(the_files_of_release_1_1_load_at_any_size) {
    assert_fixture_loads(state, "tests/end_to_end/fixtures/with-disk.snapshot",
                         "tests/end_to_end/fixtures/with-disk.disk");
}

/* Its value was inherited from an earlier run, so its address is not that of its checksum. */
SCRATCH_TEST(the_files_of_version_4_load_at_any_size) {
    assert_fixture_loads(state, "tests/end_to_end/fixtures/version-4-with-disk.snapshot",
                         "tests/end_to_end/fixtures/version-4-with-disk.disk");
}
