/* How long connections wait for the server once they are ready, by the clock. Unlike the CPU time
 * of a turn, that shows long queues, calls that block, and a process that is not given the CPU. */
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "state.h"

#define LONG_WAIT (100 * MILLISECOND)
#define LONG_SILENCE (20 * MILLISECOND)

/* How long ago the peer last sent anything, or 0 if that is not known. It counts in the kernel's
 * ticks, so a short time means nothing. */
static int64_t time_since_input(const struct connection *connection) {
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    getsockopt(connection->fd, IPPROTO_TCP, TCP_INFO, &info, &size);
    int64_t time = info.tcpi_last_data_recv * MILLISECOND;
    return time > LONG_SILENCE ? time : 0;
}

/* epoll does not say when an event came. If it answers at once, that may have been at any time in
 * the turn before, so the wait counts from that turn's start. If it takes long, the loop was either
 * asleep or kept from running, and the age of the first input tells which. */
int64_t delay_ready_since(const struct loop *loop, const struct connection *connection,
                          int64_t asked_at, bool is_first) {
    int64_t asleep = loop->now - asked_at;
    int64_t since = earlier(loop->now, loop->now - (asked_at - loop->polled_at) + asleep);
    bool has_sent = connection->wait == WAIT_INPUT && !(connection->events & PEER_CLOSED);
    if (is_first && has_sent && asleep > LONG_SILENCE)
        since = earlier(since, loop->now - earlier(time_since_input(connection), asleep));
    return since;
}

void delay_note(struct loop *loop, const struct connection *connection) {
    int64_t waited = loop->now - connection->last_active;
    struct loop_counters *counters = &loop->counters;
    counters->longest_wait_us = max_u64(counters->longest_wait_us, (uint64_t)waited / MICROSECOND);
    if (waited < LONG_WAIT)
        return;
    counters->long_waits++;
    log_limited(&loop->delay_log, loop->now, "connection %d waited %lld ms to be served",
                connection->fd, (long long)(waited / MILLISECOND));
}
