/* Most responses show their own end. Two kinds do not: a quiet command may get no response at all,
 * and a rejected storage line may get several, if the server goes on to read the value as commands.
 * After those the client sends a sentinel, a command whose response it recognises and hides, and
 * reads up to that. The sentinel is `version`, which servers without meta commands know too. */
#include "channel.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/dial.h"
#include "base/log.h"

/* Enough for delete_prefix to go through a large cache. */
enum { DEFAULT_TIMEOUT_MS = 60 * 1000, NO_TIMEOUT = -1 };

#define SENTINEL SLICE("version\r\n")
#define SENTINEL_RESPONSE SLICE("VERSION ")
#define LOGIN_REQUIRED SLICE("CLIENT_ERROR unauthenticated")
#define LOGIN_HINT "not logged in: start the client with --user <name>"

/* A broken connection is left for the reading to find, after the server's last response. */
static void send_some(struct channel *channel) {
    struct slice unsent = slice_after(buffer_slice(&channel->output), channel->sent);
    ssize_t count =
        send(channel->input.fd, unsent.data, unsent.length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count >= 0)
        channel->sent += (size_t)count;
    if (channel->sent == channel->output.length || (count < 0 && errno != EAGAIN))
        channel->sent = channel->output.length = 0;
}

/* Sending only while waiting to read means that neither side can wait for the other to read, and
 * that responses never pile up in memory. */
static bool send_until_readable(struct reader *input) {
    struct channel *channel = CONTAINER_OF(input, struct channel, input);
    for (;;) {
        if (channel->interrupted && *channel->interrupted) {
            errno = EINTR;
            return false;
        }
        struct pollfd peer = {input->fd, channel->output.length > 0 ? POLLIN | POLLOUT : POLLIN, 0};
        int ready = poll(&peer, 1, channel->timeout_ms);
        if (ready == 0)
            errno = ETIMEDOUT;
        if (ready <= 0)
            return false;
        if (peer.revents & POLLOUT)
            send_some(channel);
        if (peer.revents != POLLOUT)
            return true;
    }
}

struct channel channel_for(const struct server_address *address, const struct client_login *login) {
    return (struct channel){.address = address,
                            .login = login,
                            .input = {.fd = -1, .before_read = send_until_readable},
                            .timeout_ms = DEFAULT_TIMEOUT_MS};
}

bool channel_open(struct channel *channel) {
    channel_close(channel);
    int fd = channel->input.fd = dial(channel->address->host, channel->address->port);
    if (fd >= 0 && channel->login &&
        client_login_perform(channel->login, fd) == CLIENT_LOGIN_FAILED)
        channel_close(channel);
    return channel->input.fd >= 0;
}

void channel_close(struct channel *channel) {
    if (channel->input.fd >= 0)
        close(channel->input.fd);
    channel->input.fd = -1;
    channel->sent = 0;
    reader_free(&channel->input);
    buffer_free(&channel->output);
}

/* Bytes that nobody asked for count as a hangup: they would be taken for the next response. */
bool channel_is_usable(const struct channel *channel) {
    const struct reader *input = &channel->input;
    return input->fd >= 0 && input->taken == input->buffer.length &&
           poll(&(struct pollfd){input->fd, POLLIN, 0}, 1, 0) == 0;
}

static enum outcome give_up(struct channel *channel, const char *cause) {
    log_line("%s", cause);
    channel_close(channel);
    return OUTCOME_FATAL;
}

static enum outcome fail_to_read(struct channel *channel, enum read_result result) {
    if (result == READ_FAILED && errno == EINTR)
        return give_up(channel, "interrupted");
    log_line("lost the server: %s",
             result == READ_END ? "it closed the connection" : strerror(errno));
    channel_close(channel);
    return OUTCOME_FATAL;
}

static enum read_result receive_line(struct channel *channel, struct response_part *part) {
    struct slice line;
    enum read_result result = reader_line(&channel->input, &line);
    if (result != READ_OK)
        return result;
    *part = response_parse_line(line);
    return line.data[line.length - 1] == '\n' ? READ_OK : READ_END;
}

/* Passes on a line and the data that it announces. */
static enum read_result deliver(struct channel *channel, const struct response_part *line,
                                struct response_handler handler) {
    handler.handle(handler.context, line);
    if (line->kind != RESPONSE_HEADER)
        return READ_OK;
    struct response_part data = {.kind = RESPONSE_DATA};
    enum read_result result = reader_bytes(&channel->input, line->data_length + 2, &data.bytes);
    data.text = slice_first(data.bytes, line->data_length);
    if (result == READ_OK)
        handler.handle(handler.context, &data);
    return result;
}

/* Newer releases of memcached open a dump with OK, which is all that they say to the crawler's
 * other commands. */
static bool opens_dump(const struct command *command, const struct response_part *line) {
    if (command->spec->kind != COMMAND_CRAWLER || !slice_is(line->text, "OK"))
        return false;
    struct slice rest = command->line;
    slice_take_word(&rest);
    struct slice action = slice_take_word(&rest);
    return slice_is(action, "metadump") || slice_is(action, "mgdump");
}

/* Events follow the OK of `watch` for as long as the connection lasts, however far apart. */
static enum outcome receive_events(struct channel *channel, struct response_handler handler) {
    int usual_timeout_ms = channel->timeout_ms;
    channel->timeout_ms = NO_TIMEOUT;
    struct response_part line;
    enum read_result result;
    while ((result = receive_line(channel, &line)) == READ_OK)
        handler.handle(handler.context, &line);
    channel->timeout_ms = usual_timeout_ms;
    return fail_to_read(channel, result);
}

static enum outcome receive(struct channel *channel, const struct command *command,
                            bool to_sentinel, struct response_handler handler) {
    enum outcome outcome = OUTCOME_DONE;
    struct response_part line = {0};
    do {
        enum read_result result = receive_line(channel, &line);
        if (result == READ_END && command->spec->kind == COMMAND_SHUTDOWN)
            break;
        if (result != READ_OK)
            return fail_to_read(channel, result);
        if (to_sentinel && slice_starts_with(line.text, SENTINEL_RESPONSE))
            break;
        if (to_sentinel && slice_starts_with(line.text, LOGIN_REQUIRED))
            return give_up(channel, LOGIN_HINT);
        if (command->framing == VALUE_NONE && slice_starts_with(line.text, LOGIN_REQUIRED))
            log_line(LOGIN_HINT);
        if (line.kind == RESPONSE_ERROR)
            outcome = OUTCOME_ERROR;
        line.continues |= opens_dump(command, &line);
        result = deliver(channel, &line, handler);
        if (result != READ_OK)
            return fail_to_read(channel, result);
        if (command->spec->kind == COMMAND_WATCH && slice_is(line.text, "OK"))
            return receive_events(channel, handler);
    } while (to_sentinel || line.continues);
    return outcome;
}

/* `command` may be NULL. */
static bool append(struct channel *channel, const struct command *command, bool with_sentinel) {
    if ((command && !command_encode(command, &channel->output)) ||
        !buffer_reserve(&channel->output, SENTINEL.length)) {
        give_up(channel, "out of memory");
        return false;
    }
    if (with_sentinel)
        buffer_append(&channel->output, SENTINEL);
    return true;
}

/* memcached also adds an empty line to its error for a get with too long a key. */
static bool may_continue_after_error(const struct command *command) {
    return command->framing != VALUE_NONE ||
           (command->spec->kind == COMMAND_RETRIEVE && !command_can_be_pipelined(command));
}

enum outcome channel_exchange(struct channel *channel, const struct command *command,
                              struct response_handler handler) {
    if (!append(channel, command, command->quiet))
        return OUTCOME_FATAL;
    send_some(channel);
    enum outcome outcome = receive(channel, command, command->quiet, handler);
    if (outcome != OUTCOME_ERROR || command->quiet || !may_continue_after_error(command))
        return outcome;
    if (!append(channel, NULL, true))
        return OUTCOME_FATAL;
    send_some(channel);
    return receive(channel, command, true, handler) == OUTCOME_FATAL ? OUTCOME_FATAL
                                                                     : OUTCOME_ERROR;
}

/* In a pipeline the sentinel cannot wait for an error. Of the storage lines, only that of `ms` can
 * be rejected there, since the client does not judge its flags. */
static bool needs_sentinel_in_pipeline(const struct command *command) {
    return command->quiet || command->spec->kind == COMMAND_META_STORE;
}

bool channel_queue(struct channel *channel, const struct command *command) {
    return append(channel, command, needs_sentinel_in_pipeline(command));
}

enum outcome channel_receive(struct channel *channel, const struct command *command,
                             struct response_handler handler) {
    return receive(channel, command, needs_sentinel_in_pipeline(command), handler);
}
