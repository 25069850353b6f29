/* Finding the control group's memory limit, in a folder that stands in for /sys/fs/cgroup, and
 * warning of too little memory. */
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

static struct slice warnings_at_64_mib(struct log_capture *capture, uint64_t machine_mib,
                                       uint64_t group_mib) {
    struct settings settings = {.memory_limit = UINT64_C(64) * MIB};
    struct resources resources = {.descriptors = UINT64_MAX,
                                  .machine_memory = machine_mib * MIB,
                                  .group_memory = group_mib * MIB};
    log_capture_begin(capture);
    resources_log_warnings(&resources, &settings, settings.memory_limit);
    return log_capture_end(capture);
}

/* The process may take 8 MiB more than -m, so 72 are just enough. */
TEST(the_warning_names_whichever_has_too_little_memory) {
    struct log_capture capture;
    assert_text(warnings_at_64_mib(&capture, 72, 72), "");
    assert_contains(warnings_at_64_mib(&capture, 72, 71),
                    "-m 64 needs 72 MiB, but the control group is limited to 71 MiB");
    assert_contains(warnings_at_64_mib(&capture, 71, 72),
                    "-m 64 needs 72 MiB, but this machine has 71 MiB");
}
