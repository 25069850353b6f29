#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

bool buffer_reserve(struct buffer *buffer, size_t more) {
    if (more <= buffer_room(buffer))
        return true;
    if (more > SIZE_MAX / 2 - buffer->length)
        return false;
    size_t capacity = max_u64(buffer->length + more, 2 * buffer->capacity);
    char *data = realloc(buffer->data, capacity);
    if (!data)
        return false;
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void buffer_free(struct buffer *buffer) {
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_consume(struct buffer *buffer, size_t count) {
    assert(count <= buffer->length);
    buffer->length -= count;
    if (buffer->length > 0)
        memmove(buffer->data, buffer->data + count, buffer->length);
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int written = vsnprintf(buffer_open(buffer, 1), buffer_room(buffer), format, arguments);
    va_end(arguments);
    assert(written >= 0 && (size_t)written < buffer_room(buffer));
    buffer->length += (size_t)written;
}
