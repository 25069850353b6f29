#include "support/test.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"

void check_slice(struct slice actual, struct slice expected, const char *file, int line) {
    if (slice_equals(actual, expected))
        return;
    log_bytes("expected: ", expected);
    log_bytes("  actual: ", actual);
    _fail(file, line);
}

void check_contains(struct slice actual, const char *part, const char *file, int line) {
    if (actual.length > 0 && memmem(actual.data, actual.length, part, strlen(part)))
        return;
    log_bytes("expected to find: ", slice_of(part));
    log_bytes("              in: ", actual);
    _fail(file, line);
}

void check_omits(struct slice actual, const char *part, const char *file, int line) {
    const char *found = memmem(actual.data, actual.length, part, strlen(part));
    if (!found)
        return;
    log_bytes("did not expect: ", slice_between(found, slice_end(actual)));
    _fail(file, line);
}

uint64_t number_after_label(struct slice text, const char *label) {
    assert_contains(text, label);
    const char *found = memmem(text.data, text.length, label, strlen(label));
    char digits[64] = "";
    put_slice(digits, slice_first(slice_between(found + strlen(label), slice_end(text)), 63));
    char *end = NULL;
    uint64_t number = strtoull(digits, &end, 10);
    assert_ptr_not_equal(end, digits);
    return number;
}

void grow_by(struct buffer *buffer, struct slice bytes, size_t times) {
    assert_true(buffer_reserve(buffer, bytes.length * times));
    for (size_t i = 0; i < times; i++)
        buffer_append(buffer, bytes);
}

void grow_printf(struct buffer *buffer, const char *format, ...) {
    char text[KIB];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    assert_in_range(length, 0, sizeof text - 1);
    grow_by(buffer, (struct slice){text, (size_t)length}, 1);
}

/* ---- Files ---- */

struct buffer whole_file_read(const char *path) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        fail_msg("cannot read %s", path);
    struct buffer contents = {0};
    char part[4 * KIB];
    for (ssize_t count; (count = read(fd, part, sizeof part)) > 0;)
        grow_by(&contents, (struct slice){part, (size_t)count}, 1);
    close(fd);
    return contents;
}

void whole_file_write(const char *path, struct slice contents) {
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    assert_int_equal(write(fd, contents.data, contents.length), contents.length);
    close(fd);
}

void assert_file_holds(const char *path, struct slice contents) {
    struct buffer actual = whole_file_read(path);
    assert_slice(buffer_slice(&actual), contents);
    buffer_free(&actual);
}

int scratch_setup(void **state) {
    char *folder = strdup("/tmp/memcached-test-XXXXXX");
    *state = folder;
    return folder && mkdtemp(folder) ? chmod(folder, 01777) : -1;
}

static int remove_entry(const char *path, const struct stat *status __attribute__((unused)),
                        int kind __attribute__((unused)),
                        struct FTW *place __attribute__((unused))) {
    return remove(path);
}

int scratch_teardown(void **state) {
    int result = nftw(*state, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}

struct scratch_path scratch_path(void **state, const char *name) {
    struct scratch_path path;
    buffer_printf(&BUFFER_OVER(path.text), "%s/%s", (const char *)*state, name);
    return path;
}

/* ---- What this process logs ---- */

void log_capture_begin(struct log_capture *capture) {
    capture->saved_fd = dup(STDERR_FILENO);
    int file = memfd_create("log", 0);
    assert_int_equal(dup2(file, STDERR_FILENO), STDERR_FILENO);
    close(file);
}

struct slice log_capture_end(struct log_capture *capture) {
    ssize_t length = pread(STDERR_FILENO, capture->text, sizeof capture->text, 0);
    dup2(capture->saved_fd, STDERR_FILENO);
    close(capture->saved_fd);
    assert_true(length >= 0);
    return (struct slice){capture->text, (size_t)length};
}
