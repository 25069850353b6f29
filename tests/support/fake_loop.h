/* The loop alone, with sessions that do as the test says and note the order in which they run.
 *
 * A client's name is the first byte that it sends, and decides what its session does:
 *
 *     a to z   uses up its input and waits for more
 *     A to Z   is a pipeline that yields after each round, and never ends
 *     ^        is an upload that always has more input
 *     ~        is an upload that always finds the cache busy
 *     1 to 9   is an upload that has so many bytes, and always waits for the disk
 *     +        is sent one attachment after another
 *     .        begins a request that never ends */
#pragma once

#include "net/loop.h"

enum { FAKE_CLIENTS_MAX = 400 };

struct fake_loop {
    /* The test may change these at any time. */
    struct moment now;
    int64_t round_length;      /* by which each round moves the clock ... */
    int64_t attachment_length; /* ... except that of a plus sign */
    bool echo;                 /* each round replies with its input */
    size_t overshoot;          /* if not 0, each reply is this much longer than the output limit */
    int64_t upkeep_length;     /* between loop_wait and loop_serve */
    struct cache_memory cache;

    struct loop *loop;
    int clients[FAKE_CLIENTS_MAX];
    size_t count;
    char order[4 * FAKE_CLIENTS_MAX]; /* of this turn */
    size_t largest_batch;
    size_t closed_on_error;
};

/* The cache lends nothing. Sessions take `extra_bytes` more than they need. */
void fake_loop_open(struct fake_loop *fake, size_t extra_bytes);
void fake_loop_close(struct fake_loop *fake);

/* Connects a client for each name, which sends that name. Its socket takes about 8 KiB of output.
 */
void fake_loop_arrive(struct fake_loop *fake, const char *names);

/* Returns the names of those that were served. */
const char *fake_loop_turn(struct fake_loop *fake);
