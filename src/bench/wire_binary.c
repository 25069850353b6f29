/* The binary protocol: a header of 24 bytes, then extras, key and value. */
#include "base/buffer.h"
#include "item.h"
#include "wire.h"

enum { MAGIC_REQUEST = 0x80, MAGIC_RESPONSE = 0x81 };
enum { STATUS_OK = 0, STATUS_NOT_FOUND = 1, STATUS_OUT_OF_MEMORY = 0x82 };
enum opcode {
    OPCODE_GET = 0x00,
    OPCODE_SET = 0x01,
    OPCODE_NOOP = 0x0a,
    OPCODE_GETKQ = 0x0d,
    OPCODE_SASL_AUTH = 0x21,
};

/* Where the fields of a header start. Those that are not named stay zero in a request. */
enum {
    MAGIC_AT = 0,
    OPCODE_AT = 1,
    KEY_LENGTH_AT = 2,
    EXTRAS_LENGTH_AT = 4,
    STATUS_AT = 6,
    BODY_LENGTH_AT = 8,
    OPAQUE_AT = 12,
    HEADER_SIZE = 24,
};

enum { FLAGS_SIZE = 4, TTL_SIZE = 4 };

static char *put_header(char *to, enum opcode opcode, size_t extras, size_t key, size_t value) {
    memset(to, 0, HEADER_SIZE);
    number_store_big_endian(to + MAGIC_AT, MAGIC_REQUEST, 1);
    number_store_big_endian(to + OPCODE_AT, opcode, 1);
    number_store_big_endian(to + KEY_LENGTH_AT, key, 2);
    number_store_big_endian(to + EXTRAS_LENGTH_AT, extras, 1);
    number_store_big_endian(to + BODY_LENGTH_AT, extras + key + value, 4);
    return to + HEADER_SIZE;
}

static char *binary_put_get(char *to, struct slice key, struct key_position position) {
    bool alone = position.first && position.last;
    to = put_slice(put_header(to, alone ? OPCODE_GET : OPCODE_GETKQ, 0, key.length, 0), key);
    return position.last && !alone ? put_header(to, OPCODE_NOOP, 0, 0, 0) : to;
}

static char *binary_put_set_start(char *to, struct slice key, size_t size, uint64_t ttl) {
    to = put_header(to, OPCODE_SET, FLAGS_SIZE + TTL_SIZE, key.length, size);
    to = number_store_big_endian(to, 0, FLAGS_SIZE);
    to = number_store_big_endian(to, ttl, TTL_SIZE);
    return put_slice(to, key);
}

/* SASL PLAIN: an identity to act as, which is left empty, the user and the password. */
static char *binary_put_login(char *to, const struct client_login *login) {
    struct slice mechanism = SLICE("PLAIN");
    struct slice user = slice_of(login->user);
    struct slice password = slice_of(login->password);
    to = put_header(to, OPCODE_SASL_AUTH, 0, mechanism.length, user.length + password.length + 2);
    to = put_slice(put_slice(to, mechanism), SLICE("\0"));
    return put_slice(put_slice(put_slice(to, user), SLICE("\0")), password);
}

static enum reply_kind parse_body(const char *header, struct slice body, struct reply *reply) {
    uint64_t opcode = number_load_big_endian(header + OPCODE_AT, 1);
    uint64_t status = number_load_big_endian(header + STATUS_AT, 2);
    size_t extras = number_load_big_endian(header + EXTRAS_LENGTH_AT, 1);
    size_t key = number_load_big_endian(header + KEY_LENGTH_AT, 2);
    if (status == STATUS_NOT_FOUND && opcode == OPCODE_GET)
        return REPLY_END;
    if (status != STATUS_OK) {
        reply->data = body.length > 0 ? body : reply->data;
        bool refused = status == STATUS_OUT_OF_MEMORY && opcode == OPCODE_SET;
        return refused ? REPLY_REFUSED : REPLY_UNEXPECTED;
    }
    if (extras + key > body.length)
        return REPLY_UNEXPECTED;
    if ((opcode == OPCODE_SET && body.length == 0) || opcode == OPCODE_SASL_AUTH)
        return REPLY_STORED;
    if (opcode == OPCODE_NOOP && body.length == 0)
        return REPLY_END;
    if (opcode != (key > 0 ? OPCODE_GETKQ : OPCODE_GET) || extras != FLAGS_SIZE)
        return REPLY_UNEXPECTED;
    reply->flags = number_load_big_endian(body.data, FLAGS_SIZE);
    reply->key = slice_first(slice_after(body, extras), key);
    reply->data = slice_after(body, extras + key);
    return REPLY_VALUE;
}

static enum reply_kind binary_parse(struct slice input, struct reply *reply) {
    /* A server that refuses the protocol or the connection says so in text. */
    reply->data = input;
    if (input.length > 0 && (uint8_t)input.data[MAGIC_AT] != MAGIC_RESPONSE)
        return REPLY_UNEXPECTED;
    if (input.length < HEADER_SIZE)
        return REPLY_INCOMPLETE;
    reply->data = slice_first(input, HEADER_SIZE);
    size_t body = number_load_big_endian(input.data + BODY_LENGTH_AT, 4);
    if (body > FLAGS_SIZE + KEY_MAX + VALUE_MAX ||
        number_load_big_endian(input.data + OPAQUE_AT, 4) != 0)
        return REPLY_UNEXPECTED;
    reply->length = HEADER_SIZE + body;
    if (input.length < reply->length)
        return REPLY_INCOMPLETE;
    return parse_body(input.data, (struct slice){input.data + HEADER_SIZE, body}, reply);
}

const struct wire WIRE_BINARY = {binary_put_get, binary_put_set_start, "", binary_put_login,
                                 binary_parse};
