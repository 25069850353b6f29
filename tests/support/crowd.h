/* A rig with one well-behaved client, and others that the test makes misbehave. */
#pragma once

#include "support/process.h"
#include "support/rig.h"
#include "support/test.h"

enum { CROWD_MAX = 400 };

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

/* Reads and drops what the server has sent to one of the others. False if it has hung up. */
bool crowd_is_open(struct crowd *crowd, size_t number);

static inline struct loop_stats crowd_stats(const struct crowd *crowd) {
    return loop_stats(crowd->rig.server->loop);
}

/* `start`, then `part` many times, with room for a little more. The caller frees it. */
struct buffer repeated(const char *start, const char *part, size_t times);
