#include "base/log.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "support/test.h"

TEST(a_message_cannot_forge_a_line) {
    struct log_capture capture;
    log_capture_begin(&capture);
    bool result = log_failure("key %s", "a\nb\x1b");
    assert_text(log_capture_end(&capture), "test_log: key a\\x0Ab\\x1B\n");
    assert_false(result);
}

TEST(the_longest_line_is_one_atomic_write) {
    char zeros[10000] = "";
    struct log_capture capture;
    log_capture_begin(&capture);
    log_bytes("label ", (struct slice){zeros, sizeof zeros});
    struct slice line = log_capture_end(&capture);
    assert_in_range(line.length, KIB, PIPE_BUF);
    assert_text(slice_after(line, line.length - 5), "\\x00\n");
}

TEST(errno_survives_a_failed_write) {
    int saved = dup(STDERR_FILENO);
    close(STDERR_FILENO);
    errno = ENOSPC;
    log_line("lost");
    int after = errno;
    dup2(saved, STDERR_FILENO);
    close(saved);
    assert_int_equal(after, ENOSPC);
}
