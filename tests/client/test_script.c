/* A script against a mock server, which sees what is sent before it answers. */
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "support/link.h"

struct mock {
    struct process client;
    struct link link;
};

/* Runs the script in the client, and accepts its connection. */
static struct mock mock_start(void **state, const char *script) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    buffer_printf(&BUFFER_OVER(address.sun_path), "%s", scratch_path(state, "socket").text);
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(listener, 1), 0);
    const char *program = CLIENT_PROGRAM;
    struct mock mock = {.client =
                            process_start(WORDS(program, address.sun_path), slice_of(script))};
    assert_int_equal(poll(&(struct pollfd){listener, POLLIN, 0}, 1, TIMEOUT_MS), 1);
    mock.link.fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    close(listener);
    return mock;
}

/* Asserts that exactly `requests` have been sent, with nothing behind them, and answers. */
static void answer(struct mock *mock, const char *requests, const char *responses) {
    assert_text(link_take(&mock->link, strlen(requests)), requests);
    assert_int_equal(mock->link.input.length, mock->link.taken);
    link_send(&mock->link, slice_of(responses));
}

static void mock_finish(struct mock *mock, const char *output, const char *log) {
    link_close(&mock->link);
    assert_int_equal(process_wait(&mock->client), log[0] ? 1 : 0);
    assert_text(buffer_slice(&mock->client.output), output);
    assert_text(buffer_slice(&mock->client.errors), log);
    process_free(&mock->client);
}

SCRATCH_TEST(commands_are_sent_together_and_errors_name_their_line) {
    struct mock mock =
        mock_start(state, "mn\nset a 0 0\n1\n\nincr b 1\nms c Z\nmn\ndelete a noreply\nget a\n");
    answer(&mock, "mn\r\n", "MN\r\n");
    answer(&mock,
           "set a 0 0 1\r\n1\r\nincr b 1\r\nms c 2 Z\r\nmn\r\nversion\r\n"
           "delete a noreply\r\nversion\r\nget a\r\n",
           "STORED\r\nCLIENT_ERROR b\r\nCLIENT_ERROR c\r\nMN\r\nVERSION 1\r\nVERSION 1\r\nEND\r\n");
    mock_finish(&mock, "MN\r\nSTORED\r\nCLIENT_ERROR b\r\nCLIENT_ERROR c\r\nMN\r\nEND\r\n",
                "memcached-client: error at line 5: incr b 1\n"
                "memcached-client: error at line 6: ms c Z\n");
}

SCRATCH_TEST(a_dump_is_sent_alone) {
    struct mock mock = mock_start(state, "mn\nget a\nlru_crawler mgdump all\nget b\n");
    answer(&mock, "mn\r\n", "MN\r\n");
    answer(&mock, "get a\r\n", "END\r\n");
    answer(&mock, "lru_crawler mgdump all\r\n", "OK\r\nmg k\r\nEN\r\n");
    answer(&mock, "get b\r\n", "END\r\n");
    mock_finish(&mock, "MN\r\nEND\r\nOK\r\nmg k\r\nEN\r\nEND\r\n", "");
}

SCRATCH_TEST(a_lost_server_leaves_a_range_of_lines_in_doubt) {
    struct mock mock = mock_start(state, "mn\nincr a 1\nincr b 1\nincr c 1\n");
    answer(&mock, "mn\r\n", "MN\r\n");
    answer(&mock, "incr a 1\r\nincr b 1\r\nincr c 1\r\n", "2\r\n");
    mock_finish(&mock, "MN\r\n2\r\n",
                "memcached-client: lost the server: it closed the connection\n"
                "memcached-client: stopped at line 3: incr b 1\n"
                "memcached-client: the commands up to line 4 may have run too\n");
}
