/* Over real TCP, at a small -m: every client that does nothing wrong gets all its replies, whatever
 * its pipelines, value sizes, socket buffers, segment size and pauses, and whoever else is there.
 *
 * Together they send more than there is room for, so one that pauses within a large value may be
 * told that memory is out. No other error is allowed.
 *
 * Even seeds run with --compress.
 * For a long run: NETWORK_SEEDS=100 build/sanitized/tests/end_to_end/test_healthy_clients */
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/random.h"
#include "support/link.h"
#include "support/rig.h"

enum {
    HEALTHY = 48,
    BAD = 240,
    KEYS = 4,           /* of each client */
    VALUE_MAX = 400000, /* -I */
    REQUESTS_MAX = 200,
    BYTES_EACH = 1500000, /* sent and received */
};

/* The value is `size` bytes of `fill`. */
struct value_of_key {
    uint32_t size;
    char fill;
};

/* One line, or for a key of a get, a value that may be missing. */
struct expected {
    const char *line;
    size_t key;
    struct value_of_key value; /* also of a set */
};

struct client {
    int fd;
    size_t number;
    struct buffer requests;
    size_t sent;
    size_t write_size;
    struct expected replies[REQUESTS_MAX * (KEYS + 1)];
    size_t reply_count;
    size_t replies_seen;
    struct buffer input;
    size_t hits;
    size_t failed_uploads;
    int64_t paused_until;
};

static size_t pick(struct random *random, const size_t *choices, size_t count) {
    return choices[random_below(random, count)];
}

#define PICK(random, ...) \
    pick(random, (const size_t[]){__VA_ARGS__}, sizeof((size_t[]){__VA_ARGS__}) / sizeof(size_t))

/* A size of 0 leaves the system's own. */
static int connect_with(const struct process *server, size_t segment, size_t buffers) {
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (segment > 0)
        setsockopt(fd, IPPROTO_TCP, TCP_MAXSEG, &(int){(int)segment}, sizeof(int));
    if (buffers > 0) {
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){(int)buffers}, sizeof(int));
        setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){(int)buffers}, sizeof(int));
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)strtoul(server->port, NULL, 10)),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    return fd;
}

/* ---- Healthy clients ---- */

static void expect_line(struct client *client, const char *line) {
    client->replies[client->reply_count++] = (struct expected){.line = line};
}

static size_t add_set(struct client *client, struct random *random, struct value_of_key *values) {
    size_t key = random_below(random, KEYS);
    size_t most = PICK(random, 100, 100, 5000, 20000, 20000, 100000, VALUE_MAX + VALUE_MAX / 8);
    struct value_of_key value = {(uint32_t)(1 + random_below(random, most)),
                                 (char)('a' + random_below(random, 26))};
    char header[64];
    buffer_printf(&BUFFER_OVER(header), "set %zu:%zu 0 0 %u", client->number, key, value.size);
    append_with_value(&client->requests, header, value.fill, value.size);
    bool fits = value.size <= VALUE_MAX;
    expect_line(client, fits ? "STORED\r\n" : "SERVER_ERROR object too large for cache\r\n");
    client->replies[client->reply_count - 1].value = value;
    values[key] = fits ? value : (struct value_of_key){0};
    return value.size;
}

static size_t add_get(struct client *client, struct random *random,
                      const struct value_of_key *values) {
    size_t bytes = 0;
    grow_printf(&client->requests, "get");
    for (size_t key = random_below(random, KEYS); key < KEYS; key++) {
        grow_printf(&client->requests, " %zu:%zu", client->number, key);
        if (values[key].size > 0)
            client->replies[client->reply_count++] = (struct expected){NULL, key, values[key]};
        bytes += values[key].size;
    }
    grow_printf(&client->requests, "\r\n");
    expect_line(client, "END\r\n");
    return bytes;
}

static void start_client(struct client *client, const struct process *server,
                         struct random *random) {
    size_t segment = PICK(random, 0, 0, 536, 1400, 1400, 9000);
    size_t buffers = segment == 0 ? PICK(random, 0, 200000) : PICK(random, 0, 8 * segment, 100000);
    client->fd = connect_with(server, segment, buffers);
    client->write_size = PICK(random, 700, 10000, 100000, 10000000);
    struct value_of_key values[KEYS] = {{0}};
    for (size_t count = 0, bytes = 0; count < REQUESTS_MAX && bytes < BYTES_EACH; count++)
        bytes += random_below(random, 2) ? add_set(client, random, values)
                                         : add_get(client, random, values);
}

/* Returns how much of the input the reply takes, or SIZE_MAX if more has to come. */
static size_t check_reply(struct client *client, struct slice input,
                          const struct expected *expected) {
    if (!memchr(input.data, '\n', input.length))
        return SIZE_MAX;
    struct slice failure = SLICE("SERVER_ERROR out of memory storing object\r\n");
    bool is_upload = expected->value.size > 16 * KIB && expected->value.size <= VALUE_MAX;
    if (expected->line && is_upload && slice_starts_with(input, failure)) {
        client->failed_uploads++;
        return failure.length;
    }
    if (expected->line) {
        assert_text(slice_first(input, strlen(expected->line)), expected->line);
        return strlen(expected->line);
    }
    char key[32];
    char header[64];
    buffer_printf(&BUFFER_OVER(key), "VALUE %zu:%zu ", client->number, expected->key);
    if (!slice_starts_with(input, slice_of(key)))
        return 0; /* evicted */
    buffer_printf(&BUFFER_OVER(header), "%s0 %u", key, expected->value.size);
    if (input.length < strlen(header) + expected->value.size + 4)
        return SIZE_MAX;
    struct buffer whole = {0};
    append_with_value(&whole, header, expected->value.fill, expected->value.size);
    size_t length = whole.length;
    assert_slice(slice_first(input, length), buffer_slice(&whole));
    buffer_free(&whole);
    client->hits++;
    return length;
}

static void read_replies(struct client *client) {
    if (!read_more(client->fd, &client->input))
        fail_msg("client %zu was closed", client->number);
    struct slice input = buffer_slice(&client->input);
    for (size_t size = 0;
         client->replies_seen < client->reply_count &&
         (size = check_reply(client, input, &client->replies[client->replies_seen])) != SIZE_MAX;
         client->replies_seen++)
        input = slice_after(input, size);
    if (input.length < client->input.length)
        buffer_consume(&client->input, client->input.length - input.length);
}

static void write_requests(struct client *client) {
    struct slice rest = slice_after(buffer_slice(&client->requests), client->sent);
    ssize_t count = send(client->fd, rest.data, min_u64(rest.length, client->write_size),
                         MSG_DONTWAIT | MSG_NOSIGNAL);
    assert_true(count > 0 || errno == EAGAIN);
    client->sent += count > 0 ? (size_t)count : 0;
}

/* Returns whether any client has yet to finish. */
static bool choose_events(const struct client *clients, struct pollfd *sockets) {
    bool unfinished = false;
    int64_t now = clock_steady();
    for (size_t i = 0; i < HEALTHY; i++) {
        const struct client *client = &clients[i];
        bool waiting = client->replies_seen < client->reply_count;
        short events = client->sent < client->requests.length ? POLLIN | POLLOUT : POLLIN;
        sockets[i] =
            (struct pollfd){waiting && now >= client->paused_until ? client->fd : -1, events, 0};
        unfinished |= waiting;
    }
    return unfinished;
}

static void run_clients(struct client *clients, struct random *random) {
    struct pollfd sockets[HEALTHY];
    for (int64_t last_event = clock_steady(); choose_events(clients, sockets);) {
        if (poll(sockets, HEALTHY, 10) > 0)
            last_event = clock_steady();
        if (clock_steady() - last_event > TIMEOUT_MS * MILLISECOND)
            fail_msg("the clients that are left hang");
        for (size_t i = 0; i < HEALTHY; i++) {
            if (sockets[i].revents & ~POLLOUT)
                read_replies(&clients[i]);
            if (sockets[i].revents & POLLOUT)
                write_requests(&clients[i]);
            if (sockets[i].revents && random_below(random, 400) == 0)
                clients[i].paused_until =
                    clock_steady() + (int64_t)random_below(random, 300) * MILLISECOND;
        }
    }
}

/* ---- Bad ones, which send something and then do nothing ---- */

static int start_bad_client(const struct process *server, struct random *random) {
    static const struct {
        const char *start;
        const char *part;
        size_t times;
    } kinds[] = {
        {"", "get small\r\n", 3000},
        {"", "get large\r\n", 20},
        {"", "stats\r\n", 3000},
        {"set bad 0 0 400000\r\n", "x", 60000},
        {"mn\r\nset bad 0 0 16000\r\n", "x", 15000},
        {"set ", "x", 15000},
        {"get", " small", 10000},
    };
    size_t kind = random_below(random, COUNT_OF(kinds));
    struct buffer request = {0};
    grow_by(&request, slice_of(kinds[kind].start), 1);
    grow_by(&request, slice_of(kinds[kind].part), kinds[kind].times);
    int fd = connect_with(server, 1400, 32 * KIB);
    assert_true(send(fd, request.data, request.length, MSG_DONTWAIT) > 0);
    buffer_free(&request);
    return fd;
}

/* The cache is filled first, since the crowd could have all the memory of an empty one. */
static void store_bait(struct link *link) {
    struct buffer requests = {0};
    struct random random = {1};
    for (int i = 0; i < 800; i++) {
        grow_printf(&requests, "set filler%d 0 0 10000 noreply\r\n", i);
        for (size_t length = 0; length < 10000;
             length += sizeof(uint64_t)) /* not to be compressed */
            grow_by(&requests, (struct slice){(char *)&(uint64_t){random_next(&random)}, 8}, 1);
        grow_printf(&requests, "\r\n");
    }
    append_with_value(&requests, "set small 0 0 3000", 's', 3000);
    append_with_value(&requests, "set large 0 0 400000", 'l', 400000);
    link_send(link, buffer_slice(&requests));
    assert_reply(link, "", "STORED\r\nSTORED\r\n");
    buffer_free(&requests);
}

/* Fails if the crowd is too small to make pages scarce, which takes a quarter of them. */
static void await_shortage(struct link *link) {
    int64_t deadline = clock_steady() + TIMEOUT_MS * MILLISECOND;
    while (link_statistic(link, "read_buf_bytes") < 2500 * KIB)
        assert_true(clock_steady() < deadline);
}

static void play(uint64_t seed, size_t bad_count) {
    print_message("seed %llu\n", (unsigned long long)seed);
    struct random random = {seed};
    struct process server =
        server_start(WORDS("-m", "8", "-I", "400000", seed % 2 ? NULL : "--compress"));
    struct link link = link_open(&server);
    store_bait(&link);
    int bad[BAD];
    for (size_t i = 0; i < bad_count; i++)
        bad[i] = start_bad_client(&server, &random);
    if (bad_count > 0)
        await_shortage(&link);
    struct client *clients = calloc(HEALTHY, sizeof *clients);
    for (size_t i = 0; i < HEALTHY; i++) {
        clients[i].number = i;
        start_client(&clients[i], &server, &random);
    }
    run_clients(clients, &random);

    size_t hits = 0;
    size_t failed_uploads = 0;
    for (size_t i = 0; i < HEALTHY; i++) {
        hits += clients[i].hits;
        failed_uploads += clients[i].failed_uploads;
        close(clients[i].fd);
        buffer_free(&clients[i].requests);
        buffer_free(&clients[i].input);
    }
    free(clients);
    assert_true(hits > HEALTHY);
    /* Of about eight uploads each. */
    print_message("%zu uploads failed\n", failed_uploads);
    assert_in_range(failed_uploads, 0, 2 * HEALTHY);
    if (bad_count == 0)
        assert_int_equal(link_statistic(&link, "stall_kicks"), 0);
    for (size_t i = 0; i < bad_count; i++)
        close(bad[i]);
    link_close(&link);
    server_stop(&server);
}

static void play_seeds(size_t bad_count) {
    const char *seeds = getenv("NETWORK_SEEDS");
    for (uint64_t seed = 1; seed <= (seeds ? strtoull(seeds, NULL, 10) : 1); seed++)
        play(seed, bad_count);
}

TEST(healthy_clients_all_finish) {
    play_seeds(0);
}

TEST(healthy_clients_all_finish_beside_a_crowd_of_bad_ones) {
    play_seeds(BAD);
}
