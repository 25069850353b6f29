/* A test's connection to a running server. Anything that stalls for TIMEOUT_MS fails the test.
 * A slice that is returned lasts until the link is next read. */
#pragma once

#include "support/process.h"
#include "support/test.h"

struct link {
    int fd;
    struct buffer input;
    size_t taken; /* of the input */
};

/* A host with a slash in it is a Unix socket. */
struct link link_dial(const char *host, const char *port);
struct link link_open(const struct process *server);

/* Stops sending, asserts that the server has nothing more to say, and frees the link. */
void link_close(struct link *link);

/* The same, but it must be the server that hangs up. */
void link_await_hangup(struct link *link);

/* What is left is dropped if the server hangs up. */
void link_send(struct link *link, struct slice bytes);

/* Sends each byte only once the server has read the one before. For Unix sockets only. */
void link_trickle(struct link *link, struct slice bytes);

struct slice link_take(struct link *link, size_t count);
struct slice link_take_through(struct link *link, const char *ending);
struct slice link_take_rest(struct link *link);

/* Sends a request, and takes the reply up to and including `ending`. */
struct slice link_ask(struct link *link, const char *request, const char *ending);

#define assert_reply(link, request, reply) \
    assert_text((link_send(link, slice_of(request)), link_take_like(link, reply)), reply)

/* Takes as many lines as `model` has. */
struct slice link_take_like(struct link *link, const char *model);

/* One number from `stats`. */
uint64_t link_statistic(struct link *link, const char *name);

/* Returns once no value waits to be compressed. */
void link_await_compression(struct link *link);

/* Asserts that a server at this address stores a value and returns it. */
void assert_serves(const char *host, const char *port);
