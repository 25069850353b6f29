/* Bytes being gathered. A zeroed buffer is valid and empty.
 *
 * Only buffer_reserve allocates. Everything that appends requires the room to be there, and
 * aborts rather than overrun it. A buffer may also lie over memory that it does not own, as long
 * as it is never reserved or freed. */
#pragma once

#include <assert.h>

#include "base/number.h"

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
};

#define BUFFER_OVER(array) ((struct buffer){(array), 0, sizeof(array)})

/* Makes room for `more` bytes beyond the length. False, with nothing changed, if memory is out. */
bool buffer_reserve(struct buffer *buffer, size_t more);
void buffer_free(struct buffer *buffer);

/* Drops the first `count` bytes and moves the rest up. */
void buffer_consume(struct buffer *buffer, size_t count);

PRINTF_LIKE(2) void buffer_printf(struct buffer *buffer, const char *format, ...);

static inline size_t buffer_room(const struct buffer *buffer) {
    return buffer->capacity - buffer->length;
}

static inline struct slice buffer_slice(const struct buffer *buffer) {
    return (struct slice){buffer->data ? buffer->data : "", buffer->length};
}

/* For a run of writes under one check: open with an upper bound, write with the put functions,
 * and close at the end of what was written. */
static inline char *buffer_open(struct buffer *buffer, size_t at_most) {
    assert(at_most <= buffer_room(buffer));
    return buffer->data + buffer->length;
}

static inline void buffer_close(struct buffer *buffer, const char *end) {
    buffer->length = (size_t)(end - buffer->data);
}

static inline char *put_slice(char *to, struct slice bytes) {
    if (bytes.length > 0)
        memcpy(to, bytes.data, bytes.length);
    return to + bytes.length;
}

static inline void buffer_append(struct buffer *buffer, struct slice bytes) {
    if (bytes.length > 0)
        buffer_close(buffer, put_slice(buffer_open(buffer, bytes.length), bytes));
}

static inline void buffer_append_number(struct buffer *buffer, uint64_t value) {
    buffer_close(buffer, number_format(buffer_open(buffer, NUMBER_DIGITS_MAX), value));
}
