/* The three protocols from the client's side: requests to bytes, and bytes to replies.
 *
 * In each of them a multiget is answered by its hits, in order and with their keys, and then by
 * an end mark. A get of one key may instead be answered by a value without a key, and no mark. */
#pragma once

#include "connect/client_login.h"

/* A get or a set takes at most this many bytes besides the key and the value. */
enum { WIRE_FRAMING_MAX = 64 };

enum reply_kind {
    REPLY_INCOMPLETE,
    REPLY_VALUE,
    REPLY_END,        /* of a get: the keys that were not answered are misses */
    REPLY_STORED,     /* or a login accepted, which in text is a set */
    REPLY_REFUSED,    /* a set, for lack of memory */
    REPLY_UNEXPECTED, /* an error, or bytes that answer nothing this program sends */
};

struct reply {
    size_t length;     /* of input that it takes up */
    struct slice key;  /* empty if the protocol leaves it out */
    struct slice data; /* the value, or something to show of a refusal or an unexpected reply */
    uint64_t flags;
};

/* Where a key stands among those of its get. */
struct key_position {
    bool first;
    bool last;
};

struct wire {
    char *(*put_get)(char *to, struct slice key, struct key_position position);

    /* A set is this, then a value of that size, then `set_end`. */
    char *(*put_set_start)(char *to, struct slice key, size_t size, uint64_t ttl);
    const char *set_end;

    /* Writes at most CLIENT_LOGIN_REQUEST_MAX bytes. */
    char *(*put_login)(char *to, const struct client_login *login);

    /* Reads the reply at the start of the input, into a zeroed `reply`. */
    enum reply_kind (*parse)(struct slice input, struct reply *reply);
};

extern const struct wire WIRE_TEXT;
extern const struct wire WIRE_META;
extern const struct wire WIRE_BINARY;
