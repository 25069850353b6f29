/* Only the failures: every end-to-end test dials successfully. */
#include "base/dial.h"

#include "support/test.h"

static void assert_fails(const char *host, const char *port, const char *cause) {
    struct log_capture capture;
    log_capture_begin(&capture);
    int fd = dial(host, port);
    assert_contains(log_capture_end(&capture), cause);
    assert_int_equal(fd, -1);
}

TEST(a_port_must_be_a_number) {
    assert_fails("127.0.0.1", "eleven", "cannot resolve 127.0.0.1 port eleven");
}

SCRATCH_TEST(a_socket_must_exist_and_have_a_short_path) {
    assert_fails(scratch_path(state, "absent").text, "", "absent: No such file");
    char path[256];
    buffer_printf(&BUFFER_OVER(path), "%s%0120d", scratch_path(state, "").text, 0);
    assert_fails(path, "", "File name too long");
}
