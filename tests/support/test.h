/* cmocka, with the headers that it needs first and a few conveniences. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/buffer.h"

/* Each of these defines a test and registers it. runner.c has the main() that runs them. */
#define TEST(name) TEST_WITH(name, NULL, NULL)

/* A test with a folder of its own, which is removed afterwards: see scratch_path(). */
#define SCRATCH_TEST(name) TEST_WITH(name, scratch_setup, scratch_teardown)

#define TEST_WITH(name, setup, teardown)                                                  \
    static void name(void **state);                                                       \
    __attribute__((constructor)) static void register_##name(void) {                      \
        test_register((struct CMUnitTest){#name, name, setup, teardown, NULL}, __LINE__); \
    }                                                                                     \
    static void name(void **state __attribute__((unused)))

void test_register(struct CMUnitTest test, int line);

#define assert_slice(actual, expected) check_slice(actual, expected, __FILE__, __LINE__)
#define assert_text(actual, expected) assert_slice(actual, slice_of(expected))
#define assert_contains(actual, part) check_contains(actual, part, __FILE__, __LINE__)
#define assert_omits(actual, part) check_omits(actual, part, __FILE__, __LINE__)

void check_slice(struct slice actual, struct slice expected, const char *file, int line);
void check_contains(struct slice actual, const char *part, const char *file, int line);
void check_omits(struct slice actual, const char *part, const char *file, int line);

/* The number that follows the first `label`, and any white space, in the text. */
uint64_t number_after_label(struct slice text, const char *label);

/* These append, and make the room that they need. */
void grow_by(struct buffer *buffer, struct slice bytes, size_t times);
PRINTF_LIKE(2) void grow_printf(struct buffer *buffer, const char *format, ...);

/* ---- Files ---- */

struct buffer whole_file_read(const char *path);
void whole_file_write(const char *path, struct slice contents);
void assert_file_holds(const char *path, struct slice contents);

int scratch_setup(void **state);
int scratch_teardown(void **state);

struct scratch_path {
    char text[100];
};

/* A path in a SCRATCH_TEST's folder, in which any user may write. */
struct scratch_path scratch_path(void **state, const char *name);

/* ---- What this process logs ---- */

struct log_capture {
    int saved_fd;
    char text[4 * KIB];
};

void log_capture_begin(struct log_capture *capture);
struct slice log_capture_end(struct log_capture *capture);
