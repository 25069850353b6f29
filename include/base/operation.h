/* What can be asked of the cache, and what it answers.
 *
 * The protocols write operations and read outcomes; the store does the reverse. This shared
 * vocabulary is all that either knows of the other. */
#pragma once

#include "base/slice.h"

enum { KEY_MAX = 250, RELATIVE_EXPTIME_MAX = 30 * 24 * 60 * 60 };

enum operation_kind {
    OPERATION_GET,
    OPERATION_SET,
    OPERATION_ADD,
    OPERATION_REPLACE,
    OPERATION_APPEND,
    OPERATION_PREPEND,
    OPERATION_DELETE,
    OPERATION_INCREMENT,
    OPERATION_DECREMENT,
};

enum operation_option {
    WITH_COMPARE = 1 << 0,       /* only if the item's cas is `cas` */
    WITH_NEW_CAS = 1 << 1,       /* a changed item gets `new_cas`, not the next in sequence */
    WITH_TOUCH = 1 << 2,         /* `exptime` replaces the expiry of an item that stays */
    WITH_VIVIFY = 1 << 3,        /* a miss creates the item, to expire at `vivify_exptime` */
    WITH_CLAIM = 1 << 4,         /* get: may win the right to refresh a stale or new item */
    WITH_RECACHE = 1 << 5,       /* get: ... or one that expires before `recache_exptime` */
    WITH_RECACHE_FIRST = 1 << 6, /* get: ... as it would have without this touch */
    WITH_NO_BUMP = 1 << 7,       /* get: does not count as a use of the item */
    WITH_NO_STATS = 1 << 8,      /* get: nor as a hit or a miss */
    WITH_INVALIDATE = 1 << 9,    /* delete, or set with an older cas: mark the item stale */
    WITH_EMPTYING = 1 << 10,     /* delete: leave an item with no value */
    WITH_BINARY_KEY = 1 << 11,   /* the key came in base64, and is to be shown that way */
    WITH_NO_VALUE = 1 << 12,     /* get: the value itself is not wanted */
};

/* Bytes in one run, or a blob: a large value that lies in pieces inside the store. A value with a
 * length but with neither is one that could not be taken in. */
struct value {
    const char *data;
    uint32_t length;
    uint32_t blob;
};

/* An exptime is 0 for never, negative for at once, seconds from now up to 30 days, and a Unix time
 * above that. */
struct operation {
    struct slice key; /* 1 to KEY_MAX bytes */
    /* Filled in by store_prepare: the hash, and where the item seemed to be at that revision. */
    uint64_t hash, likely_address, revision;
    uint8_t kind;
    uint16_t options;
    uint32_t flags;
    struct value value;
    int64_t exptime;
    /* Each of the rest is read only if the kind or an option calls for it. */
    int64_t vivify_exptime;
    int64_t replaced_exptime; /* with both a touch and vivifying: the one that was given first */
    int64_t recache_exptime;
    uint64_t cas;
    uint64_t new_cas;
    uint64_t delta;
    uint64_t initial; /* of a vivified counter */
};

static inline bool operation_has_value(const struct operation *operation) {
    return operation->kind >= OPERATION_SET && operation->kind <= OPERATION_PREPEND;
}

enum outcome_status {
    OUTCOME_OK,
    OUTCOME_NOT_FOUND,
    OUTCOME_NOT_STORED, /* add found an item, or replace, append or prepend found none */
    OUTCOME_CAS_DIFFERS,
    OUTCOME_NOT_A_NUMBER,
    OUTCOME_TOO_LARGE,
    OUTCOME_NO_MEMORY,
    /* These are not answers: nothing was done, and the operation is to be tried again. */
    OUTCOME_BUSY,    /* in the next turn, since making room takes more work than one allows */
    OUTCOME_READING, /* once its value has come from the disk */
    OUTCOME_WRITING, /* once the disk has taken other values, to make room */
};

enum item_liveness { ITEM_LIVE, ITEM_EXPIRED, ITEM_FLUSHED };

enum item_state {
    ITEM_FETCHED = 1 << 4,
    ITEM_STALE = 1 << 5,
    ITEM_CLAIMED = 1 << 6, /* some client has won the right to refresh it */
    ITEM_BINARY_KEY = 1 << 7,
};

enum { TTL_FOREVER = -1 };

/* Beyond the status, it describes the item when the status is OUTCOME_OK. The value is valid until
 * the next call that may change the store. */
struct outcome {
    enum outcome_status status;
    uint8_t liveness;   /* whatever the status: ITEM_LIVE unless the key led to a dead item */
    uint8_t state;      /* as the operation found it */
    bool won;           /* this operation has claimed the item */
    bool created;       /* by WITH_VIVIFY */
    struct value value; /* only its length, except after a get or a count */
    uint32_t flags;
    uint32_t idle_seconds; /* as the operation found it */
    uint64_t cas;
    int64_t ttl;        /* in seconds */
    int64_t ttl_before; /* a touch; of a created item, that of `replaced_exptime` */
    uint64_t number;    /* of a counter */
    uint64_t footprint; /* header, key and value */
};
