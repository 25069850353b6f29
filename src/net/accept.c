/* Taking new connections from the listeners. */
#include <errno.h>
#include <sys/socket.h>

#include "state.h"

#define ACCEPT_PAUSE (50 * MILLISECOND)

enum { ACCEPTS_PER_TURN = 16 };

bool loop_listen(struct loop *loop, int fd, int service) {
    assert(loop->listener_count < COUNT_OF(loop->listeners));
    struct listener *listener = &loop->listeners[loop->listener_count++];
    *listener = (struct listener){SOURCE_LISTENER, fd, service, false, loop->now};
    return loop_control(loop, EPOLL_CTL_ADD, fd, EPOLLIN, &listener->source);
}

static void set_accepting(struct loop *loop, bool accepting) {
    for (size_t i = 0; i < loop->listener_count; i++)
        loop_control(loop, EPOLL_CTL_MOD, loop->listeners[i].fd, accepting ? EPOLLIN : 0,
                     &loop->listeners[i].source);
    if (accepting)
        loop->counters.time_in_listen_disabled_us +=
            (uint64_t)((loop->now - loop->paused_at) / MICROSECOND);
    else
        loop->counters.listen_disabled_num++;
    loop->accepting = accepting;
    loop->paused_at = loop->now;
}

static void accept_some(struct loop *loop, struct listener *listener) {
    listener->ready = false;
    listener->last_active = loop->now;
    for (size_t i = 0; i < ACCEPTS_PER_TURN && loop->accepting; i++) {
        int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0)
            loop_adopt(loop, fd, listener->service);
        else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
            set_accepting(loop, false); /* or the listener would stay ready, and the loop spin */
        else if (errno == EAGAIN)
            return;
    }
}

void accept_connections(struct loop *loop) {
    if (loop->now >= accept_next_work(loop))
        set_accepting(loop, true);
    for (size_t i = 0; i < loop->listener_count; i++)
        if (loop->listeners[i].ready)
            accept_some(loop, &loop->listeners[i]);
}

int64_t accept_next_work(const struct loop *loop) {
    return loop->accepting ? INT64_MAX : loop->paused_at + ACCEPT_PAUSE;
}
