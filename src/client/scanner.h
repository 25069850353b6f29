/* Lines and counted bytes from a descriptor. A slice that it hands out lasts until the next call.
 */
#pragma once

#include "base/buffer.h"

enum { SCANNER_WAITS_FOREVER = -1 };

enum scan {
    SCAN_OK,
    SCAN_END,
    SCAN_FAILED, /* errno says why: ETIMEDOUT if patience ran out */
};

struct scanner {
    int fd;
    int patience_ms; /* the longest silence that it sits through */
    struct buffer held;
    size_t taken; /* how much of `held` has been handed out */
};

/* Frees the memory. The descriptor stays open. */
void scanner_free(struct scanner *scanner);

/* Waits for more input and holds it for later calls. */
enum scan scanner_fill(struct scanner *scanner);

/* The next line with its ending, which the last line of the input may lack. */
enum scan scanner_line(struct scanner *scanner, struct slice *line);

/* Exactly `count` bytes. */
enum scan scanner_bytes(struct scanner *scanner, size_t count, struct slice *bytes);

/* All that is left of the input, which may be nothing. */
enum scan scanner_rest(struct scanner *scanner, struct slice *bytes);

/* A line without its LF or CR LF. */
static inline struct slice scanner_chomp(struct slice line) {
    line.length -= line.length > 0 && line.data[line.length - 1] == '\n';
    return slice_without_cr(line);
}
