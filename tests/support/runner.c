/* The main() of the test programs: runs the tests that registered themselves. */
#include "support/test.h"

enum { TESTS_MAX = 128 };

static struct CMUnitTest tests[TESTS_MAX];
static int lines[TESTS_MAX];
static size_t test_count;

/* Constructors run in no promised order, so the tests are sorted by their lines. */
void test_register(struct CMUnitTest test, int line) {
    assert(test_count < TESTS_MAX);
    size_t place = test_count++;
    for (; place > 0 && lines[place - 1] > line; place--) {
        tests[place] = tests[place - 1];
        lines[place] = lines[place - 1];
    }
    tests[place] = test;
    lines[place] = line;
}

/* An argument is a pattern, with * and ?, for the names of the tests to run. */
int main(int count, char **words) {
    if (count > 1)
        cmocka_set_test_filter(words[1]);
    return _cmocka_run_group_tests(words[0], tests, test_count, NULL, NULL);
}
