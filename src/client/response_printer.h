/* Responses on their way out: byte for byte to a file or a pipe, and escaped for a terminal. */
#pragma once

#include <stdio.h>

#include "conversation/command.h"
#include "conversation/response.h"

struct response_printer {
    FILE *out;
    bool for_terminal; /* escape what is not printable, and note missed keys */
    bool raw;          /* of a retrieval, print the values alone; log errors instead */
    bool saw_negative; /* some command so far has missed, or found its condition unmet */

    /* Of the response that is being printed: */
    enum command_kind kind;
    struct slice unanswered_keys;
    bool is_empty;
};

/* Returns the handler that prints the response to `command`, after which response_printer_end is
 * due. Write errors are left in `out` to be found. */
struct response_handler response_printer_begin(struct response_printer *printer,
                                               const struct command *command);
void response_printer_end(struct response_printer *printer);

/* Prints an error line of the client's own, as if the server had sent it. */
void response_printer_error(struct response_printer *printer, const char *error);
