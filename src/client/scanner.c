#include "scanner.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

enum { READ_SIZE = 64 * KIB };

static struct slice unread(const struct scanner *scanner) {
    return slice_after(buffer_slice(&scanner->held), scanner->taken);
}

static struct slice take(struct scanner *scanner, size_t count) {
    struct slice bytes = slice_first(unread(scanner), count);
    scanner->taken += bytes.length;
    return bytes;
}

void scanner_free(struct scanner *scanner) {
    buffer_free(&scanner->held);
    scanner->taken = 0;
}

enum scan scanner_fill(struct scanner *scanner) {
    struct buffer *held = &scanner->held;
    if (scanner->taken > 0)
        buffer_consume(held, scanner->taken);
    scanner->taken = 0;
    if (!buffer_reserve(held, READ_SIZE))
        return SCAN_FAILED;

    int ready = poll(&(struct pollfd){scanner->fd, POLLIN, 0}, 1, scanner->patience_ms);
    if (ready == 0)
        errno = ETIMEDOUT;
    ssize_t count = ready > 0 ? read(scanner->fd, held->data + held->length, READ_SIZE) : -1;
    if (count < 0)
        return SCAN_FAILED;
    held->length += (size_t)count;
    return count > 0 ? SCAN_OK : SCAN_END;
}

enum scan scanner_line(struct scanner *scanner, struct slice *line) {
    size_t searched = 0;
    enum scan scan = SCAN_OK;
    for (; scan == SCAN_OK; scan = scanner_fill(scanner)) {
        struct slice bytes = unread(scanner);
        const char *newline = memchr(bytes.data + searched, '\n', bytes.length - searched);
        if (newline) {
            *line = take(scanner, (size_t)(newline + 1 - bytes.data));
            return SCAN_OK;
        }
        searched = bytes.length;
    }
    *line = take(scanner, searched);
    return scan == SCAN_END && searched > 0 ? SCAN_OK : scan;
}

enum scan scanner_bytes(struct scanner *scanner, size_t count, struct slice *bytes) {
    enum scan scan = SCAN_OK;
    while (scan == SCAN_OK && unread(scanner).length < count)
        scan = scanner_fill(scanner);
    *bytes = take(scanner, count);
    return scan;
}

enum scan scanner_rest(struct scanner *scanner, struct slice *bytes) {
    return scanner_bytes(scanner, SIZE_MAX, bytes) == SCAN_FAILED ? SCAN_FAILED : SCAN_OK;
}
