#include "support/test.h"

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
