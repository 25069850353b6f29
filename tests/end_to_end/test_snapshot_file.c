/* The file of -e, and all that can be wrong with it or its folder. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "support/link.h"

static bool exists(void **state, const char *name) {
    return access(scratch_path(state, name).text, F_OK) == 0;
}

/* Leaves a file with one item, and returns its path. */
static struct scratch_path save_one_item(void **state) {
    struct scratch_path path = scratch_path(state, "cache");
    struct process server = server_start(WORDS("-e", path.text));
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
    return path;
}

static void assert_starts_with_items(const char *path, uint64_t items, const char *message) {
    struct process server = server_start(WORDS("-e", path));
    assert_contains(buffer_slice(&server.errors), message);
    struct link link = link_open(&server);
    assert_int_equal(link_statistic(&link, "curr_items"), items);
    assert_reply(&link, "mg probe\r\n", items > 0 ? "HD\r\n" : "EN\r\n");
    link_close(&link);
    server_stop(&server);
}

SCRATCH_TEST(only_the_owner_can_read_it) {
    mode_t mask = umask(0);
    struct scratch_path path = save_one_item(state);
    umask(mask);
    struct stat status;
    assert_int_equal(stat(path.text, &status), 0);
    assert_int_equal(status.st_mode, S_IFREG | 0600);
    assert_false(exists(state, "cache.tmp"));
}

SCRATCH_TEST(a_temporary_file_is_never_loaded) {
    struct scratch_path path = save_one_item(state);
    assert_int_equal(rename(path.text, scratch_path(state, "cache.tmp").text), 0);
    struct process server = server_start(WORDS("-e", path.text));
    assert_contains(buffer_slice(&server.errors), "the last run left no");
    assert_false(exists(state, "cache.tmp"));
    server_crash(&server);
    assert_starts_with_items(path.text, 0, "starting empty");
}

SCRATCH_TEST(a_start_that_fails_leaves_it_usable) {
    struct scratch_path path = save_one_item(state);
    struct process other = server_start(NULL);
    server_refuses(WORDS("-e", path.text, "-p", other.port), " in use");
    server_refuses(WORDS("-e", path.text, "-s", scratch_path(state, "absent/s").text), "listen");
    server_stop(&other);
    assert_starts_with_items(path.text, 1, "loaded 1 of 1 items");
}

SCRATCH_TEST(a_damaged_file_is_set_aside_and_none_of_it_is_served) {
    struct scratch_path path = save_one_item(state);
    struct buffer file = whole_file_read(path.text);
    file.data[file.length - 1] ^= 1;
    whole_file_write(path.text, buffer_slice(&file));
    assert_starts_with_items(path.text, 0, "is damaged");
    assert_file_holds(scratch_path(state, "cache.damaged").text, buffer_slice(&file));
    buffer_free(&file);
}

static void assert_left_untouched(void **state, struct slice contents, const char *cause) {
    struct scratch_path path = scratch_path(state, "cache");
    whole_file_write(path.text, contents);
    server_refuses(WORDS("-e", path.text), cause);
    assert_file_holds(path.text, contents);
    assert_false(exists(state, "cache.lock"));
}

SCRATCH_TEST(a_foreign_file_stops_the_start) {
    assert_left_untouched(state, SLICE("Dear diary"), "is not a memcached-server snapshot");
}

SCRATCH_TEST(memcacheds_own_file_is_called_that) {
    struct buffer memory = {0};
    grow_by(&memory, SLICE("\0"), 2 * MIB);
    assert_left_untouched(state, buffer_slice(&memory), "memcached's own memory file");
    server_refuses(WORDS("-e", scratch_path(state, "cache").text), "delete it and any");
    buffer_free(&memory);
}

static bool warns_of_ram_disk(const char *path) {
    struct process server = server_start(WORDS("-e", path));
    struct buffer log = server_stop_for_log(&server);
    bool warned = memmem(log.data, log.length, "on a RAM disk", strlen("on a RAM disk"));
    buffer_free(&log);
    return warned;
}

static int ram_disk_setup(void **state) {
    char *folder = strdup("/dev/shm/memcached-test-XXXXXX");
    *state = folder;
    return folder && mkdtemp(folder) ? 0 : -1;
}

TEST_WITH(a_ram_disk_gets_a_warning, ram_disk_setup, scratch_teardown) {
    assert_true(warns_of_ram_disk(scratch_path(state, "cache").text));
}

SCRATCH_TEST(a_disk_gets_none) {
    struct statfs scratch;
    struct statfs ram_disk;
    assert_int_equal(statfs(*state, &scratch) | statfs("/dev/shm", &ram_disk), 0);
    if (scratch.f_type == ram_disk.f_type)
        skip();
    assert_false(warns_of_ram_disk(scratch_path(state, "cache").text));
}

SCRATCH_TEST(a_newer_file_stops_the_start) {
    assert_left_untouched(state, SLICE("MCSNAP\r\n\0\0\0\5 and more"), "from a newer version");
}

SCRATCH_TEST(a_folder_or_a_link_is_foreign) {
    struct scratch_path alias = scratch_path(state, "alias");
    assert_int_equal(symlink(save_one_item(state).text, alias.text), 0);
    server_refuses(WORDS("-e", alias.text), "is not a memcached-server snapshot");
    server_refuses(WORDS("-e", *state), "is not a memcached-server snapshot");
}

SCRATCH_TEST(a_file_in_use_stops_the_start) {
    struct scratch_path path = save_one_item(state);
    struct process owner = server_start(WORDS("-e", path.text));
    server_refuses(WORDS("-e", path.text), "in use by another instance");
    server_stop(&owner);
    assert_starts_with_items(path.text, 1, "loaded 1 of 1 items");
}

/* Root can write anywhere, hence -u. */
SCRATCH_TEST(a_folder_that_cannot_be_written_stops_the_start) {
    struct scratch_path path = scratch_path(state, "folder/cache");
    server_refuses(WORDS("-e", path.text), "cannot write in the folder");
    assert_int_equal(mkdir(scratch_path(state, "folder").text, 0555), 0);
    server_refuses(WORDS("-u", "11211", "-e", path.text), "Permission denied");
}

static void limit_file_size(void) {
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){50, 50});
}

SCRATCH_TEST(a_full_disk_gives_a_message_a_status_and_no_file) {
    struct scratch_path path = save_one_item(state);
    struct process server = server_start_prepared(WORDS("-e", path.text), limit_file_size);
    kill(server.pid, SIGTERM);
    assert_int_equal(process_wait(&server), 1);
    assert_contains(buffer_slice(&server.errors), "cannot save the cache");
    assert_contains(buffer_slice(&server.errors), "File too large");
    assert_false(exists(state, "cache") || exists(state, "cache.tmp"));
    process_free(&server);
}

/* ---- A save that is cut off ---- */

enum { COLD_ITEMS = 2000, VALUE_SIZE = 500 };

static void limit_file_size_to_a_third(void) {
    rlim_t size = COLD_ITEMS * VALUE_SIZE / 3;
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){size, size});
}

/* A limit on the file's size stops the writing at a known place, where a kill would race with it.
 * The item "hot" is the oldest. */
static struct scratch_path cut_off_a_save(void **state) {
    struct scratch_path path = scratch_path(state, "cache");
    struct process server =
        server_start_prepared(WORDS("-e", path.text), limit_file_size_to_a_third);
    struct buffer requests = {0};
    grow_printf(&requests, "ms hot 3 q\r\nold\r\n");
    for (int i = 0; i < COLD_ITEMS; i++)
        grow_printf(&requests, "ms %d %d q\r\n%0*d\r\n", i, VALUE_SIZE, VALUE_SIZE, i);
    grow_by(&requests, SLICE("touch hot 0 noreply\r\n"), 5);
    struct link link = link_open(&server);
    link_send(&link, buffer_slice(&requests));
    link_close(&link);
    kill(server.pid, SIGTERM);
    assert_int_equal(process_wait(&server), 1);
    assert_contains(buffer_slice(&server.errors), "what was written will be loaded");
    process_free(&server);
    buffer_free(&requests);
    return path;
}

SCRATCH_TEST(a_cut_off_save_keeps_the_hottest_and_the_next_start_says_so) {
    struct process server = server_start(WORDS("-e", cut_off_a_save(state).text));
    assert_contains(buffer_slice(&server.errors), "was cut off");
    assert_contains(buffer_slice(&server.errors), " of 2001 items");
    struct link link = link_open(&server);
    uint64_t items = link_statistic(&link, "curr_items");
    assert_in_range(items, COLD_ITEMS / 4, COLD_ITEMS / 3);
    assert_int_equal(number_after_label(buffer_slice(&server.errors), "loaded "), items);
    assert_reply(&link, "mg hot c v\r\nms new 0 c\r\n\r\n", "VA 3 c1\r\nold\r\nHD c2002\r\n");
    link_close(&link);
    server_stop(&server);
}

SCRATCH_TEST(a_cut_off_save_is_used_once) {
    struct scratch_path path = cut_off_a_save(state);
    struct process server = server_start(WORDS("-e", path.text));
    assert_false(exists(state, "cache") || exists(state, "cache.tmp"));
    server_crash(&server);
    assert_starts_with_items(path.text, 0, "starting empty");
}

SCRATCH_TEST(deleting_the_file_of_a_cut_off_save_starts_empty) {
    struct scratch_path path = cut_off_a_save(state);
    assert_int_equal(unlink(path.text), 0);
    assert_starts_with_items(path.text, 0, "starting empty");
}
