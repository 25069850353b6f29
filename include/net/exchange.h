/* What the loop and a session say to each other.
 *
 * A session is whatever speaks the protocol. In each round it is shown the input, says how much of
 * it is used, writes its output and states what it waits for. It is not served again until the
 * kernel has taken that output, which is all the back-pressure there is. */
#pragma once

#include "base/buffer.h"

enum {
    /* A session that waits for input must leave less than this unconsumed. */
    REQUEST_WINDOW = 40 * KIB,
    /* It may write this much beyond the output limit. */
    OUTPUT_SLACK = 64 * KIB,
    /* The most connections that prefetch together. */
    BATCH_MAX = 32,
};

/* What a connection waits for, which is its state. docs/architecture.md draws the transitions. */
enum wait {
    /* For its peer. */
    WAIT_INPUT,
    WAIT_OUTPUT, /* from a session: there is more to do, once the kernel has taken this output */
    /* For the server. */
    WAIT_TURN,   /* there is more to do, once others have been served */
    WAIT_DISK,   /* from a session: until loop_resume picks it */
    WAIT_CLOSED, /* from a session: close once the output has gone */
    /* A round's result only: there is more to do, and it could go on at once. */
    WAIT_NOTHING,
};

/* How far the session is in its conversation, as far as that concerns the loop. */
enum phase {
    PHASE_UNTRUSTED, /* the connection is given only a few kilobytes */
    PHASE_REQUESTS,
    PHASE_UPLOAD,    /* a long value is arriving, which the session takes with loop_receive */
    PHASE_LONG_LINE, /* the peer may not read before it has sent the rest of this line */
    PHASE_STREAMING, /* the session sends unasked, so a silent peer is not idle */
    PHASE_CLOSING,   /* set by the loop, after WAIT_CLOSED */
};

enum close_reason { CLOSED_NORMALLY, CLOSED_ON_ERROR, CLOSED_IDLE };

struct connection;

/* A value that is going into the cache as it arrives. It is zeroed if there is none. */
struct upload_progress {
    uint32_t received;
    uint32_t length;
};

/* One round of service. */
struct exchange {
    struct connection *connection;
    int64_t now; /* steady time, taken after the input was read */
    struct slice input;
    struct buffer *output;
    size_t output_limit;
    size_t receivable; /* how much more loop_receive may take, once the input is consumed */

    /* Set by the session. */
    size_t consumed;
    uint16_t missing; /* with WAIT_INPUT: how much more it needs before it can go on, if it knows */
    /* The length of a value that follows the output and is sent from where it lies, or 0. */
    uint32_t attached;
    struct upload_progress upload;
    bool bulk; /* it did much work, so lighter sessions are to go before it goes on */
    enum phase phase;
};

/* Input that a session is about to be served. */
struct preview {
    void *session;
    struct slice input;
};

struct session_handlers {
    size_t session_size; /* a session's memory is zeroed at first */
    void *context;
    void (*open)(void *context, void *session, int fd, int service);
    /* A chance to prefetch for several sessions at once. It must change none of them. */
    void (*preview)(const struct preview *previews, size_t count);
    enum wait (*serve)(void *session, struct exchange *exchange);
    /* The next unsent bytes, as up to `capacity` runs. Returns how many. */
    size_t (*peek_attachment)(void *session, struct slice *runs, size_t capacity);
    /* Returns whether any of it is left. */
    bool (*advance_attachment)(void *session, size_t count);
    /* Fails the upload, which the client is told once it has sent the rest. It writes no output. */
    void (*abandon_upload)(void *session, struct exchange *exchange);
    void (*close)(void *session, enum close_reason reason);
};
