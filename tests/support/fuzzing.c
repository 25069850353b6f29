#include "support/fuzzing.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "store/state.h"
#include "support/invariants.h"
#include "support/process.h"
#include "support/test.h"

/* ---- Servers ---- */

enum { SERVERS_MAX = 11, RUNS_PER_SERVER = 256, WRITES_MAX = 8 };

/* Before an option, this gives the server a disk. */
#define ON_DISK "disk "

static struct kept_server {
    const char *option;
    struct rig rig;
    struct settings initial_settings;
    size_t runs; /* 0 if the rig is closed */
} servers[SERVERS_MAX];

struct rig *fuzz_server_take(const char *protocol, const char *option) {
    struct kept_server *kept = servers;
    while (kept->option && strcmp(kept->option, option) != 0)
        assert_true(++kept < servers + SERVERS_MAX);
    kept->option = option;
    if (kept->runs++ == 0) {
        bool locked = strcmp(option, "-S") == 0;
        if (strncmp(option, ON_DISK, strlen(ON_DISK)) == 0)
            rig_open_on(&kept->rig, WORDS("-m2", "-B", protocol, option + strlen(ON_DISK)),
                        fake_disk_create(1, 8 * MIB));
        else
            assert_true(rig_open(&kept->rig,
                                 WORDS("-m2", "-B", protocol, option, locked ? "-Yunread" : "--"),
                                 locked ? "user:secret" : NULL));
        kept->initial_settings = kept->rig.server->sessions.settings;
    }
    return &kept->rig;
}

void fuzz_server_return(struct rig *rig) {
    struct kept_server *kept = CONTAINER_OF(rig, struct kept_server, rig);
    struct server *server = rig->server;
    rig_run(rig);
    bool resized = server->sessions.settings.memory_limit != kept->initial_settings.memory_limit;
    /* A connection that waits for something may not have seen its client go. */
    if (resized || loop_stats(server->loop).connections > 0 || kept->runs == RUNS_PER_SERVER) {
        rig_close(rig);
        kept->runs = 0;
        return;
    }
    store_check_invariants(server->store);
    assert_true(store_held_bytes(server->store) == 0 || rig->fake_disk);
    assert_int_equal(server->sessions.uploads, 0);
    store_flush(server->store, 0);
    server->sessions.settings = kept->initial_settings;
}

size_t fuzz_write_size(uint8_t choice, size_t length) {
    return choice ? max_u64(choice, length / WRITES_MAX) : SIZE_MAX;
}

/* ---- Large values ---- */

static void put(struct rig *rig, struct slice key, struct slice value) {
    struct operation set = {.key = key, .kind = OPERATION_SET};
    set.value = (struct value){value.data, (uint32_t)value.length, 0};
    store_prepare(rig->server->store, &(struct operation *){&set}, 1);
    struct outcome outcome;
    for (store_execute(rig->server->store, &set, &outcome); outcome.status != OUTCOME_OK;
         store_execute(rig->server->store, &set, &outcome)) {
        assert_true(outcome.status >= OUTCOME_BUSY);
        rig_run(rig);
    }
}

/* Gives `k` a value that is longer than any reply has room for, and sees it compressed, or pushed
 * out to the disk by others. Those are left plain, or there would have to be many more. */
static void store_large_value(struct rig *rig) {
    static char text[250000];
    for (size_t i = text[0] ? sizeof text : 0; i < sizeof text; i++)
        text[i] = (char)('a' + i % 7 + i / 10000 % 13);
    struct store *store = rig->server->store;
    bool compresses = store->config.compress;
    put(rig, SLICE("k"), (struct slice){text, sizeof text});
    for (size_t i = 0; compresses && store->compressed.items == 0; i++) {
        assert_true(i < 10);
        rig_wait(rig, SECOND);
    }
    store->config.compress = false;
    for (uint32_t i = 0; rig->fake_disk && store->tiers.stubs == 0; i++)
        put(rig, (struct slice){(const char *)&i, sizeof i}, (struct slice){text, 50000});
    store->config.compress = compresses;
}

/* ---- Playing an input ---- */

enum { ESCAPE = 0xFF, FILLER_MAX = 128 * KIB, INSTRUCTIONS_MAX = 12 };
enum instruction { CUT, SWITCH, WAIT, READ, FILL, LITERAL, INSTRUCTION_COUNT };

struct player {
    struct rig *rig;
    struct slice greeting;
    int clients[2]; /* -1 until one is first used */
    size_t current;
    size_t write_size;
    size_t filled;
};

/* It is kept between runs, because the sanitizer gives every large allocation fresh pages. */
static struct buffer scratch;

/* One turn takes a short request. What it leaves is done in later ones, as on a busy server. */
static void send_and_turn(struct rig *rig, int client, struct slice bytes) {
    if (bytes.length > 0 && send(client, bytes.data, bytes.length, MSG_NOSIGNAL) > 0)
        server_turn(rig->server, 0);
}

static int current_client(struct player *player) {
    int *client = &player->clients[player->current];
    if (*client < 0) {
        *client = rig_connect(player->rig);
        send_and_turn(player->rig, *client, player->greeting);
    }
    return *client;
}

static void send_in_parts(struct player *player, struct slice bytes) {
    while (bytes.length > 0) {
        struct slice part = slice_first(bytes, player->write_size);
        send_and_turn(player->rig, current_client(player), part);
        bytes = slice_after(bytes, part.length);
    }
}

static void read_replies(struct player *player) {
    scratch.length = 0;
    rig_receive(player->rig, current_client(player), &scratch, MIB);
}

static void send_filler(struct player *player, size_t count) {
    scratch.length = 0;
    player->filled += count;
    if (player->filled > FILLER_MAX || !buffer_reserve(&scratch, count))
        return;
    memset(scratch.data, 'v', count);
    rig_send(player->rig, current_client(player), (struct slice){scratch.data, count});
}

static void obey(struct player *player, uint8_t byte) {
    size_t amount = byte / (size_t)INSTRUCTION_COUNT;
    switch (byte % INSTRUCTION_COUNT) {
    case SWITCH:
        player->current ^= 1;
        break;
    case WAIT:
        rig_wait(player->rig, (int64_t)(amount * amount) * SECOND / 4);
        break;
    case READ:
        read_replies(player);
        break;
    case FILL:
        send_filler(player, 1000 + amount * amount * 100);
        break;
    case LITERAL:
        send_in_parts(player,
                      slice_first(SLICE("\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"), 1 + amount % 8));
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
    int client = rig_connect(player->rig);
    scratch.length = 0;
    send_and_turn(player->rig, client, request);
    if (recv(client, &(char){0}, 1, 0) != 1) {
        rig_receive(player->rig, client, &scratch, 1);
        assert_int_equal(scratch.length, 1);
    }
    close(client);
}

void fuzz_connections(struct slice input, const char *protocol, struct slice greeting) {
    static const char *const extras[] = {"-R1024", "-M", "-C", "-R1", "-D:", "-I1k", "-vv", "-S"};
    static const char *const for_large_values[] = {"--compress", ON_DISK "--",
                                                   ON_DISK "--compress"};
    if (input.length < 2)
        return;
    size_t choice = (uint8_t)input.data[0] % (COUNT_OF(extras) + COUNT_OF(for_large_values));
    bool is_large = choice >= COUNT_OF(extras);
    struct player player = {
        .rig = fuzz_server_take(protocol, is_large ? for_large_values[choice - COUNT_OF(extras)]
                                                   : extras[choice]),
        .greeting = is_large ? SLICE("") : greeting,
        .clients = {-1, -1},
        .write_size = fuzz_write_size((uint8_t)input.data[1], input.length),
    };
    if (is_large)
        store_large_value(player.rig);
    struct slice rest = slice_after(input, 2);
    for (size_t count = 0; rest.length > 0 && count <= INSTRUCTIONS_MAX; count++) {
        send_in_parts(&player, slice_take_until(&rest, (char)ESCAPE));
        if (rest.length > 0) {
            obey(&player, (uint8_t)rest.data[0]);
            rest = slice_after(rest, 1);
        }
    }
    read_replies(&player);
    require_service(&player, protocol);
    for (size_t i = 0; i < COUNT_OF(player.clients); i++)
        if (player.clients[i] >= 0)
            close(player.clients[i]);
    fuzz_server_return(player.rig);
}
