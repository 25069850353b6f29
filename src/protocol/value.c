#include "value.h"

#include "errors.h"
#include "line.h"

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

/* A proxy takes an answer that comes before the request has been sent in full as a sign that the
 * server is broken, and ejects it. So the answer waits for the end of the value. */
static void defer_answer(struct parser *parser, struct request *request, uint32_t length,
                         struct deferred_answer answer) {
    request->style |= STYLE_DEFERRED;
    parser->state = PARSER_SKIPPING_VALUE;
    parser->count = length;
    parser->style = request->style;
    parser->answer = answer;
    parser->answer.dialect = request->dialect;
    if (request->dialect == DIALECT_BINARY) {
        parser->answer.opcode = request->opcode;
        parser->answer.opaque = request->opaque;
    }
}

void parser_refuse_value(struct parser *parser, struct request *request, uint32_t length) {
    enum outcome_status why =
        request->operation.value.length > parser->value_max ? OUTCOME_TOO_LARGE : OUTCOME_NO_MEMORY;
    defer_answer(parser, request, length,
                 (struct deferred_answer){.text = error_line(request, why),
                                          .status = (uint8_t)error_status(request, why)});
}

enum parse_result value_discard(struct parser *parser, struct request *request, uint32_t length) {
    bool binary = request->dialect == DIALECT_BINARY;
    if (binary && length == 0)
        return PARSE_COMPLETE;
    defer_answer(parser, request, length,
                 binary ? (struct deferred_answer){.text = "", .status = request->status}
                        : (struct deferred_answer){.text = request->text.data});
    request->command = COMMAND_IGNORE;
    return PARSE_COMPLETE;
}

enum parse_result value_skip(struct parser *parser, struct slice input, struct request *request) {
    const struct deferred_answer *answer = &parser->answer;
    size_t size = min_u64(parser->count, input.length);
    parser->count -= (uint32_t)size;
    bool binary = answer->dialect == DIALECT_BINARY;
    size_t terminator = binary ? 0 : terminator_length(slice_after(input, size), parser->style);
    request_begin(request, answer->dialect, size + terminator);
    if (parser->count > 0 || (!binary && terminator == 0)) {
        request->command = COMMAND_IGNORE;
        return size > 0 ? PARSE_COMPLETE : PARSE_INCOMPLETE;
    }
    parser->state = PARSER_AT_REQUEST;
    request->style = parser->style;
    request->opcode = answer->opcode;
    request->opaque = answer->opaque;
    request->status = answer->status;
    return request_answer(request, answer->text);
}

enum parse_result value_take(struct parser *parser, struct slice input, struct request *request) {
    struct value *value = &request->operation.value;
    if (value->length > parser->value_max) {
        parser_refuse_value(parser, request, value->length);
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
