/* Binary requests. No length in a header is used before it has been checked against the opcode. */
#include "binary.h"
#include "parsers.h"
#include "value.h"

/* What an opcode's body must be. */
enum shape {
    SHAPE_UNKNOWN,
    SHAPE_EMPTY,
    SHAPE_KEY,
    SHAPE_TOUCH,   /* exptime; key */
    SHAPE_STORE,   /* flags, exptime; key; value */
    SHAPE_JOIN,    /* key; value */
    SHAPE_COUNTER, /* delta, initial, exptime; key */
    SHAPE_FLUSH,   /* perhaps an exptime */
    SHAPE_STAT,    /* perhaps a key */
    SHAPE_SASL,    /* key; message */
};

struct opcode {
    uint8_t shape;
    uint8_t command;
    uint8_t kind;
    uint16_t style;
};

enum { QUIET = STYLE_QUIET, VALUE = STYLE_VALUE, KEY = STYLE_KEY };

static const struct opcode OPCODES[256] = {
    [0x00] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_GET, VALUE},
    [0x09] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_GET, VALUE | QUIET},
    [0x0c] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_GET, VALUE | KEY},
    [0x0d] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_GET, VALUE | KEY | QUIET},
    [0x1c] = {SHAPE_TOUCH, COMMAND_OPERATION, OPERATION_GET, 0},
    [0x1d] = {SHAPE_TOUCH, COMMAND_OPERATION, OPERATION_GET, VALUE},
    [0x1e] = {SHAPE_TOUCH, COMMAND_OPERATION, OPERATION_GET, VALUE | QUIET},
    [0x23] = {SHAPE_TOUCH, COMMAND_OPERATION, OPERATION_GET, VALUE | KEY},
    [0x24] = {SHAPE_TOUCH, COMMAND_OPERATION, OPERATION_GET, VALUE | KEY | QUIET},
    [0x01] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_SET, 0},
    [0x11] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_SET, QUIET},
    [0x02] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_ADD, 0},
    [0x12] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_ADD, QUIET},
    [0x03] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_REPLACE, 0},
    [0x13] = {SHAPE_STORE, COMMAND_OPERATION, OPERATION_REPLACE, QUIET},
    [0x0e] = {SHAPE_JOIN, COMMAND_OPERATION, OPERATION_APPEND, 0},
    [0x19] = {SHAPE_JOIN, COMMAND_OPERATION, OPERATION_APPEND, QUIET},
    [0x0f] = {SHAPE_JOIN, COMMAND_OPERATION, OPERATION_PREPEND, 0},
    [0x1a] = {SHAPE_JOIN, COMMAND_OPERATION, OPERATION_PREPEND, QUIET},
    [0x04] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_DELETE, 0},
    [0x14] = {SHAPE_KEY, COMMAND_OPERATION, OPERATION_DELETE, QUIET},
    [0x05] = {SHAPE_COUNTER, COMMAND_OPERATION, OPERATION_INCREMENT, 0},
    [0x15] = {SHAPE_COUNTER, COMMAND_OPERATION, OPERATION_INCREMENT, QUIET},
    [0x06] = {SHAPE_COUNTER, COMMAND_OPERATION, OPERATION_DECREMENT, 0},
    [0x16] = {SHAPE_COUNTER, COMMAND_OPERATION, OPERATION_DECREMENT, QUIET},
    [0x08] = {SHAPE_FLUSH, COMMAND_FLUSH, 0, 0},
    [0x18] = {SHAPE_FLUSH, COMMAND_FLUSH, 0, QUIET},
    [0x07] = {SHAPE_EMPTY, COMMAND_ANSWER, 0, STYLE_CLOSE | STYLE_QUIT},
    [0x17] = {SHAPE_EMPTY, COMMAND_IGNORE, 0, STYLE_CLOSE | STYLE_QUIT},
    [0x0a] = {SHAPE_EMPTY, COMMAND_ANSWER, 0, 0}, /* noop */
    [0x0b] = {SHAPE_EMPTY, COMMAND_VERSION, 0, 0},
    [0x10] = {SHAPE_STAT, COMMAND_STATS, 0, 0},
    [0x20] = {SHAPE_EMPTY, COMMAND_SASL_LIST, 0, 0},
    [0x21] = {SHAPE_SASL, COMMAND_SASL_AUTH, 0, 0},
    [0x22] = {SHAPE_SASL, COMMAND_SASL_AUTH, 0, 0}, /* step */
};

struct lengths {
    size_t extras;
    size_t key;
    size_t value;
};

static bool fits(enum shape shape, struct lengths lengths) {
    bool keyed = lengths.key > 0;
    bool valueless = lengths.value == 0;
    switch (shape) {
    case SHAPE_KEY:
        return lengths.extras == 0 && keyed && valueless;
    case SHAPE_TOUCH:
        return lengths.extras == 4 && keyed && valueless;
    case SHAPE_STORE:
        return lengths.extras == 8 && keyed;
    case SHAPE_JOIN:
        return lengths.extras == 0 && keyed;
    case SHAPE_COUNTER:
        return lengths.extras == 20 && keyed && valueless;
    case SHAPE_FLUSH:
        return (lengths.extras == 0 || lengths.extras == 4) && !keyed && valueless;
    case SHAPE_STAT:
        return lengths.extras == 0 && valueless;
    case SHAPE_SASL:
        return lengths.extras == 0 && keyed && lengths.value <= SASL_MESSAGE_MAX;
    default:
        return lengths.extras == 0 && !keyed && valueless;
    }
}

static enum parse_result refuse(struct request *request, enum binary_status status,
                                unsigned style) {
    request->command = COMMAND_ANSWER;
    request->status = (uint8_t)status;
    request->style = (uint16_t)style;
    return PARSE_COMPLETE;
}

static uint32_t load_32(const char *from) {
    return (uint32_t)number_load_big_endian(from, 4);
}

static void take_extras(struct operation *operation, enum shape shape, struct slice extras) {
    if (shape == SHAPE_STORE) {
        operation->flags = load_32(extras.data);
        operation->exptime = load_32(extras.data + 4);
    } else if (shape == SHAPE_COUNTER) {
        operation->delta = number_load_big_endian(extras.data, 8);
        operation->initial = number_load_big_endian(extras.data + 8, 8);
        operation->vivify_exptime = load_32(extras.data + 16);
        if (operation->vivify_exptime != UINT32_MAX)
            operation->options |= WITH_VIVIFY;
    } else if (extras.length > 0) {
        operation->exptime = load_32(extras.data);
        operation->options |= WITH_TOUCH;
    }
}

enum parse_result binary_parse(struct parser *parser, struct slice input, struct request *request) {
    const char *header = input.data;
    request_begin(request, DIALECT_BINARY, min_u64(input.length, HEADER_SIZE));
    if ((uint8_t)header[0] != MAGIC_REQUEST) {
        request->command = COMMAND_IGNORE;
        request->style = STYLE_CLOSE;
        return PARSE_COMPLETE;
    }
    if (input.length < HEADER_SIZE)
        return PARSE_INCOMPLETE;
    request->opcode = (uint8_t)header[AT_OPCODE];
    request->opaque = load_32(header + AT_OPAQUE);
    request->status = STATUS_OK;
    const struct opcode *opcode = &OPCODES[request->opcode];
    uint32_t body = load_32(header + AT_BODY_LENGTH);
    struct lengths lengths = {(uint8_t)header[AT_EXTRAS_LENGTH],
                              number_load_big_endian(header + AT_KEY_LENGTH, 2), 0};
    if (lengths.extras + lengths.key > body)
        return refuse(request, STATUS_UNKNOWN_COMMAND, STYLE_CLOSE);
    lengths.value = body - lengths.extras - lengths.key;
    if (lengths.key > KEY_MAX || (opcode->shape != SHAPE_UNKNOWN && !fits(opcode->shape, lengths)))
        return refuse(request, STATUS_INVALID, STYLE_CLOSE);
    if (opcode->shape == SHAPE_UNKNOWN) {
        refuse(request, STATUS_UNKNOWN_COMMAND, 0);
        return value_discard(parser, request, body);
    }

    struct operation *operation = &request->operation;
    size_t message = opcode->shape == SHAPE_SASL ? lengths.value : 0;
    request->size = HEADER_SIZE + lengths.extras + lengths.key + message;
    if (input.length < request->size)
        return PARSE_INCOMPLETE;
    request->command = opcode->command;
    request->style = opcode->style;
    operation->kind = opcode->kind;
    operation->key = (struct slice){header + HEADER_SIZE + lengths.extras, lengths.key};
    request->text = (struct slice){slice_end(operation->key), message};
    take_extras(operation, opcode->shape, (struct slice){header + HEADER_SIZE, lengths.extras});
    operation->cas = number_load_big_endian(header + AT_CAS, 8);
    if (operation->cas != 0) {
        operation->options |= WITH_COMPARE;
        /* With a cas, even an add is a compare-and-swap. */
        operation->kind = opcode->shape == SHAPE_STORE ? OPERATION_SET : operation->kind;
    }

    if (opcode->shape == SHAPE_STAT && !admin_parse_report(operation->key, request))
        return refuse(request, STATUS_NOT_FOUND, 0);
    if (!operation_has_value(operation))
        return PARSE_COMPLETE;
    operation->value.length = (uint32_t)lengths.value;
    return value_take(parser, input, request);
}
