/* The text files that the program is given, read whole. */
#pragma once

#include "base/buffer.h"

/* Reads a file into an empty buffer, without its UTF-8 byte-order mark. False after logging why it
 * cannot be read, or is not UTF-8 or another superset of ASCII. Free the buffer either way. */
bool text_file_read(const char *path, struct buffer *text);

/* At least as many as text_file_take_line will yield. */
size_t text_file_count_lines(struct slice text);

/* Removes and returns the next line, without its LF or CR LF. */
static inline struct slice text_file_take_line(struct slice *rest) {
    return slice_without_cr(slice_take_until(rest, '\n'));
}
