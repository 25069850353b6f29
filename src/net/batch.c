/* The rounds of several connections, with their prefetching shared.
 *
 * A client that sends one request at a time costs two misses in the CPU's cache for each, and has
 * no pipeline over which to overlap them. So the sockets of several clients are read first, their
 * sessions prefetch together, and only then is each served.
 *
 * Each read and write is a system call of its own. Sharing those too, with io_submit, gains a tenth
 * on some machines and loses as much on others. */
#include "state.h"

/* A batch reads each socket into an empty buffer, so it takes only connections that hold nothing
 * from earlier rounds. */
static bool can_join(const struct list *due, const struct list *link) {
    if (link == due)
        return false;
    const struct connection *connection = connection_in_queue(link);
    return connection->phase == PHASE_REQUESTS && connection->input.length == 0 &&
           !connection_has_output(connection);
}

/* Keeps a connection's input in pages, for a round of its own. Its wait goes on. */
static void put_off(struct loop *loop, struct connection *connection, const struct view *view,
                    struct list *later) {
    if (!input_consume(loop, connection, view, 0)) {
        connection_wait(loop, connection, connection_fail(connection));
        return;
    }
    int64_t waiting_since = connection->last_active;
    connection_wait(loop, connection, WAIT_TURN);
    connection->last_active = waiting_since;
    list_move_last(later, &connection->queue);
}

bool batch_serve_first(struct loop *loop, struct list *due, int64_t deadline) {
    if (!can_join(due, due->next) || !can_join(due, due->next->next))
        return false;
    struct connection *connections[BATCH_MAX];
    struct preview previews[BATCH_MAX];
    size_t count = 0;
    for (; count < BATCH_MAX && can_join(due, due->next); count++) {
        struct connection *connection = connections[count] = take_first(due);
        char *input = loop->batch_inputs[count];
        size_t length = input_receive(loop, connection, input, round_size(loop, connection).input);
        previews[count] = (struct preview){connection_session(connection), {input, length}};
    }
    loop->config.handlers.preview(previews, count);

    struct list later = EMPTY_LIST(later);
    loop_read_clock(loop);
    for (size_t i = 0; i < count; i++) {
        struct view view = {.data = loop->batch_inputs[i], .fresh = previews[i].input.length};
        /* The first is served in any case, so that every batch makes progress. */
        if (i > 0 && (loop->now >= deadline || !budget_has_pages(loop)))
            put_off(loop, connections[i], &view, &later);
        else
            round_serve_view(loop, connections[i], &view);
    }
    put_in_front(due, &later);
    return true;
}
