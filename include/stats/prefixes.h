/* Requests counted by key prefix, for `stats detail`. Prefixes beyond the limit are not counted. */
#pragma once

#include "base/hash.h"
#include "base/operation.h"

enum { PREFIXES_MAX = 1024 };

struct prefix {
    uint64_t hash;
    uint64_t gets, hits, sets, deletes;
    uint8_t length;
    char text[KEY_MAX];
};

/* Zero it, then set the delimiter, which is not NUL, and a random seed. */
struct prefixes {
    char delimiter;
    struct hash_seed seed;
    size_t count;
    uint16_t slots[2 * PREFIXES_MAX]; /* one more than a position in `each`, or 0 */
    struct prefix each[PREFIXES_MAX];
};

void prefixes_note(struct prefixes *prefixes, const struct operation *operation,
                   enum outcome_status status);
void prefixes_clear(struct prefixes *prefixes);
