/* Logins under -Y. In text a login is a `set` whose value is "user password"; in binary it is SASL
 * PLAIN. Until one succeeds, nothing reaches the store and no request is traced. */
#include "net/address.h"
#include "state.h"

enum { LOGIN_REQUEST_MAX = 2 * KIB };

/* The user's name is left out, since people type their password there by mistake. */
static void log_failed_login(struct round *round) {
    struct session_context *context = round->context;
    char space[ADDRESS_TEXT_MAX + sizeof "[]:65535"];
    struct buffer peer = BUFFER_OVER(space);
    socket_describe(round->session->fd, SOCKET_PEER, &peer);
    log_limited(&context->failed_logins, loop_now(context->loop),
                "connection %d: authentication failed from %.*s", round->session->fd,
                (int)peer.length, peer.data);
}

static bool check(struct round *round, struct slice user, struct slice password) {
    struct session_context *context = round->context;
    bool accepted = credentials_accept(context->credentials, user, password);
    round->exchange->phase = accepted ? PHASE_REQUESTS : PHASE_UNTRUSTED;
    context->stats.counters.auth_cmds++;
    context->stats.counters.auth_errors += !accepted;
    if (!accepted)
        log_failed_login(round);
    return accepted;
}

static enum notice log_in_with_text(struct round *round, struct value value) {
    struct slice password = value.data ? (struct slice){value.data, value.length} : SLICE("");
    struct slice user = slice_take_until(&password, ' ');
    if (password.length == 0)
        return NOTICE_MALFORMED_CREDENTIALS;
    return check(round, user, password) ? NOTICE_AUTHENTICATED : NOTICE_AUTHENTICATION_FAILED;
}

/* The message is an identity to act as, which is ignored, then the user and the password. */
static enum notice log_in_with_sasl(struct round *round, const struct request *request) {
    struct slice password = slice_is(request->operation.key, "PLAIN") ? request->text : SLICE("");
    slice_take_until(&password, '\0');
    struct slice user = slice_take_until(&password, '\0');
    return check(round, user, password) ? NOTICE_AUTHENTICATED : NOTICE_AUTHENTICATION_FAILED;
}

enum step login_sasl(struct round *round, const struct request *request) {
    enum notice notice = NOTICE_SASL_MECHANISMS;
    bool was_trusted = round->exchange->phase != PHASE_UNTRUSTED;
    if (!round->context->credentials)
        notice = NOTICE_UNKNOWN_COMMAND;
    else if (request->command == COMMAND_SASL_AUTH)
        notice = log_in_with_sasl(round, request);
    reply_notice(round->exchange->output, request, notice);
    return was_trusted && notice == NOTICE_AUTHENTICATION_FAILED ? STEP_DONE_AND_CLOSE : STEP_DONE;
}

/* Returns whether the connection stays open. */
static bool answer(struct round *round, struct request *request) {
    round->session->has_quit = request->style & STYLE_QUIT;
    if (request->command == COMMAND_SASL_LIST || request->command == COMMAND_SASL_AUTH)
        return login_sasl(round, request) == STEP_DONE;
    /* A request whose value is discarded is answered here at once, and not again after that. */
    bool deferred = request->style & STYLE_DEFERRED;
    if (request->command == (deferred ? COMMAND_ANSWER : COMMAND_IGNORE) ||
        request->style & STYLE_MORE)
        return !(request->style & STYLE_CLOSE);
    const struct operation *operation = &request->operation;
    bool is_login = request->dialect == DIALECT_TEXT && request->command == COMMAND_OPERATION &&
                    operation->kind == OPERATION_SET && operation->options == 0;
    enum notice notice =
        is_login ? log_in_with_text(round, operation->value) : NOTICE_UNAUTHENTICATED;
    /* Even under noreply, a client should learn why nothing works. */
    if (notice != NOTICE_AUTHENTICATED)
        request->style &= (uint16_t)~STYLE_QUIET;
    reply_notice(round->exchange->output, request, notice);
    return request->dialect != DIALECT_BINARY && !(request->style & STYLE_CLOSE);
}

/* One request a round, which also keeps guessing from crowding out other clients. */
enum wait login_serve(struct round *round) {
    struct session_context *context = round->context;
    struct request *request = &context->lookahead.requests[0];
    round->session->parser.value_max = SASL_MESSAGE_MAX;
    round->session->parser.before_login = true;
    enum parse_result result = parser_next(&round->session->parser, round->exchange->input, request,
                                           context->lookahead.key_spaces[0]);
    round->session->parser.value_max = (uint32_t)context->settings.value_max;
    round->session->parser.before_login = false;
    if (result == PARSE_COMPLETE) {
        round->exchange->consumed = request->size;
        return answer(round, request) ? WAIT_TURN : WAIT_CLOSED;
    }
    if (round->exchange->input.length < LOGIN_REQUEST_MAX)
        return WAIT_INPUT;
    /* Only a text request can be this long. */
    reply_notice(round->exchange->output, &(struct request){.dialect = DIALECT_TEXT},
                 NOTICE_UNAUTHENTICATED);
    return WAIT_CLOSED;
}
