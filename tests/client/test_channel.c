/* The test plays the server at the other end of a socket pair, with its replies written ahead. */
#include <sys/socket.h>
#include <unistd.h>

#include "client/conversation/channel.h"
#include "client/response_printer.h"
#include "support/process.h"
#include "support/test.h"

#define NEXT_REPLY "the next reply\r\n"

struct exchange {
    const char *command; /* with the value "v", if it takes one */
    const char *replies;
    bool then_closes;
    bool for_terminal;
    const char *sent;    /* NULL if it does not matter */
    const char *printed; /* NULL for the replies as they are */
    enum outcome outcome;
};

static void write_text(int fd, const char *text) {
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
}

static void check(struct exchange exchange) {
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    write_text(ends[1], exchange.replies);
    if (exchange.then_closes)
        shutdown(ends[1], SHUT_WR);
    else if (exchange.outcome != OUTCOME_FATAL)
        write_text(ends[1], NEXT_REPLY);

    struct channel channel = channel_for(NULL, NULL);
    channel.input.fd = ends[0];
    channel.timeout_ms = 0;
    char printed[KIB] = "";
    struct response_printer printer = {.out = fmemopen(printed, sizeof printed, "w"),
                                       .for_terminal = exchange.for_terminal};
    struct command command = command_parse(slice_of(exchange.command));
    command.value = SLICE("v");
    assert_int_equal(
        channel_exchange(&channel, &command, response_printer_begin(&printer, &command)),
        exchange.outcome);
    assert_int_equal(fclose(printer.out), 0);
    assert_string_equal(printed, exchange.printed ? exchange.printed : exchange.replies);

    if (!exchange.then_closes && exchange.outcome != OUTCOME_FATAL) {
        struct slice next;
        assert_int_equal(reader_line(&channel.input, &next), READ_OK);
        assert_text(next, NEXT_REPLY);
    }
    if (exchange.sent) {
        struct buffer sent = {0};
        assert_true(read_more(ends[1], &sent));
        assert_text(buffer_slice(&sent), exchange.sent);
        buffer_free(&sent);
    }
    channel_close(&channel);
    close(ends[1]);
}

#define CHECK(...) check((struct exchange){.command = __VA_ARGS__})

TEST(every_kind_of_reply_is_read_to_its_end_and_no_further) {
    static const char *const pairs[][2] = {
        {"get a b", "VALUE a 0 5\r\nEND\r\n\r\nVALUE b 0 0 7\r\n\r\nEND\r\n"},
        {"mg a v", "VA 7 f0\r\nERROR\r\n\r\n"},
        {"mg a v", "EN\r\n"},
        {"set a 0 0", "STORED\r\n"},
        {"incr a 1", "2\r\n"},
        {"version", "VERSION 1.6.45\r\n"},
        {"stats", "STAT pid 1\r\nSTAT uptime 2\r\nEND\r\n"},
        {"stats reset", "RESET\r\n"},
        {"stats detail on", "OK\r\n"},
        {"stats detail dump", "PREFIX a get 1 hit 1 set 0 del 0\r\nEND\r\n"},
        {"stats cachedump 1 0", "ITEM a [1 b; 0 s]\r\nEND\r\n"},
        {"lru_crawler metadump all", "key=a exp=-1\nkey=b exp=-1\nEND\r\n"},
        {"lru_crawler mgdump all", "mg a\r\nmg b\r\nEN\r\n"},
        {"delete_prefix a", "DELETED 2\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        CHECK(pairs[i][0], .replies = pairs[i][1]);
}

TEST(an_error_ends_a_reply) {
    CHECK("bogus", .replies = "ERROR\r\n", .sent = "bogus\r\n", .outcome = OUTCOME_ERROR);
    CHECK("get a b", .replies = "VALUE a 0 1\r\nv\r\nSERVER_ERROR no\r\n",
          .outcome = OUTCOME_ERROR);
    CHECK("get a", .replies = "VALUE a 0 18446744073709551615\r\n", .outcome = OUTCOME_ERROR);
}

TEST(a_quiet_command_is_followed_by_a_hidden_sentinel) {
    CHECK("delete a noreply", .replies = "VERSION 1\r\n", .printed = "",
          .sent = "delete a noreply\r\nversion\r\n");
    CHECK("mg a v q", .replies = "VA 9\r\nVERSION 1\r\nVERSION 2\r\n",
          .printed = "VA 9\r\nVERSION 1\r\n");
    CHECK("incr a x noreply", .replies = "CLIENT_ERROR no\r\nVERSION 1\r\n",
          .printed = "CLIENT_ERROR no\r\n", .outcome = OUTCOME_ERROR);
}

TEST(a_rejected_store_may_be_answered_twice) {
    CHECK("ms a Z", .replies = "CLIENT_ERROR no\r\nERROR\r\nVERSION 1\r\n",
          .sent = "ms a 1 Z\r\nv\r\nversion\r\n", .printed = "CLIENT_ERROR no\r\nERROR\r\n",
          .outcome = OUTCOME_ERROR);
}

TEST(the_error_for_too_long_a_key_may_end_in_an_empty_line) {
    char line[300];
    buffer_printf(&BUFFER_OVER(line), "get %0251d", 0);
    CHECK(line, .replies = "CLIENT_ERROR no\r\n\r\nVERSION 1\r\n", .for_terminal = true,
          .printed = "CLIENT_ERROR no\n\n", .outcome = OUTCOME_ERROR);
}

TEST(a_refused_sentinel_is_fatal) {
    CHECK("delete a noreply", .replies = "CLIENT_ERROR unauthenticated\r\n", .printed = "",
          .outcome = OUTCOME_FATAL);
}

TEST(only_shutdown_may_be_answered_by_closing) {
    CHECK("shutdown", .replies = "", .then_closes = true);
    CHECK("get a", .replies = "", .then_closes = true, .outcome = OUTCOME_FATAL);
    CHECK("get a", .replies = "EN", .then_closes = true, .printed = "", .outcome = OUTCOME_FATAL);
    CHECK("get a", .replies = "VALUE a 0 5\r\nhe", .then_closes = true,
          .printed = "VALUE a 0 5\r\n", .outcome = OUTCOME_FATAL);
}

TEST(a_silent_server_is_given_up) {
    CHECK("get a", .replies = "", .outcome = OUTCOME_FATAL);
}

TEST(a_terminal_is_told_of_misses_and_spared_control_bytes) {
    CHECK("gat 0 a b c", .replies = "VALUE b 0 3\r\n\033\r\n\r\nEND\r\n", .for_terminal = true,
          .printed = "NOT_FOUND a\nVALUE b 0 3\n\\x1B\\x0D\\x0A\nNOT_FOUND c\nEND\n");
    CHECK("get a", .replies = "ERROR \a\r\n", .for_terminal = true, .printed = "ERROR \\x07\n",
          .outcome = OUTCOME_ERROR);
}

TEST(a_dump_may_open_with_ok) {
    CHECK("lru_crawler metadump all", .replies = "OK\r\nkey=a exp=-1\nEND\r\n");
    CHECK("lru_crawler mgdump all", .replies = "OK\r\nEN\r\n");
    CHECK("lru_crawler crawl all", .replies = "OK\r\n");
}

TEST(events_are_followed_until_the_connection_ends) {
    CHECK("watch", .replies = "OK\r\nts=1 type=item_get\nts=2 type=item_get\n", .then_closes = true,
          .outcome = OUTCOME_FATAL);
    CHECK("watch x", .replies = "ERROR\r\n", .outcome = OUTCOME_ERROR);
}
