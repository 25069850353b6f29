/* Where the server listens, and what it says when it cannot. */
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "net/address.h"
#include "net/listener.h"
#include "support/link.h"

static bool has_ipv6_loopback(void) {
    struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
    int fd = socket(AF_INET6, SOCK_STREAM, 0);
    bool bound = bind(fd, (struct sockaddr *)&address, sizeof address) == 0;
    close(fd);
    return bound;
}

TEST(one_line_says_which_free_port_of_loopback_was_picked) {
    struct process server = server_launch(WORDS("-p", "0"));
    process_await_port(&server, "127.0.0.1:");
    char expected[96];
    struct buffer line = BUFFER_OVER(expected);
    buffer_printf(&line, "memcached-server: listening on 127.0.0.1:%s", server.port);
    if (has_ipv6_loopback()) {
        buffer_printf(&line, ", [::1]:%s", server.port);
        assert_serves("::1", server.port);
    }
    buffer_printf(&line, " (version " PRODUCT_VERSION ")");
    struct slice log = buffer_slice(&server.errors);
    assert_text(slice_take_until(&log, '\n'), expected);
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
}

TEST(the_default_does_without_a_busy_ipv6_address) {
    if (!has_ipv6_loopback())
        skip();
    struct process other = server_launch(WORDS("[::1]:0"));
    process_await_port(&other, "[::1]:");
    struct process server = server_launch(WORDS("-p", other.port));
    assert_contains(buffer_slice(&server.errors), "warning: cannot listen on ::1");
    struct link link = link_open(&other);
    assert_contains(link_ask(&link, "stats settings\r\n", "END\r\n"), "STAT inter 127.0.0.1\r\n");
    link_close(&link);
    server_stop(&server);
    server_stop(&other);
}

TEST(the_environment_may_replace_the_default) {
    setenv("MEMCACHED_LISTEN", "127.0.0.2", 1);
    struct process server = server_launch(WORDS("-p", "0"));
    unsetenv("MEMCACHED_LISTEN");
    process_await_port(&server, "listening on 127.0.0.2:");
    assert_omits(buffer_slice(&server.errors), "127.0.0.1");
    assert_serves("127.0.0.2", server.port);
    server_stop(&server);
}

/* It is only bound, so nothing can connect. */
TEST(a_star_is_every_interface) {
    struct listeners listeners = {0};
    uint16_t port = 0;
    assert_true(listeners_bind_tcp(&listeners, "*", &port, false));
    char space[LISTENERS_MAX * ADDRESS_TEXT_MAX];
    struct buffer addresses = BUFFER_OVER(space);
    for (size_t i = 0; i < listeners.count; i++)
        socket_describe(listeners.fds[i], SOCKET_LOCAL, &addresses);
    assert_contains(buffer_slice(&addresses), "0.0.0.0:");
    if (has_ipv6_loopback())
        assert_contains(buffer_slice(&addresses), "[::]:");
    listeners_close(&listeners);
}

SCRATCH_TEST(the_ports_are_written_to_the_file_that_the_environment_names) {
    struct scratch_path path = scratch_path(state, "ports");
    setenv("MEMCACHED_PORT_FILENAME", path.text, 1);
    struct process server = server_launch(WORDS("-p", "-1", "--metrics", "127.0.0.1:0"));
    unsetenv("MEMCACHED_PORT_FILENAME");
    process_await_port(&server, "listening on 127.0.0.1:");
    struct buffer expected = {0};
    grow_printf(&expected, "TCP INET: %s\n", server.port);
    if (has_ipv6_loopback())
        grow_printf(&expected, "TCP INET6: %s\n", server.port);
    assert_file_holds(path.text, buffer_slice(&expected));
    buffer_free(&expected);
    server_stop(&server);
}

static bool answers(const char *host, const char *port, struct slice request, const char *start) {
    struct link link = link_dial(host, port);
    link_send(&link, request);
    shutdown(link.fd, SHUT_WR);
    bool answered = slice_starts_with(link_take_rest(&link), slice_of(start));
    link_await_hangup(&link);
    return answered;
}

static void assert_speaks(const char *host, const char *port, bool text, bool binary) {
    const char noop[24] = "\x80\x0a";
    assert_int_equal(answers(host, port, SLICE("mn\r\n"), "MN"), text);
    assert_int_equal(answers(host, port, (struct slice){noop, sizeof noop}, "\x81\x0a"), binary);
}

TEST(an_address_with_a_protocol_speaks_only_that) {
    struct process server =
        server_start(WORDS("-l", "proto[ascii]:127.0.0.2;proto[binary]:tag[a]:127.0.0.3"));
    assert_speaks("127.0.0.1", server.port, true, true);
    assert_speaks("127.0.0.2", server.port, true, false);
    assert_speaks("127.0.0.3", server.port, false, true);
    server_stop(&server);
    server = server_start(WORDS("-B", "binary", "-l", "proto[negotiating]:127.0.0.2"));
    assert_speaks("127.0.0.1", server.port, false, true);
    assert_speaks("127.0.0.2", server.port, true, true);
    server_stop(&server);
}

TEST(one_address_cannot_have_two_protocols) {
    server_refuses(WORDS("-l", "127.0.0.1,proto[ascii]:127.0.0.1"), " in use");
}

TEST(the_host_may_be_a_name) {
    struct process server = server_launch(WORDS("localhost", "0"));
    process_await_port(&server, "127.0.0.1:");
    assert_serves("localhost", server.port);
    server_stop(&server);
}

TEST(the_host_may_be_an_ipv6_address) {
    if (!has_ipv6_loopback())
        skip();
    struct process server = server_launch(WORDS("::1", "0"));
    process_await_port(&server, "listening on [::1]:");
    assert_serves("::1", server.port);
    server_stop(&server);
}

TEST(a_list_of_hosts_shares_the_port_unless_one_has_its_own) {
    struct process server =
        server_launch(WORDS("-p", "0", "-l", "127.0.0.1,127.0.0.2", "-l", "127.0.0.3:0"));
    process_await_port(&server, "127.0.0.1:");
    assert_serves("127.0.0.1", server.port);
    assert_serves("127.0.0.2", server.port);
    process_await_port(&server, "127.0.0.3:");
    assert_serves("127.0.0.3", server.port);
    server_stop(&server);
}

TEST(a_port_can_be_used_again_at_once) {
    struct process first = server_start(NULL);
    struct link link = link_open(&first);
    assert_reply(&link, "mn\r\n", "MN\r\n");
    server_stop(&first);
    link_await_hangup(&link);
    struct process second = server_launch(WORDS("-p", first.port));
    assert_serves("127.0.0.1", first.port);
    server_stop(&second);
}

TEST(a_busy_port_is_named) {
    struct process server = server_start(NULL);
    char cause[64];
    buffer_printf(&BUFFER_OVER(cause), "port %s: Address", server.port);
    server_refuses(WORDS("-p", server.port), cause);
    server_stop(&server);
}

/* With its empty label, this name cannot even be put to a name server. */
TEST(an_unknown_host_is_named) {
    server_refuses(WORDS("no..such.invalid", "0"), "cannot resolve host no..such.invalid");
}

SCRATCH_TEST(a_unix_socket_replaces_tcp_has_its_mode_and_is_removed) {
    struct scratch_path path = scratch_path(state, "socket");
    struct process server = server_launch(WORDS("-p", "0", "-a", "660", "-s", path.text));
    assert_omits(buffer_slice(&server.errors), "127.0.0.1");
    struct stat status;
    assert_int_equal(stat(path.text, &status), 0);
    assert_int_equal(status.st_mode, S_IFSOCK | 0660);
    assert_serves(path.text, "");
    server_stop(&server);
    assert_int_equal(access(path.text, F_OK), -1);
}

SCRATCH_TEST(a_socket_is_taken_over_only_from_a_dead_server) {
    struct scratch_path path = scratch_path(state, "socket");
    struct process server = server_launch(WORDS("-s", path.text));
    server_refuses(WORDS("-s", path.text), " in use");
    assert_serves(path.text, "");
    server_crash(&server);
    server = server_launch(WORDS("-s", path.text));
    assert_serves(path.text, "");
    server_stop(&server);
}

SCRATCH_TEST(a_file_in_the_place_of_the_socket_is_left_alone) {
    struct scratch_path path = scratch_path(state, "notes");
    whole_file_write(path.text, SLICE("precious"));
    server_refuses(WORDS("-s", path.text), path.text);
    assert_file_holds(path.text, SLICE("precious"));
}
