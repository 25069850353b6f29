/* The rounds of several connections, with their system calls shared.
 *
 * A client that sends one request at a time costs a read, a write and two misses in the CPU's
 * cache for each, and has no pipeline over which to spread them. So the sockets of several clients
 * are read together, their sessions prefetch together, and their replies are sent together. */
#include "state.h"

_Static_assert((int)BATCH_MAX <= ASYNC_SUBMIT_MAX, "a batch takes one system call");

struct member {
    struct connection *connection;
    enum wait next; /* once its output has gone */
};

/* Replies that lie end to end in the loop's output buffer, waiting to be sent. */
struct replies {
    size_t count;
    size_t bytes;
    struct member members[BATCH_MAX];
    struct transfer writes[BATCH_MAX];
};

/* A batch reads each socket into an empty buffer and cannot peek, so it takes only trusted
 * connections that hold nothing from earlier rounds and are likely to send little. One with large
 * replies would save no system call worth having, and only make the others wait. */
static bool can_join(const struct list *due, const struct list *link) {
    if (link == due)
        return false;
    const struct connection *connection = connection_in_queue(link);
    return connection->phase == PHASE_REQUESTS && !connection->too_large_to_batch &&
           connection->input.length == 0 && !connection_has_output(connection);
}

/* Takes connections from `due`, and reads each. Returns how many. */
static size_t read_batch(struct loop *loop, struct list *due, struct connection **connections,
                         struct preview *inputs) {
    struct transfer reads[BATCH_MAX];
    size_t count = 0;
    for (; count < BATCH_MAX && can_join(due, due->next); count++) {
        struct connection *connection = connections[count] = first_in_queue(due);
        list_remove(&connection->queue);
        reads[count] =
            (struct transfer){connection->fd, loop->batch_inputs[count], BATCH_WINDOW, 0};
    }
    transfer_all(&loop->io, ASYNC_READ, reads, count);
    for (size_t i = 0; i < count; i++) {
        size_t length = input_note_read(loop, connections[i], reads[i].result, BATCH_WINDOW);
        inputs[i] = (struct preview){connection_session(connections[i]), {reads[i].data, length}};
    }
    return count;
}

static void send_replies(struct loop *loop, struct replies *replies) {
    transfer_all(&loop->io, ASYNC_WRITE, replies->writes, replies->count);
    loop_read_clock(loop);
    for (size_t i = 0; i < replies->count; i++) {
        const struct transfer *write = &replies->writes[i];
        const struct member *member = &replies->members[i];
        struct slice bytes = {write->data, write->length};
        enum wait wait =
            output_finish(loop, member->connection, bytes, write->result, member->next);
        connection_wait(loop, member->connection, wait);
    }
    replies->count = replies->bytes = 0;
}

static void serve_member(struct loop *loop, struct connection *connection, const struct view *view,
                         struct replies *replies) {
    struct buffer output = {loop->output + replies->bytes, 0, sizeof loop->output - replies->bytes};
    enum wait next = round_run_session(loop, connection, view, &output, OUTPUT_LIMIT);
    /* The bytes of an attachment may move as soon as another session is served. */
    if (connection->attached || output.length == 0) {
        enum wait wait = output_send(loop, connection, buffer_slice(&output), next);
        connection_wait(loop, connection, wait);
        return;
    }
    replies->members[replies->count] = (struct member){connection, next};
    replies->writes[replies->count++] =
        (struct transfer){connection->fd, output.data, output.length, 0};
    replies->bytes += output.length;
    if (replies->bytes > BATCH_OUTPUT)
        send_replies(loop, replies);
}

/* Keeps a connection's input in pages, for a round of its own. The schedule tells a long queue by
 * how long its first has waited, so the wait does not begin afresh. */
static void put_off(struct loop *loop, struct connection *connection, const struct view *view,
                    struct list *later) {
    if (!input_consume(loop, connection, view, 0, false)) {
        connection_wait(loop, connection, connection_fail(connection));
        return;
    }
    int64_t waiting_since = connection->last_active;
    connection_wait(loop, connection, WAIT_TURN);
    connection->last_active = waiting_since;
    list_move_last(later, &connection->queue);
}

bool batch_serve_first(struct loop *loop, struct list *due, int64_t deadline) {
    if (!can_join(due, due->next) || !can_join(due, due->next->next) ||
        budget_calls_for_frugal_rounds(loop))
        return false;
    struct connection *connections[BATCH_MAX];
    struct preview inputs[BATCH_MAX];
    size_t count = read_batch(loop, due, connections, inputs);
    loop->config.handlers.preview(inputs, count);

    struct replies replies;
    replies.count = replies.bytes = 0;
    struct list later = EMPTY_LIST(later);
    for (size_t i = 0; i < count; i++) {
        struct view view = {.data = loop->batch_inputs[i], .fresh = inputs[i].input.length};
        loop_read_clock(loop);
        bool has_more_input = view.fresh == BATCH_WINDOW;
        /* The first is served in any case, so that every batch makes progress. */
        bool too_late = i > 0 && (loop->now >= deadline || budget_calls_for_frugal_rounds(loop));
        if (has_more_input || too_late)
            put_off(loop, connections[i], &view, &later);
        else
            serve_member(loop, connections[i], &view, &replies);
    }
    send_replies(loop, &replies);
    put_in_front(due, &later);
    return true;
}
