/* Where a client program is to connect, as its arguments spell it. */
#pragma once

#include <netdb.h>

#include "base/common.h"

/* A zeroed address has neither part yet. */
struct server_address {
    char host[NI_MAXHOST]; /* or the path of a Unix socket */
    char port[sizeof "65535"];
};

struct server_address_text {
    char text[NI_MAXHOST + sizeof "[]:65535"];
};

/* Takes a host, `host:port`, `[IPv6]`, `[IPv6]:port`, or a path, which is any word with a slash.
 * The port stays as it was if the word has none. False after logging. */
bool server_address_parse(struct server_address *address, const char *word);

/* False after logging. */
bool server_address_parse_port(struct server_address *address, const char *word);

/* Whether it is a path, or has a host and a port. */
bool server_address_is_complete(const struct server_address *address);

/* As one word that server_address_parse accepts. It is not escaped. */
struct server_address_text server_address_format(const struct server_address *address);
