/* Where the server listens, and what it says when it cannot. */
#include <netinet/in.h>
#include <sys/stat.h>
#include <unistd.h>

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
    char expected[64];
    buffer_printf(&BUFFER_OVER(expected), "memcached-server: listening on 127.0.0.1:%s",
                  server.port);
    struct slice log = buffer_slice(&server.errors);
    assert_text(slice_take_until(&log, '\n'), expected);
    assert_serves("127.0.0.1", server.port);
    server_stop(&server);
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
    buffer_printf(&BUFFER_OVER(cause), "port %s: Address already in use", server.port);
    server_refuses(WORDS("-p", server.port), cause);
    server_stop(&server);
}

/* With its empty label, this name cannot even be put to a name server. */
TEST(an_unknown_host_is_named) {
    server_refuses(WORDS("no..such.invalid", "0"), "cannot resolve host no..such.invalid");
}

TEST(a_unix_socket_replaces_tcp_has_its_mode_and_is_removed) {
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

TEST(a_socket_is_taken_over_only_from_a_dead_server) {
    struct scratch_path path = scratch_path(state, "socket");
    struct process server = server_launch(WORDS("-s", path.text));
    server_refuses(WORDS("-s", path.text), "Address already in use");
    assert_serves(path.text, "");
    server_crash(&server);
    server = server_launch(WORDS("-s", path.text));
    assert_serves(path.text, "");
    server_stop(&server);
}

TEST(a_file_in_the_place_of_the_socket_is_left_alone) {
    struct scratch_path path = scratch_path(state, "notes");
    whole_file_write(path.text, SLICE("precious"));
    server_refuses(WORDS("-s", path.text), path.text);
    assert_file_holds(path.text, SLICE("precious"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_line_says_which_free_port_of_loopback_was_picked),
        cmocka_unit_test(the_host_may_be_a_name),
        cmocka_unit_test(the_host_may_be_an_ipv6_address),
        cmocka_unit_test(a_list_of_hosts_shares_the_port_unless_one_has_its_own),
        cmocka_unit_test(a_port_can_be_used_again_at_once),
        cmocka_unit_test(a_busy_port_is_named),
        cmocka_unit_test(an_unknown_host_is_named),
        scratch_unit_test(a_unix_socket_replaces_tcp_has_its_mode_and_is_removed),
        scratch_unit_test(a_socket_is_taken_over_only_from_a_dead_server),
        scratch_unit_test(a_file_in_the_place_of_the_socket_is_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
