/* cmocka, with the headers that it needs first and two conveniences. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/slice.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_slice(actual, expected) check_slice(actual, expected, __FILE__, __LINE__)
#define assert_text(actual, expected) assert_slice(actual, slice_of(expected))
#define assert_contains(actual, part) check_contains(actual, part, __FILE__, __LINE__)

void check_slice(struct slice actual, struct slice expected, const char *file, int line);
void check_contains(struct slice actual, const char *part, const char *file, int line);
