/* Finding the control group's memory limit, in a folder that stands in for /sys/fs/cgroup. */
#include "server/resources.h"

#include <sys/stat.h>

#include "support/test.h"

static void make_group(void **state, const char *folder, const char *file, const char *limit) {
    assert_int_equal(mkdir(scratch_path(state, folder).text, 0700), 0);
    char name[64];
    buffer_printf(&BUFFER_OVER(name), "%s/%s", folder, file);
    whole_file_write(scratch_path(state, name).text, slice_of(limit));
}

static uint64_t limit_of(void **state, const char *membership) {
    struct scratch_path path = scratch_path(state, "membership");
    whole_file_write(path.text, slice_of(membership));
    return resources_group_memory(path.text, *state);
}

SCRATCH_TEST(the_least_limit_above_the_process_counts) {
    make_group(state, "slice", "memory.max", "2000\n");
    make_group(state, "slice/loose", "memory.max", "max\n");
    make_group(state, "slice/tight", "memory.max", "1000\n");
    assert_int_equal(limit_of(state, "0::/slice/loose\n"), 2000);
    assert_int_equal(limit_of(state, "0::/slice/tight\n"), 1000);
    assert_int_equal(limit_of(state, "0::/\n"), UINT64_MAX);
}

SCRATCH_TEST(a_container_has_its_own_group_as_the_root) {
    whole_file_write(scratch_path(state, "memory.max").text, SLICE("3000\n"));
    assert_int_equal(limit_of(state, "0::/\n"), 3000);
}

SCRATCH_TEST(version_1_has_a_hierarchy_for_memory) {
    make_group(state, "memory", "memory.limit_in_bytes", "4000\n");
    assert_int_equal(limit_of(state, "5:cpu,cpuacct:/a\n4:memory:/docker/abc\n0::/\n"), 4000);
    assert_int_equal(limit_of(state, "5:cpu,cpuacct:/a\n"), UINT64_MAX);
}
