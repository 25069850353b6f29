/* The value that follows a request's header: taking it, or discarding it. */
#pragma once

#include "protocol/parser.h"

/* Goes on from a request's header to its value, whose length is set. */
enum parse_result value_take(struct parser *parser, struct slice input, struct request *request);

/* For a COMMAND_ANSWER that `length` unwanted bytes follow. It is ignored for now, and comes again
 * once they and their terminator have been discarded. */
enum parse_result value_discard(struct parser *parser, struct request *request, uint32_t length);

/* Parses in PARSER_SKIPPING_VALUE. */
enum parse_result value_skip(struct parser *parser, struct slice input, struct request *request);
