#include "support/rig.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "support/cache.h"
#include "support/invariants.h"
#include "support/test.h"

static bool open_any(struct rig *rig, const char *const *options, const char *logins,
                     struct fake_disk *fake_disk) {
    *rig = (struct rig){.now = TEST_EPOCH, .fake_disk = fake_disk};
    struct settings settings;
    assert_true(settings_parse_in(&settings, options, (struct environment){0}));
    assert_true(!logins || credentials_parse(&rig->credentials, slice_of(logins), "logins"));
    struct disk_config disk =
        fake_disk ? fake_disk_config(fake_disk, 0) : (struct disk_config){.run = 0};
    rig->server = server_create(&settings, logins ? &rig->credentials : NULL,
                                fake_disk ? &disk : NULL, (struct clock){&rig->now});
    return rig->server != NULL;
}

bool rig_open(struct rig *rig, const char *const *options, const char *logins) {
    return open_any(rig, options, logins, NULL);
}

void rig_open_on(struct rig *rig, const char *const *options, struct fake_disk *fake_disk) {
    assert_true(open_any(rig, options, NULL, fake_disk));
}

void rig_close(struct rig *rig) {
    if (rig->server) {
        store_check_invariants(rig->server->store);
        server_disconnect(rig->server);
        store_check_invariants(rig->server->store);
        /* Values on their way from or to a disk are held by the store itself. */
        assert_true(store_held_bytes(rig->server->store) == 0 || rig->fake_disk);
        assert_int_equal(rig->server->sessions.uploads, 0);
    }
    server_destroy(rig->server);
    fake_disk_destroy(rig->fake_disk);
    credentials_free(&rig->credentials);
}

static uint64_t traffic(const struct rig *rig) {
    struct loop_stats stats = loop_stats(rig->server->loop);
    return stats.counters.bytes_read + stats.counters.bytes_written + stats.connections;
}

/* A server that never comes to rest is spinning, which fails the test. */
void rig_run(struct rig *rig) {
    struct server *server = rig->server;
    for (size_t turns = 0, quiet = 0; quiet < 2; turns++) {
        assert_true(turns < 100000);
        uint64_t before = traffic(rig);
        server_turn(server, 0);
        bool busy =
            server_next_work(server) <= rig->now.steady || fake_disk_is_busy(rig->fake_disk);
        quiet = busy || traffic(rig) != before ? 0 : quiet + 1;
    }
}

void rig_wait(struct rig *rig, int64_t nanoseconds) {
    rig->now.steady += nanoseconds;
    rig->now.wall += nanoseconds;
    rig_run(rig);
}

int rig_connect(struct rig *rig) {
    return rig_connect_with_buffers(rig, 32 * KIB);
}

int rig_connect_with_buffers(struct rig *rig, int bytes) {
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    for (size_t i = 0; i < 2; i++)
        setsockopt(ends[i], SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes);
    loop_adopt(rig->server->loop, ends[1], SERVICE_CACHE);
    return ends[0];
}

/* The clients' own calls are ones that no test intercepts. */
size_t rig_send(struct rig *rig, int fd, struct slice bytes) {
    size_t sent = 0;
    for (ssize_t count = 1; count > 0 && sent < bytes.length; rig_run(rig)) {
        count = sendto(fd, bytes.data + sent, bytes.length - sent, MSG_NOSIGNAL, NULL, 0);
        sent += count > 0 ? (size_t)count : 0;
    }
    return sent;
}

bool rig_receive(struct rig *rig, int fd, struct buffer *into, size_t most) {
    while (most > 0) {
        rig_run(rig);
        assert_true(buffer_reserve(into, 64 * KIB));
        ssize_t count = read(fd, into->data + into->length, min_u64(most, buffer_room(into)));
        if (count <= 0)
            return count < 0 && errno == EAGAIN;
        into->length += (size_t)count;
        most -= (size_t)count;
    }
    return true;
}

bool rig_converse(struct rig *rig, int fd, struct slice request, struct buffer *reply) {
    for (;;) {
        size_t sent = rig_send(rig, fd, request);
        size_t had = reply->length;
        request = slice_after(request, sent);
        if (!rig_receive(rig, fd, reply, SIZE_MAX))
            return false;
        if (request.length == 0 || (sent == 0 && reply->length == had))
            return true;
    }
}

void append_with_value(struct buffer *to, const char *header, char fill, size_t size) {
    assert_true(buffer_reserve(to, strlen(header) + size + 64));
    buffer_printf(to, "%s\r\n", header);
    memset(to->data + to->length, fill, size);
    to->length += size;
    buffer_append(to, SLICE("\r\n"));
}

void check_dialogue(struct rig *rig, int fd, struct slice request, struct slice reply,
                    const char *file, int line) {
    struct buffer actual = {0};
    rig_converse(rig, fd, request, &actual);
    check_slice(buffer_slice(&actual), reply, file, line);
    buffer_free(&actual);
}

void rig_set(struct rig *rig, int fd, const char *key, char fill, size_t size, int exptime) {
    char header[KIB];
    buffer_printf(&BUFFER_OVER(header), "set %s 0 %d %zu", key, exptime, size);
    struct buffer request = {0};
    append_with_value(&request, header, fill, size);
    check_dialogue(rig, fd, buffer_slice(&request), SLICE("STORED\r\n"), __FILE__, __LINE__);
    buffer_free(&request);
}

struct buffer reply_to_get(const char *key, char fill, size_t size) {
    char header[KIB];
    buffer_printf(&BUFFER_OVER(header), "VALUE %s 0 %zu", key, size);
    struct buffer reply = {0};
    append_with_value(&reply, header, fill, size);
    buffer_append(&reply, SLICE("END\r\n"));
    return reply;
}

void rig_assert_value(struct rig *rig, int fd, const char *key, char fill, size_t size) {
    char request[KIB];
    buffer_printf(&BUFFER_OVER(request), "get %s\r\n", key);
    struct buffer reply = reply_to_get(key, fill, size);
    check_dialogue(rig, fd, slice_of(request), buffer_slice(&reply), __FILE__, __LINE__);
    buffer_free(&reply);
}
