/* A rig with one well-behaved client, and others that the test makes misbehave. */
#pragma once

#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

enum { CROWD_MAX = 400, LARGE_VALUE = 1000000, STALLED_AT = 990000 };

struct crowd {
    struct rig rig;
    int good;
    int others[CROWD_MAX];
    size_t count;
};

void crowd_open(struct crowd *crowd, const char *const *options);

/* Asserts that nothing is left held once they have all gone. */
void crowd_close(struct crowd *crowd);

/* Adds a client that has sent as much of this as the server would take, and returns how much. */
size_t crowd_join(struct crowd *crowd, struct slice sent);

/* Adds a client that has sent nothing, and returns its number. */
size_t crowd_join_idle(struct crowd *crowd);

/* Stores large values of 'f', under keys of one character from '0' on. */
void crowd_fill_cache(struct crowd *crowd, size_t count);

/* Reads and drops what the server has sent to one of the others. False if it has hung up. */
bool crowd_is_open(struct crowd *crowd, size_t number);

static inline struct loop_stats crowd_stats(const struct crowd *crowd) {
    return loop_stats(crowd->rig.server->loop);
}

static inline uint64_t crowd_held_bytes(const struct crowd *crowd) {
    return store_held_bytes(crowd->rig.server->store);
}

/* Each stores a large value of its own, asks for it and does not read. */
void crowd_join_as_readers(struct crowd *crowd, size_t count);

/* Adds uploads of large_set that stall after STALLED_AT bytes. */
void crowd_join_as_uploaders(struct crowd *crowd, size_t count);

/* A whole request to store a large value under the key `large`. The caller frees it. */
struct buffer large_set(char fill);

/* `start`, then `part` many times, with room for a little more. The caller frees it. */
struct buffer repeated(const char *start, const char *part, size_t times);
