/* The connection to the server: it sends commands, and follows each response to its end. */
#pragma once

#include <signal.h>

#include "command.h"
#include "connect/client_login.h"
#include "connect/server_address.h"
#include "reader.h"
#include "response.h"

/* How a command went. */
enum outcome {
    OUTCOME_DONE,
    OUTCOME_ERROR, /* it failed, and the next one may be tried */
    OUTCOME_FATAL, /* the cause has been logged, and a script cannot go on */
};

struct channel {
    const struct server_address *address;
    const struct client_login *login; /* or NULL */

    struct reader input;  /* its descriptor is the socket, or -1 while the channel is closed */
    struct buffer output; /* commands, which are sent while a response is awaited */
    size_t sent;          /* of the output */
    int timeout_ms;       /* the longest silence that a response may have */
    const volatile sig_atomic_t *interrupted; /* if not NULL: once set, it ends any wait */
};

/* A closed channel. The arguments must outlive it. */
struct channel channel_for(const struct server_address *address, const struct client_login *login);

/* Connects and logs in. False after logging. */
bool channel_open(struct channel *channel);
void channel_close(struct channel *channel);

/* Whether an idle channel can take a command: it is open, and the server has not hung up. */
bool channel_is_usable(const struct channel *channel);

/* Sends a command with no other in flight, and receives its response. A fatal outcome, here and
 * below, closes the channel and drops what was queued. */
enum outcome channel_exchange(struct channel *channel, const struct command *command,
                              struct response_handler handler);

/* Pipelining: queue any number of commands that allow it, then receive once for each, in order.
 * Receiving does not look at the value. False after logging. */
bool channel_queue(struct channel *channel, const struct command *command);
enum outcome channel_receive(struct channel *channel, const struct command *command,
                             struct response_handler handler);
