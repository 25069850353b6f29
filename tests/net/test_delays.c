/* How long ready connections are said to have waited. */
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/fake_loop.h"
#include "support/link.h"

static struct loop_counters counters(const struct fake_loop *fake) {
    return loop_stats(fake->loop).counters;
}

TEST(a_wait_in_the_queue_counts_whole_though_each_turn_is_short) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.round_length = MILLISECOND;
    fake_loop_arrive(&fake, "abcdefghijklmnopqrst");
    while (*fake_loop_turn(&fake))
        continue;
    assert_int_equal(counters(&fake).longest_wait_us, 19000);
    assert_int_equal(counters(&fake).long_waits, 0);
    loop_reset_counters(fake.loop);
    assert_int_equal(counters(&fake).longest_wait_us, 0);
    fake_loop_close(&fake);
}

/* The call blocks after the loop has served, as one for the disk does. */
TEST(a_request_that_comes_during_a_blocking_call_is_counted_and_logged) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake_loop_arrive(&fake, "a");
    fake_loop_turn(&fake);
    fake.now.steady += 100 * MILLISECOND;
    assert_int_equal(send(fake.clients[0], "?", 1, 0), 1);
    struct log_capture capture;
    log_capture_begin(&capture);
    fake_loop_turn(&fake);
    assert_contains(log_capture_end(&capture), " waited 100 ms to be served\n");
    assert_int_equal(counters(&fake).longest_wait_us, 100000);
    assert_int_equal(counters(&fake).long_waits, 1);
    fake_loop_close(&fake);
}

TEST(a_blocking_call_that_nobody_waits_for_is_no_wait) {
    struct fake_loop fake;
    fake_loop_open(&fake, 0);
    fake.now.steady += SECOND;
    fake_loop_turn(&fake);
    fake_loop_arrive(&fake, "a");
    assert_string_equal(fake_loop_turn(&fake), "a");
    assert_int_equal(counters(&fake).longest_wait_us, 0);
    fake_loop_close(&fake);
}

static bool is_asleep(const struct process *process) {
    char text[256] = "";
    buffer_printf(&BUFFER_OVER(text), "/proc/%d/stat", process->pid);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    assert_true(read(fd, text, sizeof text - 1) > 0);
    close(fd);
    return strstr(text, ") S ") != NULL;
}

/* As under a control group that has used up its CPU time. The sleep is the length of the fault. */
TEST(a_request_that_comes_while_the_process_is_kept_from_running_is_counted) {
    struct process server = server_start(NULL);
    struct link link = link_open(&server);
    assert_reply(&link, "mn\r\n", "MN\r\n");
    while (!is_asleep(&server))
        continue;
    kill(server.pid, SIGSTOP);
    assert_int_equal(waitpid(server.pid, NULL, WUNTRACED), server.pid);
    link_send(&link, SLICE("mn\r\n"));
    usleep(150000);
    kill(server.pid, SIGCONT);
    assert_reply(&link, "", "MN\r\n");
    assert_true(link_statistic(&link, "longest_wait_us") >= 130000);
    assert_true(link_statistic(&link, "long_waits") >= 1);
    process_await_log(&server, " ms to be served\n");
    link_close(&link);
    server_stop(&server);
}
