/* One round of service: one read, one call of the session, one write. */
#include "state.h"

enum {
    TINY_INPUT = KIB - 64, /* so that it fits one page */
    TINY_OUTPUT = 4 * KIB,
    RECEIVED_MAX = MIB, /* by an upload, in one round */
};

/* What a round leaves over, either way, is kept in pages, and a crowd of long rounds would fill any
 * number of them. So rounds are tiny while pages are scarce, and for a peer that is not trusted.
 * That takes more system calls, but the waiting bytes stay with the kernel. */
struct round_size round_size(const struct loop *loop, const struct connection *connection) {
    if (connection->phase == PHASE_UNTRUSTED || budget_pages_are_scarce(loop))
        return (struct round_size){TINY_INPUT, TINY_OUTPUT};
    if (connection->bulk && connection->phase != PHASE_UPLOAD)
        return (struct round_size){LONG_INPUT, LONG_OUTPUT};
    return (struct round_size){SHORT_INPUT, SHORT_OUTPUT};
}

/* What the connection waits for, given what its session does. */
static enum wait next_wait(const struct connection *connection, bool saw_all_held,
                           enum wait session_wait) {
    if (session_wait == WAIT_OUTPUT)
        return WAIT_NOTHING;
    if (session_wait != WAIT_INPUT)
        return session_wait;
    if (!saw_all_held || connection->events & EPOLLIN)
        return WAIT_NOTHING;
    /* Only now has everything been served that the peer sent before it closed. */
    return connection->events & PEER_CLOSED ? WAIT_CLOSED : WAIT_INPUT;
}

/* Returns what the connection is to wait for once the output has gone. */
static enum wait run_session(struct loop *loop, struct connection *connection,
                             const struct view *view, struct buffer *output) {
    bool sees_all_held = view->held == connection->input.length;
    bool may_receive = connection->bulk && sees_all_held && connection->events & EPOLLIN;
    struct exchange exchange = {
        .connection = connection,
        .now = loop->now,
        .input = {view->data, view->held + view->fresh},
        .output = output,
        .output_limit = round_size(loop, connection).output,
        .receivable = may_receive ? RECEIVED_MAX : 0,
        .phase = connection->phase,
    };
    enum wait wait = loop->config.handlers.serve(connection_session(connection), &exchange);
    connection->phase = (uint8_t)(wait == WAIT_CLOSED ? PHASE_CLOSING : exchange.phase);
    connection->wants_input = wait == WAIT_INPUT;
    connection->missing = exchange.missing;
    connection->attached = exchange.attached;
    connection->bulk = connection->bulk || exchange.bulk;
    budget_set_upload(loop, connection, exchange.upload);
    if (input_consume(loop, connection, view, exchange.consumed))
        return next_wait(connection, sees_all_held, wait);
    /* Input has been lost, so the session must not be served again. */
    connection->phase = PHASE_CLOSING;
    return connection_fail(connection);
}

static enum wait end_round(struct loop *loop, struct connection *connection, enum wait wait) {
    loop_read_clock(loop);
    connection_wait(loop, connection, wait);
    return wait;
}

enum wait round_serve_view(struct loop *loop, struct connection *connection,
                           const struct view *view) {
    assert(list_is_empty(&connection->queue) && !connection_has_output(connection));
    delay_note(loop, connection);
    struct buffer output = BUFFER_OVER(loop->output);
    enum wait next = run_session(loop, connection, view, &output);
    return end_round(loop, connection, output_send(loop, connection, buffer_slice(&output), next));
}

enum wait round_serve(struct loop *loop, struct connection *connection) {
    bool closing = connection->phase == PHASE_CLOSING;
    if (closing || connection_has_output(connection)) {
        delay_note(loop, connection);
        return end_round(loop, connection,
                         output_send_held(loop, connection, closing ? WAIT_CLOSED : WAIT_NOTHING));
    }
    struct view view = input_read(loop, connection, round_size(loop, connection).input);
    loop_read_clock(loop);
    return round_serve_view(loop, connection, &view);
}
