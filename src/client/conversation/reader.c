#include "reader.h"

#include <poll.h>
#include <unistd.h>

enum { READ_SIZE = 64 * KIB };

static struct slice unread(const struct reader *reader) {
    return slice_after(buffer_slice(&reader->buffer), reader->taken);
}

static struct slice take(struct reader *reader, size_t count) {
    struct slice bytes = slice_first(unread(reader), count);
    reader->taken += bytes.length;
    return bytes;
}

void reader_free(struct reader *reader) {
    buffer_free(&reader->buffer);
    reader->taken = 0;
}

static enum read_result fill(struct reader *reader) {
    struct buffer *buffer = &reader->buffer;
    if (reader->taken > 0)
        buffer_consume(buffer, reader->taken);
    reader->taken = 0;
    if (!buffer_reserve(buffer, READ_SIZE) || (reader->before_read && !reader->before_read(reader)))
        return READ_FAILED;

    /* The descriptor may have been inherited in non-blocking mode. */
    if (poll(&(struct pollfd){reader->fd, POLLIN, 0}, 1, -1) < 0)
        return READ_FAILED;
    ssize_t count = read(reader->fd, buffer->data + buffer->length, READ_SIZE);
    if (count < 0)
        return READ_FAILED;
    buffer->length += (size_t)count;
    return count > 0 ? READ_OK : READ_END;
}

enum read_result reader_line(struct reader *reader, struct slice *line) {
    size_t searched = 0;
    enum read_result result = READ_OK;
    for (; result == READ_OK; result = fill(reader)) {
        struct slice bytes = unread(reader);
        const char *newline = memchr(bytes.data + searched, '\n', bytes.length - searched);
        if (newline) {
            *line = take(reader, (size_t)(newline + 1 - bytes.data));
            return READ_OK;
        }
        searched = bytes.length;
    }
    *line = take(reader, searched);
    return result == READ_END && searched > 0 ? READ_OK : result;
}

enum read_result reader_bytes(struct reader *reader, size_t count, struct slice *bytes) {
    enum read_result result = READ_OK;
    while (result == READ_OK && unread(reader).length < count)
        result = fill(reader);
    *bytes = take(reader, count);
    return result;
}

enum read_result reader_rest(struct reader *reader, struct slice *bytes) {
    return reader_bytes(reader, SIZE_MAX, bytes) == READ_FAILED ? READ_FAILED : READ_OK;
}
