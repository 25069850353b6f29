#include "support/fuzzing.h"

#include <stdlib.h>
#include <unistd.h>

#include "support/process.h"
#include "support/rig.h"

enum { ESCAPE = 0xFF, FILLER_MAX = 400 * KIB };
enum instruction { CUT, SWITCH, WAIT, READ, FILL, LITERAL, INSTRUCTION_COUNT };

struct player {
    struct rig rig;
    int clients[2];
    size_t current;
    size_t write_size;
    size_t filled;
    struct buffer scratch;
};

static void send_in_parts(struct player *player, struct slice bytes) {
    while (bytes.length > 0) {
        struct slice part = slice_first(bytes, player->write_size);
        rig_send(&player->rig, player->clients[player->current], part);
        bytes = slice_after(bytes, part.length);
    }
}

static void read_replies(struct player *player) {
    player->scratch.length = 0;
    rig_receive(&player->rig, player->clients[player->current], &player->scratch, MIB);
}

static void send_filler(struct player *player, size_t count) {
    player->scratch.length = 0;
    player->filled += count;
    if (player->filled > FILLER_MAX || !buffer_reserve(&player->scratch, count))
        return;
    memset(player->scratch.data, 'v', count);
    rig_send(&player->rig, player->clients[player->current],
             (struct slice){player->scratch.data, count});
}

static void obey(struct player *player, uint8_t byte) {
    size_t amount = byte / (size_t)INSTRUCTION_COUNT;
    switch (byte % INSTRUCTION_COUNT) {
    case SWITCH:
        player->current ^= 1;
        break;
    case WAIT:
        rig_wait(&player->rig, (int64_t)(amount * amount) * SECOND / 4);
        break;
    case READ:
        read_replies(player);
        break;
    case FILL:
        send_filler(player, 1000 + amount * amount * 100);
        break;
    case LITERAL:
        send_in_parts(player, SLICE("\xFF"));
        break;
    default:
        break;
    }
}

/* Any request gets some answer, in either protocol, logged in or not. */
static void require_service(struct player *player, const char *protocol) {
    static const char binary_noop[24] = "\x80\x0a";
    struct slice request = strcmp(protocol, "binary") == 0
                               ? (struct slice){binary_noop, sizeof binary_noop}
                               : SLICE("mn\r\n");
    int client = rig_connect(&player->rig);
    player->scratch.length = 0;
    rig_converse(&player->rig, client, request, &player->scratch);
    if (player->scratch.length == 0)
        abort();
    close(client);
}

void fuzz_connections(struct slice input, const char *protocol, struct slice greeting) {
    static const char *const extras[] = {"-R1024", "-M", "-C", "-R1", "-D:", "-I1k", "-vv", "-S"};
    if (input.length < 2)
        return;
    const char *extra = extras[(uint8_t)input.data[0] % COUNT_OF(extras)];
    bool locked = strcmp(extra, "-S") == 0;
    struct player player = {.write_size = input.data[1] ? (uint8_t)input.data[1] : SIZE_MAX};
    if (!rig_open(&player.rig, WORDS("-m2", "-B", protocol, extra, locked ? "-Yunread" : "--"),
                  locked ? "user:secret" : NULL))
        abort();
    for (size_t i = 0; i < 2; i++) {
        player.clients[i] = rig_connect(&player.rig);
        rig_send(&player.rig, player.clients[i], greeting);
    }
    for (struct slice rest = slice_after(input, 2); rest.length > 0;) {
        send_in_parts(&player, slice_take_until(&rest, (char)ESCAPE));
        if (rest.length > 0) {
            obey(&player, (uint8_t)rest.data[0]);
            rest = slice_after(rest, 1);
        }
    }
    read_replies(&player);
    require_service(&player, protocol);
    close(player.clients[0]);
    close(player.clients[1]);
    buffer_free(&player.scratch);
    rig_close(&player.rig);
}
