/* Bytes to requests. The parser does no I/O and no allocation, and the input may be cut anywhere.
 *
 * It never asks for more than LINE_LENGTH_MAX bytes to be kept, values aside: a longer multiget is
 * handed over key by key, and unwanted values are discarded as they come. Its whole state is a
 * small struct, so a copy is a point to go back to. */
#pragma once

#include "base/wire.h"
#include "protocol/request.h"

enum { LINE_LENGTH_MAX = 16 * KIB, MULTIGET_KEYS_MAX = 1000000, SASL_MESSAGE_MAX = 1024 };

enum parser_state {
    PARSER_AT_REQUEST,
    PARSER_IN_KEYS,
    PARSER_SKIPPING_LINE,
    PARSER_SKIPPING_VALUE, /* and then a terminator, on the text wire */
};

/* What to answer once a value has been discarded. */
struct deferred_answer {
    const char *text;
    uint32_t opaque;
    uint8_t opcode;
    uint8_t status;
    uint8_t dialect;
};

/* Zero it, then set value_max and, unless the first byte is to decide, the wire. */
struct parser {
    uint32_t value_max;
    uint8_t wire;
    uint8_t state;
    uint16_t style;    /* of the multiget, or of the request whose value is being skipped */
    bool touching;     /* the multiget is a gat */
    bool before_login; /* a `set` is a login, of which only the length and the value matter */
    uint32_t count;    /* keys so far, or bytes left to skip */
    union {
        int64_t exptime; /* of the gat */
        struct deferred_answer answer;
    };
};

enum parse_result {
    PARSE_INCOMPLETE, /* nothing has changed */
    PARSE_COMPLETE,
    /* All but the value has come. The request's size and the value's length are set, and nothing
     * else has changed: either parse again with more input, or collect the value elsewhere and go
     * on with parser_end_value. */
    PARSE_VALUE_PENDING,
};

/* Parses one request from the start of the input. A key that has to be decoded goes to
 * `key_space`, which has KEY_MAX bytes. A value longer than value_max is left out, and skipped. */
enum parse_result parser_next(struct parser *parser, struct slice input, struct request *request,
                              char *key_space);

/* Gives up on an operation's value, of which `length` bytes are still to come. They are discarded,
 * and the answer is then that it was too large or, if it was not, that memory is out. The caller
 * still runs the operation, which fails without its value and drops any old one. */
void parser_refuse_value(struct parser *parser, struct request *request, uint32_t length);

/* Checks what follows a value and sets the request's size to its length. If it is wrong, the
 * request becomes an error. */
enum parse_result parser_end_value(struct slice input, struct request *request);
