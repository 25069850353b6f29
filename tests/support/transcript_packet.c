/* The numbers here are spelled out anew, so that a slip in the server's tables cannot hide. */
#include "support/transcript_packet.h"

#include <inttypes.h>

enum { HEADER_SIZE = 24, EXTRAS_MAX = 32 };

/* clang-format off */
static const char *const OPCODES[256] = {
    [0x00] = "get", "set", "add", "replace", "delete", "incr", "decr", "quit",
    [0x08] = "flush", "getq", "noop", "version", "getk", "getkq", "append", "prepend",
    [0x10] = "stat", "setq", "addq", "replaceq", "deleteq", "incrq", "decrq", "quitq",
    [0x18] = "flushq", "appendq", "prependq", "unassigned", "touch", "gat", "gatq",
    [0x20] = "sasl_list", "sasl_auth", "sasl_step", "gatk", "gatkq",
};

static const char *const STATUSES[256] = {
    [0x00] = "ok", "not_found", "exists", "too_large", "invalid", "not_stored", "not_a_number",
    [0x20] = "auth_error",
    [0x81] = "unknown_command", "no_memory",
};
/* clang-format on */

static uint64_t opcode_named(struct slice name) {
    for (uint64_t opcode = 0; opcode < COUNT_OF(OPCODES); opcode++)
        if (OPCODES[opcode] && slice_is(name, OPCODES[opcode]))
            return opcode;
    fail_msg("no opcode is called %.*s", (int)name.length, name.data);
    return 0;
}

static void append_field(struct buffer *out, uint64_t number, size_t size) {
    char bytes[8];
    grow_by(out, slice_between(bytes, number_store_big_endian(bytes, number, size)), 1);
}

struct packet {
    struct buffer extras;
    struct slice key;
    uint64_t opaque;
    uint64_t cas;
};

static void set_field(struct packet *packet, struct slice name, struct slice text) {
    if (slice_is(name, "key")) {
        packet->key = text;
        return;
    }
    uint64_t number = 0;
    assert_true(number_parse(text, &number));
    if (slice_is(name, "opaque"))
        packet->opaque = number;
    else if (slice_is(name, "cas"))
        packet->cas = number;
    else if (slice_is(name, "flags") || slice_is(name, "exptime"))
        append_field(&packet->extras, number, 4);
    else if (slice_is(name, "delta") || slice_is(name, "initial"))
        append_field(&packet->extras, number, 8);
    else
        fail_msg("no field is called %.*s", (int)name.length, name.data);
}

void packet_from_words(struct buffer *out, struct slice words) {
    char space[EXTRAS_MAX];
    struct packet packet = {.extras = BUFFER_OVER(space)};
    uint64_t opcode = opcode_named(slice_take_until(&words, ' '));
    for (struct slice name; words.length > 0;) {
        name = slice_take_until(&words, '=');
        if (slice_is(name, "value"))
            break;
        set_field(&packet, name, slice_take_until(&words, ' '));
    }
    append_field(out, 0x80, 1);
    append_field(out, opcode, 1);
    append_field(out, packet.key.length, 2);
    append_field(out, packet.extras.length, 1);
    append_field(out, 0, 3);
    append_field(out, packet.extras.length + packet.key.length + words.length, 4);
    append_field(out, packet.opaque, 4);
    append_field(out, packet.cas, 8);
    grow_by(out, buffer_slice(&packet.extras), 1);
    grow_by(out, packet.key, 1);
    grow_by(out, words, 1);
}

static void describe_number(struct buffer *out, const char *name, struct slice bytes) {
    grow_printf(out, " %s=%" PRIu64, name, number_load_big_endian(bytes.data, bytes.length));
}

static void describe_bytes(struct buffer *out, const char *name, struct slice bytes) {
    if (bytes.length > 0)
        grow_printf(out, " %s=", name);
    grow_by(out, bytes, 1);
}

void packet_take_as_words(struct buffer *out, struct link *link) {
    char header[HEADER_SIZE] = "";
    put_slice(header, link_take(link, sizeof header));
    const char *opcode = OPCODES[(uint8_t)header[1]];
    const char *status = STATUSES[(uint8_t)header[7]];
    size_t key_length = number_load_big_endian(header + 2, 2);
    size_t extras_length = (uint8_t)header[4];
    size_t body_length = number_load_big_endian(header + 8, 4);
    assert_int_equal((uint8_t)header[0], 0x81);
    assert_int_equal(number_load_big_endian(header + 5, 2), 0);
    assert_true(opcode && status && extras_length + key_length <= body_length);

    grow_printf(out, "%s %s", opcode, status);
    if (number_load_big_endian(header + 12, 4) != 0)
        describe_number(out, "opaque", (struct slice){header + 12, 4});
    if (number_load_big_endian(header + 16, 8) != 0)
        describe_number(out, "cas", (struct slice){header + 16, 8});
    if (extras_length > 0) {
        assert_int_equal(extras_length, 4);
        describe_number(out, "flags", link_take(link, 4));
    }
    describe_bytes(out, "key", link_take(link, key_length));
    struct slice value = link_take(link, body_length - extras_length - key_length);
    bool is_counter = header[1] == 0x05 || header[1] == 0x06;
    if (is_counter && value.length == 8)
        describe_number(out, "number", value);
    else
        describe_bytes(out, "value", value);
}
