/* The binary protocol's header, which has the same shape both ways. Numbers are big-endian.
 *
 *     0      1       2           4        5     6        8            12       16    24
 *     | magic | opcode | key length | extras | type | status | body length | opaque | cas |
 *
 * The body is the extras, the key and the value, in that order. */
#pragma once

enum {
    MAGIC_REQUEST = 0x80,
    MAGIC_RESPONSE = 0x81,

    AT_OPCODE = 1,
    AT_KEY_LENGTH = 2,
    AT_EXTRAS_LENGTH = 4,
    AT_BODY_LENGTH = 8,
    AT_OPAQUE = 12,
    AT_CAS = 16,
    HEADER_SIZE = 24,
};

enum binary_status {
    STATUS_OK = 0x00,
    STATUS_NOT_FOUND = 0x01,
    STATUS_EXISTS = 0x02,
    STATUS_TOO_LARGE = 0x03,
    STATUS_INVALID = 0x04,
    STATUS_NOT_STORED = 0x05,
    STATUS_NOT_A_NUMBER = 0x06,
    STATUS_AUTH_ERROR = 0x20,
    STATUS_UNKNOWN_COMMAND = 0x81,
    STATUS_NO_MEMORY = 0x82,
};
