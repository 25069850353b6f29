/* The parser's outer state machine, and the values that follow a command. */
#include "base/buffer.h"
#include "binary.h"
#include "parsing.h"

/* The bytes that end a value: their number, or 0 if they have not all come. */
static size_t terminator_length(struct slice input, unsigned style) {
    if (style & STYLE_BARE_LF && slice_starts_with(input, SLICE("\n")))
        return 1;
    return input.length >= 2 ? 2 : 0;
}

enum parse_result parser_end_value(struct slice input, struct request *request) {
    request->size = 0;
    if (request->dialect == DIALECT_BINARY)
        return PARSE_COMPLETE;
    request->size = terminator_length(input, request->style);
    if (request->size == 0)
        return PARSE_INCOMPLETE;
    if (request->size == 2 && !slice_starts_with(input, SLICE("\r\n")))
        return request_answer(request, "CLIENT_ERROR bad data chunk");
    return PARSE_COMPLETE;
}

void parser_skip_value(struct parser *parser, const struct request *request, uint32_t length) {
    parser->state = PARSER_SKIPPING_BYTES;
    parser->count = length;
    parser->style = request->style;
}

enum parse_result take_value(struct parser *parser, struct slice input, struct request *request) {
    struct value *value = &request->operation.value;
    if (value->length > parser->value_max) {
        parser_skip_value(parser, request, value->length);
        return PARSE_COMPLETE;
    }
    size_t header = request->size;
    size_t end = header + value->length;
    if (input.length < end ||
        parser_end_value(slice_after(input, end), request) != PARSE_COMPLETE) {
        request->size = header;
        return PARSE_VALUE_PENDING;
    }
    value->data = input.data + header;
    request->size += end;
    return PARSE_COMPLETE;
}

/* Returns how much of the input is to be discarded. */
static size_t skip(struct parser *parser, struct slice input) {
    if (parser->state == PARSER_SKIPPING_LINE) {
        const char *newline = memchr(input.data, '\n', input.length);
        if (!newline)
            return input.length;
        parser->state = PARSER_AT_REQUEST;
        return (size_t)(newline + 1 - input.data);
    }
    size_t size = min_u64(parser->count, input.length);
    parser->count -= (uint32_t)size;
    if (parser->count > 0)
        return size;
    size_t terminator = terminator_length(slice_after(input, size), parser->style);
    if (parser->wire == WIRE_TEXT && terminator == 0)
        return size;
    parser->state = PARSER_AT_REQUEST;
    return size + (parser->wire == WIRE_TEXT ? terminator : 0);
}

enum parse_result parser_next(struct parser *parser, struct slice input, struct request *request,
                              char *key_space) {
    if (input.length == 0)
        return PARSE_INCOMPLETE;
    if (parser->state == PARSER_IN_KEYS)
        return text_parse_key(parser, input, request);
    if (parser->state != PARSER_AT_REQUEST) {
        size_t size = skip(parser, input);
        request_begin(request, DIALECT_TEXT, size);
        request->command = COMMAND_IGNORE;
        return size > 0 || parser->state == PARSER_AT_REQUEST ? PARSE_COMPLETE : PARSE_INCOMPLETE;
    }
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
