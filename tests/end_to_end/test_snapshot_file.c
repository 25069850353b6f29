/* The file of -e, and all that can be wrong with it or its folder. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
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

TEST(only_the_owner_can_read_it) {
    mode_t mask = umask(0);
    struct scratch_path path = save_one_item(state);
    umask(mask);
    struct stat status;
    assert_int_equal(stat(path.text, &status), 0);
    assert_int_equal(status.st_mode, S_IFREG | 0600);
    assert_false(exists(state, "cache.tmp"));
}

TEST(the_remains_of_an_interrupted_save_are_ignored) {
    struct scratch_path path = save_one_item(state);
    whole_file_write(scratch_path(state, "cache.tmp").text, SLICE("MCSNAP"));
    assert_starts_with_items(path.text, 1, "loaded 1 of 1 items");
    assert_false(exists(state, "cache.tmp"));
}

TEST(a_start_that_fails_leaves_it_usable) {
    struct scratch_path path = save_one_item(state);
    struct process other = server_start(NULL);
    server_refuses(WORDS("-e", path.text, "-p", other.port), "Address already in use");
    server_refuses(WORDS("-e", path.text, "-s", scratch_path(state, "absent/s").text), "listen");
    server_stop(&other);
    assert_starts_with_items(path.text, 1, "loaded 1 of 1 items");
}

TEST(a_damaged_file_is_set_aside_and_none_of_it_is_served) {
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

TEST(a_foreign_file_stops_the_start) {
    assert_left_untouched(state, SLICE("Dear diary"), "is not a memcached-server snapshot");
}

TEST(a_newer_file_stops_the_start) {
    assert_left_untouched(state, SLICE("MCSNAP\r\n\0\0\0\2 and more"), "from a newer version");
}

TEST(a_folder_or_a_link_is_foreign) {
    struct scratch_path alias = scratch_path(state, "alias");
    assert_int_equal(symlink(save_one_item(state).text, alias.text), 0);
    server_refuses(WORDS("-e", alias.text), "is not a memcached-server snapshot");
    server_refuses(WORDS("-e", *state), "is not a memcached-server snapshot");
}

TEST(a_file_in_use_stops_the_start) {
    struct scratch_path path = save_one_item(state);
    struct process owner = server_start(WORDS("-e", path.text));
    server_refuses(WORDS("-e", path.text), "in use by another instance");
    server_stop(&owner);
    assert_starts_with_items(path.text, 1, "loaded 1 of 1 items");
}

/* Root can write anywhere, hence -u. */
TEST(a_folder_that_cannot_be_written_stops_the_start) {
    struct scratch_path path = scratch_path(state, "folder/cache");
    server_refuses(WORDS("-e", path.text), "cannot write in the folder");
    assert_int_equal(mkdir(scratch_path(state, "folder").text, 0555), 0);
    server_refuses(WORDS("-u", "11211", "-e", path.text), "Permission denied");
}

static void limit_file_size(void) {
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){50, 50});
}

TEST(a_full_disk_gives_a_message_a_status_and_no_file) {
    struct scratch_path path = save_one_item(state);
    struct process server = server_start_prepared(WORDS("-e", path.text), limit_file_size);
    kill(server.pid, SIGTERM);
    assert_int_equal(process_wait(&server), 1);
    assert_contains(buffer_slice(&server.errors), "cannot save the cache");
    assert_contains(buffer_slice(&server.errors), "File too large");
    assert_false(exists(state, "cache") || exists(state, "cache.tmp"));
    process_free(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_unit_test(only_the_owner_can_read_it),
        scratch_unit_test(the_remains_of_an_interrupted_save_are_ignored),
        scratch_unit_test(a_start_that_fails_leaves_it_usable),
        scratch_unit_test(a_damaged_file_is_set_aside_and_none_of_it_is_served),
        scratch_unit_test(a_foreign_file_stops_the_start),
        scratch_unit_test(a_newer_file_stops_the_start),
        scratch_unit_test(a_folder_or_a_link_is_foreign),
        scratch_unit_test(a_file_in_use_stops_the_start),
        scratch_unit_test(a_folder_that_cannot_be_written_stops_the_start),
        scratch_unit_test(a_full_disk_gives_a_message_a_status_and_no_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
