#include "support/transcript.h"

#include "base/log.h"
#include "support/transcript_packet.h"
#include "support/transcript_pattern.h"

enum { OPTIONS_MAX = 16 };

struct player {
    const char *path;
    int line_number;
    enum delivery delivery;
    const char *socket_path;
    struct process server; /* none while its pid is 0 */
    struct link link;
    bool connected;
    bool guarded;  /* the server wants a login */
    bool skipping; /* replies, until one matches */
    struct pattern_names names;
    struct buffer unsent;
    struct buffer pattern;
    struct buffer actual;
};

/* A stranger's request stays in the kernel until it is whole, so nothing shows that a byte of it
 * has been seen. But the server has one thread, and looks at sockets in the order that they became
 * ready: once it has answered a later request on another connection, it has looked. */
static void trickle_with_witness(struct player *player, struct slice bytes) {
    struct link witness = link_dial(player->socket_path, "");
    for (size_t i = 0; i < bytes.length; i++) {
        link_send(&player->link, (struct slice){bytes.data + i, 1});
        assert_reply(&witness, "mn\r\n", "CLIENT_ERROR unauthenticated\r\n");
    }
    link_close(&witness);
}

/* Connects if need be, and sends the requests that have been gathered. */
static struct link *flush(struct player *player) {
    bool cut = player->delivery == DELIVERY_CUT;
    if (!player->connected)
        player->link = cut ? link_dial(player->socket_path, "") : link_open(&player->server);
    player->connected = true;
    struct slice bytes = buffer_slice(&player->unsent);
    if (!cut)
        link_send(&player->link, bytes);
    else if (player->guarded)
        trickle_with_witness(player, bytes);
    else
        link_trickle(&player->link, bytes);
    player->unsent.length = 0;
    return &player->link;
}

static void disconnect(struct player *player, void (*end)(struct link *link)) {
    if (player->connected || player->unsent.length > 0)
        end(flush(player));
    player->connected = false;
}

static void stop_server(struct player *player) {
    disconnect(player, link_close);
    if (player->server.pid != 0)
        server_stop(&player->server);
}

static void start_server(struct player *player, struct slice line) {
    stop_server(player);
    char text[256];
    buffer_printf(&BUFFER_OVER(text), "%.*s%s", (int)line.length, line.data,
                  player->delivery == DELIVERY_COMPRESSED ? " --compress" : "");
    player->guarded = strstr(text, "-Y") != NULL;
    const char *words[OPTIONS_MAX] = {"-s", player->socket_path};
    char *rest = NULL;
    for (size_t i = 2; (words[i] = strtok_r(i == 2 ? text : NULL, " ", &rest)); i++)
        assert_true(i + 1 < OPTIONS_MAX);
    player->server =
        player->delivery == DELIVERY_CUT ? server_launch(words) : server_start(words + 2);
    player->names = (struct pattern_names){0};
}

static struct slice expand(struct player *player, struct slice text, bool is_line) {
    bool unended = text.length > 0 && slice_end(text)[-1] == '\\';
    player->pattern.length = 0;
    pattern_expand(&player->pattern, slice_first(text, text.length - unended), &player->names);
    grow_by(&player->pattern, SLICE("\r\n"), is_line && !unended);
    return buffer_slice(&player->pattern);
}

static void take_line(struct buffer *out, struct link *link) {
    grow_by(out, link_take_through(link, "\n"), 1);
}

static void expect(struct player *player, struct slice pattern,
                   void (*take)(struct buffer *out, struct link *link)) {
    for (;;) {
        player->actual.length = 0;
        take(&player->actual, flush(player));
        if (pattern_match(pattern, buffer_slice(&player->actual), &player->names))
            break;
        if (!player->skipping) {
            log_bytes("expected: ", pattern);
            log_bytes("  actual: ", buffer_slice(&player->actual));
            _fail(player->path, player->line_number);
        }
    }
    player->skipping = false;
}

static void play_line(struct player *player, struct slice line) {
    struct slice verb = slice_take_until(&line, ' ');
    if (slice_is(verb, ">"))
        grow_by(&player->unsent, expand(player, line, true), 1);
    else if (slice_is(verb, ">>"))
        packet_from_words(&player->unsent, expand(player, line, false));
    else if (slice_is(verb, "<"))
        expect(player, expand(player, line, true), take_line);
    else if (slice_is(verb, "<<"))
        expect(player, expand(player, line, false), packet_take_as_words);
    else if (slice_is(verb, "..."))
        player->skipping = true;
    else if (slice_is(verb, "server"))
        start_server(player, line);
    else if (slice_is(verb, "compressed"))
        link_await_compression(flush(player));
    else if (slice_is(verb, "reconnect"))
        disconnect(player, link_close);
    else if (slice_is(verb, "closed"))
        disconnect(player, link_await_hangup);
    else if (verb.length > 0 && !slice_is(verb, "#"))
        _fail(player->path, player->line_number);
}

void transcript_play(const char *path, enum delivery delivery, const char *socket_path) {
    struct player player = {.path = path, .delivery = delivery, .socket_path = socket_path};
    struct buffer text = whole_file_read(path);
    for (struct slice rest = buffer_slice(&text); rest.length > 0;) {
        player.line_number++;
        play_line(&player, slice_without_cr(slice_take_until(&rest, '\n')));
    }
    stop_server(&player);
    buffer_free(&text);
    buffer_free(&player.unsent);
    buffer_free(&player.pattern);
    buffer_free(&player.actual);
}
