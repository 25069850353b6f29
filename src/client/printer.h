/* Replies on their way out: byte for byte to a file or a pipe, and made safe and plain for a
 * terminal. */
#pragma once

#include <stdio.h>

#include "channel.h"

struct printer {
    FILE *out;
    bool for_terminal;   /* escape what is not printable, and note missed keys */
    struct slice wanted; /* the keys of a retrieval that have not been accounted for */
};

/* An audience that prints the reply to `query`. Write errors are left in `out` to be found. */
struct audience printer_audience(struct printer *printer, const struct query *query);

/* Prints an error line of the client's own, in the form of the server's. */
void printer_refuse(struct printer *printer, const char *error);
