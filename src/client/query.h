/* One command: what its line says about the value that follows it and the reply to expect. */
#pragma once

#include "base/buffer.h"
#include "verb.h"

enum query_value {
    QUERY_NO_VALUE,
    QUERY_COUNTED,   /* the line gives the length of the value */
    QUERY_UNCOUNTED, /* the client is to fill it in */
};

struct query {
    struct slice line;
    const struct verb *verb; /* never NULL: a command that is not known has a plain stand-in */
    bool quiet;              /* the server may say nothing */
    struct slice keys;       /* of a retrieval */

    /* Not to be sent. A server that rejects a storage line runs the value as commands, and one
     * that is lenient waits for a value, so the client does not leave it to chance. */
    bool malformed;

    enum query_value takes;
    uint64_t count;     /* if counted */
    size_t count_at;    /* if uncounted: the offset in the line at which the count belongs */
    struct slice value; /* for the caller to fill in */
};

/* `line` has no line ending, and must outlive the result. */
struct query query_parse(struct slice line);

/* Appends the command as the server expects it. False if memory is out. */
bool query_encode(const struct query *query, struct buffer *out);
