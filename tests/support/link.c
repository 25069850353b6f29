#include "support/link.h"

#include <errno.h>
#include <linux/sockios.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/dial.h"
#include "base/log.h"

struct link link_dial(const char *host, const char *port) {
    struct link link = {.fd = dial(host, port)};
    assert_true(link.fd >= 0);
    return link;
}

struct link link_open(const struct process *server) {
    return link_dial("127.0.0.1", server->port);
}

void link_await_hangup(struct link *link) {
    assert_text(link_take_rest(link), "");
    close(link->fd);
    buffer_free(&link->input);
}

void link_close(struct link *link) {
    shutdown(link->fd, SHUT_WR);
    link_await_hangup(link);
}

/* ---- Sending ---- */

void link_send(struct link *link, struct slice bytes) {
    while (bytes.length > 0) {
        ssize_t sent = send(link->fd, bytes.data, bytes.length, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent >= 0)
            bytes = slice_after(bytes, (size_t)sent);
        else if (errno == EAGAIN)
            assert_int_equal(poll(&(struct pollfd){link->fd, POLLOUT, 0}, 1, TIMEOUT_MS), 1);
        else
            return;
    }
}

/* A Unix socket is charged hundreds of bytes for each write until its peer has read that. The
 * charge drops to 1 just before the writer is woken. */
static bool is_unread(int fd) {
    int charge = 0;
    assert_int_equal(ioctl(fd, SIOCOUTQ, &charge), 0);
    return charge > 1;
}

void link_trickle(struct link *link, struct slice bytes) {
    int watcher = epoll_create1(EPOLL_CLOEXEC);
    struct epoll_event event = {.events = EPOLLOUT | EPOLLET};
    assert_int_equal(epoll_ctl(watcher, EPOLL_CTL_ADD, link->fd, &event), 0);
    for (size_t i = 0; i < bytes.length; i++) {
        link_send(link, (struct slice){bytes.data + i, 1});
        while (is_unread(link->fd))
            assert_true(epoll_wait(watcher, &event, 1, TIMEOUT_MS) == 1 || !is_unread(link->fd));
    }
    close(watcher);
}

/* ---- Receiving ---- */

static struct slice untaken(const struct link *link) {
    return slice_after(buffer_slice(&link->input), link->taken);
}

static void receive(struct link *link) {
    buffer_consume(&link->input, link->taken);
    link->taken = 0;
    if (read_more(link->fd, &link->input))
        return;
    log_bytes("the server hung up after: ", untaken(link));
    fail();
}

struct slice link_take(struct link *link, size_t count) {
    while (untaken(link).length < count)
        receive(link);
    struct slice bytes = slice_first(untaken(link), count);
    link->taken += count;
    return bytes;
}

/* The distance to the end of the first `ending` that begins at or after `from`. */
static size_t distance_through(struct link *link, size_t from, const char *ending) {
    for (;; receive(link)) {
        struct slice rest = untaken(link);
        for (size_t at = from; at < rest.length; at++)
            if (rest.data[at] == *ending &&
                slice_starts_with(slice_after(rest, at), slice_of(ending)))
                return at + strlen(ending);
    }
}

struct slice link_take_through(struct link *link, const char *ending) {
    return link_take(link, distance_through(link, 0, ending));
}

struct slice link_take_like(struct link *link, const char *model) {
    size_t length = 0;
    for (; *model; model++)
        if (*model == '\n')
            length = distance_through(link, length, "\n");
    return link_take(link, length);
}

struct slice link_take_rest(struct link *link) {
    while (read_more(link->fd, &link->input))
        continue;
    return link_take(link, untaken(link).length);
}

/* ---- Both ---- */

struct slice link_ask(struct link *link, const char *request, const char *ending) {
    link_send(link, slice_of(request));
    return link_take_through(link, ending);
}

uint64_t link_statistic(struct link *link, const char *name) {
    char label[64];
    buffer_printf(&BUFFER_OVER(label), "STAT %s ", name);
    return number_after_label(link_ask(link, "stats\r\n", "END\r\n"), label);
}

void assert_serves(const char *host, const char *port) {
    struct link link = link_dial(host, port);
    assert_reply(&link, "set probe 0 0 2\r\nok\r\n", "STORED\r\n");
    assert_reply(&link, "get probe\r\n", "VALUE probe 0 2\r\nok\r\nEND\r\n");
    link_close(&link);
}

void link_await_compression(struct link *link) {
    for (int tries = 0; link_statistic(link, "compression_waiting_bytes") > 0; tries++) {
        assert_in_range(tries, 0, 2000);
        poll(NULL, 0, 5);
    }
}
