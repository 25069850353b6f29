/* Responses on their way out: byte for byte to a file or a pipe, and escaped for a terminal. */
#pragma once

#include <stdio.h>

#include "command.h"
#include "response.h"

struct printer {
    FILE *out;
    bool for_terminal; /* escape what is not printable, and note missed keys */
    bool raw;          /* of a retrieval, print the values alone; log errors instead */
    bool saw_negative; /* some command so far has missed, or found its condition unmet */

    /* Of the response that is being printed: */
    enum command_kind kind;
    struct slice unanswered_keys;
    bool is_empty;
};

/* Returns the handler that prints the response to `command`, after which printer_end is due. Write
 * errors are left in `out` to be found. */
struct response_handler printer_begin(struct printer *printer, const struct command *command);
void printer_end(struct printer *printer);

/* Prints an error line of the client's own, as if the server had sent it. */
void printer_error(struct printer *printer, const char *error);
