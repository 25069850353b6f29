/* An item whose value is on disk is a *stub*: an ordinary record, with the value's place where the
 * value would be. So expiry, cas, touch, delete, flushes and dumps need not know about the disk.
 *
 *     | address, 6 | length |                                      a plain value
 *     | address, 6 | length | original length | dictionary, 1 |    a compressed one
 *
 * The lengths take two bytes each if both are below 64 KiB, and otherwise four. The stub's own
 * length tells the four layouts apart.
 *
 * A stub may also have a blob, with a *copy* of its value (see tiering/copies.h). */
#pragma once

#include "base/number.h"
#include "disk/disk.h"
#include "record.h"

struct stub {
    struct disk_place place;
    uint32_t original_length; /* 0 for a plain value */
    uint8_t dictionary;
};

enum {
    STUB_SHORT_PLAIN = DISK_ADDRESS_BYTES + 2,
    STUB_LONG_PLAIN = DISK_ADDRESS_BYTES + 4,
    STUB_SHORT_COMPRESSED = DISK_ADDRESS_BYTES + 2 * 2 + 1,
    STUB_LONG_COMPRESSED = DISK_ADDRESS_BYTES + 2 * 4 + 1,
};

static inline struct stub stub_read(const struct item *item) {
    assert(item_is_stub(item));
    struct slice bytes = item_inline_value(item);
    size_t width =
        bytes.length == STUB_SHORT_PLAIN || bytes.length == STUB_SHORT_COMPRESSED ? 2 : 4;
    const char *lengths = bytes.data + DISK_ADDRESS_BYTES;
    struct stub stub = {.place = {number_load_big_endian(bytes.data, DISK_ADDRESS_BYTES),
                                  (uint32_t)number_load_big_endian(lengths, width)}};
    if (bytes.length > STUB_LONG_PLAIN) {
        stub.original_length = (uint32_t)number_load_big_endian(lengths + width, width);
        stub.dictionary = (uint8_t)lengths[2 * width];
    }
    return stub;
}

/* Makes a draft into that of a stub, whose bytes are written to `space`. */
static inline void stub_write(struct draft *draft, struct stub stub,
                              char space[STUB_LONG_COMPRESSED]) {
    size_t width = (stub.place.length | stub.original_length) <= UINT16_MAX ? 2 : 4;
    char *at = number_store_big_endian(space, stub.place.address, DISK_ADDRESS_BYTES);
    at = number_store_big_endian(at, stub.place.length, width);
    if (stub.original_length > 0) {
        at = number_store_big_endian(at, stub.original_length, width);
        *at++ = (char)stub.dictionary;
    }
    draft->value = (struct value){space, (uint32_t)(at - space), 0};
    draft->compressed = draft->is_waiting = false;
    draft->is_stub = true;
}

static inline bool item_has_copy(const struct item *item) {
    return item->marks & HAS_BLOB && item_is_stub(item);
}

/* The length that clients see. */
static inline uint32_t stub_value_length(struct stub stub) {
    return stub.original_length > 0 ? stub.original_length : stub.place.length;
}
