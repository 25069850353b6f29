/* The most requested keys of the last few seconds, in fixed memory.
 *
 * Requests are sampled, at a rate that adapts to take about two thousand a second, into a
 * Space-Saving table: a new key replaces the least counted one of its set, and inherits its count
 * as a margin of error. Counts fade by a fifth each second. */
#pragma once

#include "base/clock.h"
#include "base/operation.h"
#include "base/random.h"

enum { HOT_KEYS_TRACKED = 256, HOT_KEYS_REPORTED = 32 };

struct hot_key {
    double error;
    uint8_t length;
    char key[KEY_MAX];
};

struct hot_keys {
    uint32_t countdown; /* requests until the next sample */
    uint32_t interval;  /* the mean of that */
    uint32_t samples;   /* in this second ... */
    uint64_t requests;  /* ... and what they stand for */
    int64_t second_began;
    double exposure; /* the seconds before this one, faded as the counts are */
    struct random random;
    uint64_t hashes[HOT_KEYS_TRACKED];
    double counts[HOT_KEYS_TRACKED];
    struct hot_key keys[HOT_KEYS_TRACKED];
};

/* The table must be zeroed. */
void hot_keys_init(struct hot_keys *hot_keys, int64_t now);
void hot_keys_set_time(struct hot_keys *hot_keys, int64_t now);
void hot_keys_sample(struct hot_keys *hot_keys, const struct operation *operation);

static inline void hot_keys_note(struct hot_keys *hot_keys, const struct operation *operation) {
    if (--hot_keys->countdown == 0)
        hot_keys_sample(hot_keys, operation);
}

struct key_rate {
    struct slice key;
    double per_second;
};

/* Fills in up to HOT_KEYS_REPORTED, the hottest first, and returns how many. */
size_t hot_keys_report(const struct hot_keys *hot_keys, int64_t now, struct key_rate *rates);
