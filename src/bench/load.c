#include "load.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "connection.h"
#include "schedule.h"

enum {
    EVENTS_MAX = 256,
    OUTPUT_HIGH_WATER = 256 * KIB, /* a connection sends this much before it writes more requests */
};

#define WAIT_MAX (100 * MILLISECOND) /* between looks at the clock and the signal flag */
#define LAG_REPORTED_MIN (100 * MILLISECOND)

/* One of the simulated clients. It outlives its connection when the run reconnects. */
struct client {
    struct connection connection;
    struct schedule schedule;
    uint64_t requests_sent; /* on this connection */
};

struct load {
    const struct load_plan *plan;
    const struct options *options;
    struct results *results;
    struct workload workload;
    int epoll_fd;
    struct client *clients;
    size_t client_count;
    size_t in_flight;      /* requests, over all clients */
    uint64_t next_request; /* with a rate: the first whose client has not been woken for it */
    int64_t start;
    int64_t deadline;
    int64_t last_activity;
    int64_t last_progress;
    uint64_t operations_at_last_progress;
};

static bool is_sending(const struct load *load, int64_t now) {
    return now < load->deadline && load->workload.keys_left > 0 && !*load->plan->interrupted;
}

static bool write_requests(struct load *load, struct client *client, int64_t now) {
    struct pipeline *pipeline = &client->connection.pipeline;
    int64_t since = 0;
    while (is_sending(load, now) && client->requests_sent < load->options->reconnect &&
           pipeline->output.length < OUTPUT_HIGH_WATER &&
           schedule_take(&client->schedule, pipeline->requests, now, &since)) {
        const struct client_login *login = load->plan->endpoint->login;
        if (login && client->requests_sent == 0 && !pipeline_write_login(pipeline, login))
            return false;
        if (!pipeline_write_request(pipeline, since))
            return false;
        client->requests_sent++;
    }
    return true;
}

static bool send_requests(struct load *load, struct client *client) {
    struct connection *connection = &client->connection;
    const struct buffer *output = &connection->pipeline.output;
    if (client->requests_sent == load->options->reconnect && connection->pipeline.requests == 0) {
        connection_close(connection);
        client->requests_sent = 0;
    }
    for (bool more = true; more;) {
        if (!write_requests(load, client, clock_steady()))
            return false;
        if (connection->fd < 0 && output->length > 0 &&
            !connection_open(connection, load->plan->endpoint, CONNECT_IN_BACKGROUND))
            return false;
        bool cut_short = output->length >= OUTPUT_HIGH_WATER;
        if (!connection_send(connection))
            return false;
        more = cut_short && !connection->write_blocked;
    }
    return true;
}

/* Checks the replies that have come, if any, and sends the requests that are then due. */
static bool advance(struct load *load, struct client *client, bool readable) {
    const struct pipeline *pipeline = &client->connection.pipeline;
    load->in_flight -= pipeline->requests;
    bool advanced = (!readable || connection_receive(&client->connection, load->results)) &&
                    send_requests(load, client);
    load->in_flight += pipeline->requests;
    return advanced;
}

static int64_t next_due(const struct load *load) {
    bool paced = load->options->rate != UNLIMITED;
    return paced ? schedule_due(load->options, load->start, load->next_request) : INT64_MAX;
}

static bool wake_due_clients(struct load *load, int64_t now) {
    for (size_t woken = 0; woken < load->client_count && next_due(load) <= now; woken++)
        if (!advance(load, &load->clients[load->next_request++ % load->client_count], false))
            return false;
    return true;
}

/* epoll_wait counts whole milliseconds, which would make a paced request that much late. */
static int wait_for_events(const struct load *load, struct epoll_event *events) {
    int64_t now = clock_steady();
    int64_t wait = is_sending(load, now) ? next_due(load) - now : WAIT_MAX;
    if (wait >= WAIT_MAX)
        return epoll_wait(load->epoll_fd, events, EVENTS_MAX, WAIT_MAX / MILLISECOND);
    if (wait > 0)
        ppoll(&(struct pollfd){load->epoll_fd, POLLIN, 0}, 1, &(struct timespec){0, wait}, NULL);
    return epoll_wait(load->epoll_fd, events, EVENTS_MAX, 0);
}

static bool handle_events(struct load *load) {
    struct epoll_event events[EVENTS_MAX];
    int count = wait_for_events(load, events);
    if (count < 0)
        return errno == EINTR || log_failure("cannot wait for replies: %s", strerror(errno));
    for (int i = 0; i < count; i++) {
        struct client *client = CONTAINER_OF(events[i].data.ptr, struct client, connection);
        if (!advance(load, client, events[i].events != EPOLLOUT))
            return false;
    }
    int64_t now = clock_steady();
    int64_t timeout = (int64_t)load->options->timeout * MILLISECOND;
    if (count > 0 || load->in_flight == 0)
        load->last_activity = now;
    if (timeout > 0 && now - load->last_activity > timeout)
        return log_failure("no reply for %g s; requests unanswered: %zu", (double)timeout / SECOND,
                           load->in_flight);
    return wake_due_clients(load, now);
}

static void show_progress(struct load *load, int64_t now) {
    if (load->options->quiet || now - load->last_progress < SECOND)
        return;
    uint64_t operations = results_operations(load->results);
    double recent = (double)(operations - load->operations_at_last_progress);
    log_line("%s: %" PRId64 " s, %" PRIu64 " operations, %.0f a second", load->plan->label,
             (now - load->start) / SECOND, operations,
             recent * SECOND / (double)(now - load->last_progress));
    load->last_progress = now;
    load->operations_at_last_progress = operations;
}

/* Requests that were due but never sent have no latency, so the figures alone would mislead. */
static void report_lag(const struct load *load) {
    uint64_t request = UINT64_MAX;
    for (size_t i = 0; i < load->client_count; i++)
        request = min_u64(request, load->clients[i].schedule.request);
    int64_t lag = load->deadline - schedule_due(load->options, load->start, request);
    if (lag > LAG_REPORTED_MIN)
        log_line("the rate was not kept: the run ended %.1f s behind", (double)lag / SECOND);
}

static bool run_clients(struct load *load) {
    const struct options *options = load->options;
    int64_t now = load->start = load->last_activity = load->last_progress = clock_steady();
    bool timed = options->duration != UNLIMITED;
    load->deadline = timed ? now + (int64_t)options->duration * MILLISECOND : INT64_MAX;
    for (size_t i = 0; i < load->client_count; i++) {
        load->clients[i].schedule =
            (struct schedule){.options = options, .start = now, .request = i};
        if (!advance(load, &load->clients[i], false))
            return false;
    }
    for (; is_sending(load, now) || load->in_flight > 0; now = clock_steady()) {
        show_progress(load, now);
        if (!handle_events(load))
            return false;
    }
    load->results->elapsed = now - load->start;
    if (options->rate != UNLIMITED && now >= load->deadline && load->workload.keys_left > 0)
        report_lag(load);
    return true;
}

/* One at a time, so as not to flood the server's backlog. */
static bool connect_clients(struct load *load) {
    while (load->client_count < load->options->connections) {
        struct connection *connection = &load->clients[load->client_count++].connection;
        if (!connection_init(connection, &load->workload, load->epoll_fd) ||
            !connection_open(connection, load->plan->endpoint, CONNECT_AND_WAIT))
            return false;
    }
    return true;
}

bool load_run(const struct load_plan *plan, struct results *results) {
    struct load load = {
        .plan = plan,
        .options = plan->options,
        .results = results,
        .epoll_fd = epoll_create1(EPOLL_CLOEXEC),
        .clients = calloc(plan->options->connections, sizeof(struct client)),
    };
    *results = (struct results){0};
    workload_init(&load.workload, plan->options, plan->files);
    prctl(PR_SET_TIMERSLACK, 1UL); /* the usual 50 microseconds would count as latency */

    bool completed = load.epoll_fd >= 0 && load.clients
                         ? connect_clients(&load) && run_clients(&load)
                         : log_failure("cannot start: %s", strerror(errno));
    for (size_t i = 0; i < load.client_count; i++)
        connection_free(&load.clients[i].connection);
    free(load.clients);
    if (load.epoll_fd >= 0)
        close(load.epoll_fd);
    return completed;
}
