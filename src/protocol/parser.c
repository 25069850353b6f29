/* The parser's outer state machine. */
#include "base/buffer.h"
#include "binary.h"
#include "parsers.h"
#include "value.h"

static enum parse_result skip_line(struct parser *parser, struct slice input,
                                   struct request *request) {
    const char *newline = memchr(input.data, '\n', input.length);
    request_begin(request, DIALECT_TEXT,
                  newline ? (size_t)(newline + 1 - input.data) : input.length);
    request->command = COMMAND_IGNORE;
    if (newline)
        parser->state = PARSER_AT_REQUEST;
    return PARSE_COMPLETE;
}

enum parse_result parser_next(struct parser *parser, struct slice input, struct request *request,
                              char *key_space) {
    if (input.length == 0)
        return PARSE_INCOMPLETE;
    if (parser->state == PARSER_IN_KEYS)
        return classic_parse_key(parser, input, request);
    if (parser->state == PARSER_SKIPPING_LINE)
        return skip_line(parser, input, request);
    if (parser->state == PARSER_SKIPPING_VALUE)
        return value_skip(parser, input, request);
    if (parser->wire == WIRE_UNKNOWN)
        parser->wire = (uint8_t)input.data[0] == MAGIC_REQUEST ? WIRE_BINARY : WIRE_TEXT;
    return parser->wire == WIRE_BINARY ? binary_parse(parser, input, request)
                                       : text_parse(parser, input, request, key_space);
}

void request_keep(struct kept_request *kept, const struct request *request) {
    kept->request = *request;
    put_slice(kept->key, request->operation.key);
    kept->request.operation.key.data = kept->key;
    if (request->dialect == DIALECT_META) {
        put_slice(kept->opaque, request->text);
        kept->request.text.data = kept->opaque;
    }
}
