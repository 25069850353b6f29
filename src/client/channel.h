/* The connection to the server: one command at a time, each followed to the end of its reply. */
#pragma once

#include "answer.h"
#include "query.h"
#include "scanner.h"

/* How a command went. */
enum outcome {
    OUTCOME_DONE,
    OUTCOME_ERROR, /* it failed, and the next one may be tried */
    OUTCOME_FATAL, /* nothing more can be done, and the cause has been logged */
};

struct channel {
    struct scanner replies; /* over the socket */
};

/* Is told each piece of a reply as it arrives. */
struct audience {
    void (*hear)(void *context, const struct answer *answer);
    void *context;
};

/* Takes over a connected socket. */
struct channel channel_over(int fd);
void channel_close(struct channel *channel);

enum outcome channel_exchange(struct channel *channel, const struct query *query,
                              struct audience audience);
