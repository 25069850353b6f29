/* Buffered lines and counted bytes from a descriptor. A slice lasts until the next call. */
#pragma once

#include "base/buffer.h"

enum read_result {
    READ_OK,
    READ_END,
    READ_FAILED, /* errno says why */
};

struct reader {
    int fd;
    /* Runs before each read, which may block. The read fails if it returns false. It may be
     * NULL. */
    bool (*before_read)(struct reader *reader);
    struct buffer buffer;
    size_t taken; /* how much of the buffer has been handed out */
};

/* Frees the memory. The descriptor stays open. */
void reader_free(struct reader *reader);

/* The next line with its ending, which the last line of the input may lack. */
enum read_result reader_line(struct reader *reader, struct slice *line);

/* Exactly `count` bytes. */
enum read_result reader_bytes(struct reader *reader, size_t count, struct slice *bytes);

/* All that is left of the input, which may be nothing. */
enum read_result reader_rest(struct reader *reader, struct slice *bytes);

/* A line without its LF or CR LF. */
static inline struct slice reader_chomp(struct slice line) {
    line.length -= line.length > 0 && line.data[line.length - 1] == '\n';
    return slice_without_cr(line);
}
