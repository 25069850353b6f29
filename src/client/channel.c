/* Most replies show their own end. Two kinds do not: a quiet command may get no reply at all, and
 * a rejected storage line may get more than one, because the server goes on to read the value as
 * commands. After those the client sends a fence, a command whose reply it recognises and hides,
 * and reads up to that. The fence is `version`, which servers without meta commands know too. */
#include "channel.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"

/* Enough for delete_prefix to go through a large cache. */
enum { SILENCE_MAX_MS = 60 * 1000 };

#define FENCE SLICE("version\r\n")
#define FENCE_REPLY SLICE("VERSION ")
#define FENCE_REFUSAL SLICE("CLIENT_ERROR unauthenticated")

struct channel channel_over(int fd) {
    return (struct channel){.replies = {.fd = fd, .patience_ms = SILENCE_MAX_MS}};
}

void channel_close(struct channel *channel) {
    close(channel->replies.fd);
    scanner_free(&channel->replies);
}

static enum outcome lost(enum scan scan) {
    log_line("lost the server: %s",
             scan == SCAN_END ? "it closed the connection" : strerror(errno));
    return OUTCOME_FATAL;
}

/* Takes in replies meanwhile, or each side could wait for the other to read. A broken connection
 * is left for the reading to find, so that the server's last words are heard first. */
static void transmit(struct channel *channel, struct slice bytes) {
    struct scanner *replies = &channel->replies;
    struct pollfd peer = {.fd = replies->fd, .events = POLLIN | POLLOUT};
    while (bytes.length > 0 && poll(&peer, 1, replies->patience_ms) > 0) {
        if ((peer.revents & POLLIN) && scanner_fill(replies) != SCAN_OK)
            return;
        ssize_t sent = send(peer.fd, bytes.data, bytes.length, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN)
            return;
        bytes = slice_after(bytes, sent > 0 ? (size_t)sent : 0);
    }
}

static enum scan receive_line(struct channel *channel, struct answer *answer) {
    struct slice line;
    enum scan scan = scanner_line(&channel->replies, &line);
    if (scan != SCAN_OK)
        return scan;
    *answer = answer_of_line(line);
    return line.data[line.length - 1] == '\n' ? SCAN_OK : SCAN_END;
}

/* Passes on a line and the data that it announces. */
static enum scan deliver(struct channel *channel, const struct answer *line,
                         struct audience audience) {
    audience.hear(audience.context, line);
    if (line->kind != ANSWER_HEADER)
        return SCAN_OK;
    struct answer data = {.kind = ANSWER_DATA};
    enum scan scan = scanner_bytes(&channel->replies, line->data_length + 2, &data.bytes);
    data.text = slice_first(data.bytes, line->data_length);
    if (scan == SCAN_OK)
        audience.hear(audience.context, &data);
    return scan;
}

static enum outcome receive(struct channel *channel, const struct query *query, bool fenced,
                            struct audience audience) {
    enum outcome outcome = OUTCOME_DONE;
    struct answer line = {0};
    do {
        enum scan scan = receive_line(channel, &line);
        if (scan == SCAN_END && query->verb->kind == VERB_SHUTDOWN)
            break;
        if (scan != SCAN_OK)
            return lost(scan);
        if (fenced && slice_starts_with(line.text, FENCE_REPLY))
            break;
        if (fenced && slice_starts_with(line.text, FENCE_REFUSAL)) {
            log_line("not logged in: start with `set auth 0 0` and a line `<user> <password>`");
            return OUTCOME_FATAL;
        }
        if (line.kind == ANSWER_ERROR)
            outcome = OUTCOME_ERROR;
        scan = deliver(channel, &line, audience);
        if (scan != SCAN_OK)
            return lost(scan);
    } while (fenced || line.continues);
    return outcome;
}

static enum outcome receive_up_to_fence(struct channel *channel, const struct query *query,
                                        struct audience audience) {
    transmit(channel, FENCE);
    return receive(channel, query, true, audience);
}

enum outcome channel_exchange(struct channel *channel, const struct query *query,
                              struct audience audience) {
    struct buffer encoded = {0};
    if (!query_encode(query, &encoded)) {
        log_line("out of memory");
        return OUTCOME_FATAL;
    }
    transmit(channel, buffer_slice(&encoded));
    buffer_free(&encoded);

    if (query->quiet)
        return receive_up_to_fence(channel, query, audience);
    enum outcome outcome = receive(channel, query, false, audience);
    if (outcome == OUTCOME_ERROR && query->takes != QUERY_NO_VALUE &&
        receive_up_to_fence(channel, query, audience) == OUTCOME_FATAL)
        return OUTCOME_FATAL;
    return outcome;
}
