#include "base/log_queue.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/process.h"
#include "support/test.h"

#define PREFIX "test_log_queue: "

/* Lines have 64 bytes, so that a whole number of them fills a pipe and the queue. */
enum {
    LINE_BYTES = 64,
    DIGITS = LINE_BYTES - sizeof PREFIX,
    QUEUE_LINES = LOG_QUEUE_MAX / LINE_BYTES
};

/* A queue whose stderr is read only when the test says so. */
struct fixture {
    struct log_queue queue;
    int saved_stderr;
    int reader;
    struct buffer received;
};

static struct fixture redirect_to(const int ends[2]) {
    struct fixture fixture = {.saved_stderr = dup(STDERR_FILENO), .reader = ends[0]};
    dup2(ends[1], STDERR_FILENO);
    close(ends[1]);
    return fixture;
}

/* The smallest pipe: one page. */
static struct fixture redirect_to_pipe(void) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_true(fcntl(ends[0], F_SETPIPE_SZ, 1) > 0);
    return redirect_to(ends);
}

static void restore_stderr(struct fixture *fixture) {
    dup2(fixture->saved_stderr, STDERR_FILENO);
    close(fixture->saved_stderr);
    while (read_more(fixture->reader, &fixture->received))
        continue;
    close(fixture->reader);
}

static void log_numbers(struct fixture *fixture, int first, int count) {
    for (int i = first; i < first + count; i++)
        log_queue_line(&fixture->queue, "%0*d", DIGITS, i);
}

static void read_until_flushed(struct fixture *fixture) {
    while (log_queue_flush(&fixture->queue, SECOND) != INT64_MAX)
        read_more(fixture->reader, &fixture->received);
}

/* Asserts that each of the lines arrived in its order, or was counted in its place. Returns how
 * many were dropped. */
static uint64_t assert_accounts_for(struct fixture *fixture, uint64_t lines) {
    uint64_t next = 0;
    uint64_t dropped = 0;
    for (struct slice rest = buffer_slice(&fixture->received); rest.length > 0;) {
        struct slice line = slice_take_until(&rest, '\n');
        if (slice_starts_with(line, SLICE(PREFIX "warning"))) {
            dropped += number_after_label(line, "dropped");
        } else {
            assert_int_equal(line.length + 1, LINE_BYTES);
            assert_int_equal(number_after_label(line, PREFIX), dropped + next++);
        }
    }
    assert_int_equal(dropped + next, lines);
    buffer_free(&fixture->received);
    return dropped;
}

TEST(a_line_goes_out_at_once_if_it_can) {
    struct log_queue queue = {0};
    struct log_capture capture;
    log_capture_begin(&capture);
    log_queue_bytes(&queue, "key ", SLICE("a\nb"));
    assert_text(log_capture_end(&capture), PREFIX "key a\\x0Ab\n");
    assert_int_equal(log_queue_flush(&queue, SECOND), INT64_MAX);
}

TEST(a_late_reader_of_a_socket_loses_nothing) {
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    struct fixture fixture = redirect_to(ends);
    log_numbers(&fixture, 0, QUEUE_LINES);
    read_until_flushed(&fixture);
    restore_stderr(&fixture);
    assert_int_equal(assert_accounts_for(&fixture, QUEUE_LINES), 0);
    assert_null(fixture.queue.lines.data);
}

/* The queue is never empty and never full, and twice its size passes through it. */
TEST(the_space_of_written_lines_is_used_again) {
    struct fixture fixture = redirect_to_pipe();
    int logged = QUEUE_LINES / 2;
    log_numbers(&fixture, 0, logged);
    for (; logged < 2 * QUEUE_LINES; logged += PIPE_BUF / LINE_BYTES) {
        log_numbers(&fixture, logged, PIPE_BUF / LINE_BYTES);
        read_more(fixture.reader, &fixture.received);
        log_queue_flush(&fixture.queue, SECOND);
    }
    read_until_flushed(&fixture);
    restore_stderr(&fixture);
    assert_int_equal(assert_accounts_for(&fixture, (uint64_t)logged), 0);
}

TEST(lines_beyond_the_bound_are_counted_in_their_place) {
    struct fixture fixture = redirect_to_pipe();
    log_numbers(&fixture, 0, 2 * QUEUE_LINES);
    size_t held = fixture.queue.lines.capacity;
    read_until_flushed(&fixture);
    log_numbers(&fixture, 2 * QUEUE_LINES, 1);
    read_until_flushed(&fixture);
    restore_stderr(&fixture);
    assert_int_equal(held, LOG_QUEUE_MAX);
    /* A pipe of one page polls as full once it holds a line. */
    assert_int_equal(assert_accounts_for(&fixture, 2 * QUEUE_LINES + 1), QUEUE_LINES - 1);
}

/* The reader frees room for a few lines. To use it would put them before the report of the gap, or
 * else need a report for every few lines. */
TEST(dropping_goes_on_until_the_queue_is_half_empty) {
    enum { READS = 8 };
    struct fixture fixture = redirect_to_pipe();
    log_numbers(&fixture, 0, 2 * QUEUE_LINES);
    for (int i = 0; i < READS; i++) {
        read_more(fixture.reader, &fixture.received);
        log_queue_flush(&fixture.queue, SECOND);
        log_numbers(&fixture, 2 * QUEUE_LINES + i, 1);
    }
    read_until_flushed(&fixture);
    restore_stderr(&fixture);
    assert_int_equal(assert_accounts_for(&fixture, 2 * QUEUE_LINES + READS),
                     QUEUE_LINES - 1 + READS);
}

TEST(a_reader_that_has_stopped_is_tried_ever_less_often) {
    struct fixture fixture = redirect_to_pipe();
    log_numbers(&fixture, 0, QUEUE_LINES);
    int64_t first = log_queue_flush(&fixture.queue, SECOND);
    int64_t late = log_queue_flush(&fixture.queue, 60 * SECOND);
    read_more(fixture.reader, &fixture.received);
    int64_t after_a_read = log_queue_flush(&fixture.queue, 61 * SECOND);
    log_queue_finish(&fixture.queue, MILLISECOND);
    restore_stderr(&fixture);
    buffer_free(&fixture.received);
    assert_int_equal(first, SECOND + MILLISECOND);
    assert_int_equal(late, 61 * SECOND);
    assert_int_equal(after_a_read, 61 * SECOND + MILLISECOND);
}

/* The child finishes, while the test reads. */
TEST(finishing_waits_for_the_reader) {
    struct fixture fixture = redirect_to_pipe();
    pid_t child = fork();
    if (child == 0) {
        log_numbers(&fixture, 0, 2 * QUEUE_LINES);
        log_queue_finish(&fixture.queue, TIMEOUT_MS * MILLISECOND);
        _exit(0);
    }
    restore_stderr(&fixture);
    assert_int_equal(waitpid(child, NULL, 0), child);
    assert_in_range(assert_accounts_for(&fixture, UINT64_C(2) * QUEUE_LINES), 0, QUEUE_LINES);
}

/* While this is set, the first wait for room runs out, and the reader reads during later ones. */
static struct fixture *late_reader;
static int waits;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
int __real_poll(struct pollfd *fds, nfds_t count, int timeout);
int __wrap_poll(struct pollfd *fds, nfds_t count, int timeout);

int __wrap_poll(struct pollfd *fds, nfds_t count, int timeout) {
    if (late_reader && fds->events == POLLOUT && timeout > 0 && __real_poll(fds, count, 0) == 0) {
        if (waits++ == 0)
            return 0;
        read_more(late_reader->reader, &late_reader->received);
    }
    return __real_poll(fds, count, timeout);
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* It gets the line in the pipe and the first in the queue. */
TEST(a_reader_that_is_too_late_for_the_finish_learns_what_it_missed) {
    struct fixture fixture = redirect_to_pipe();
    log_numbers(&fixture, 0, QUEUE_LINES);
    late_reader = &fixture;
    log_queue_finish(&fixture.queue, TIMEOUT_MS * MILLISECOND);
    late_reader = NULL;
    restore_stderr(&fixture);
    assert_int_equal(assert_accounts_for(&fixture, QUEUE_LINES), QUEUE_LINES - 2);
}
