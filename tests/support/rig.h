/* A whole server inside the test, on a clock that the test moves, with clients on socket pairs.
 * Nothing happens except in rig_run, so a test decides exactly how events interleave. */
#pragma once

#include "server/server.h"
#include "support/fake_disk.h"

struct rig {
    struct moment now;
    struct credentials credentials;
    struct server *server;
    struct fake_disk *fake_disk; /* or NULL */
};

/* `options` ends with NULL. With `logins`, an auth file's text, clients have to log in. Returns
 * whether the server could be made; either way, close the rig. */
bool rig_open(struct rig *rig, const char *const *options, const char *logins);

/* The same with a disk, which the rig then owns, and with no logins. */
void rig_open_on(struct rig *rig, const char *const *options, struct fake_disk *fake_disk);

/* Checks the store's invariants, and that nothing is left held once the connections are gone. */
void rig_close(struct rig *rig);

/* Turns the loop until nothing more happens. */
void rig_run(struct rig *rig);
void rig_wait(struct rig *rig, int64_t nanoseconds);

/* The client's end of a new connection, whose buffers are small. */
int rig_connect(struct rig *rig);
int rig_connect_with_buffers(struct rig *rig, int bytes);

/* Sends for as long as the server takes it, and returns how much that was. */
size_t rig_send(struct rig *rig, int fd, struct slice bytes);

/* Appends up to `most` bytes, for as long as the server sends any. False if it has hung up. */
bool rig_receive(struct rig *rig, int fd, struct buffer *into, size_t most);

/* Sends and receives in turn until both stop. False if the server has hung up. */
bool rig_converse(struct rig *rig, int fd, struct slice request, struct buffer *reply);

/* Appends "<header>\r\n<size bytes of fill>\r\n". */
void append_with_value(struct buffer *to, const char *header, char fill, size_t size);

/* ---- With assertions ---- */

#define assert_dialogue(rig, fd, request, reply) \
    check_dialogue(rig, fd, slice_of(request), slice_of(reply), __FILE__, __LINE__)

void check_dialogue(struct rig *rig, int fd, struct slice request, struct slice reply,
                    const char *file, int line);

/* Stores `size` bytes of `fill`, with flags 0. */
void rig_set(struct rig *rig, int fd, const char *key, char fill, size_t size, int exptime);

/* The reply to a get of such an item. The caller frees it. */
struct buffer reply_to_get(const char *key, char fill, size_t size);
void rig_assert_value(struct rig *rig, int fd, const char *key, char fill, size_t size);
