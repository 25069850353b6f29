#include "text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/log.h"

static bool read_whole(const char *path, struct buffer *text) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t count = -1;
    while (fd >= 0) {
        count = buffer_reserve(text, MIB) ? read(fd, text->data + text->length, MIB) : -1;
        if (count <= 0)
            break;
        text->length += (size_t)count;
    }
    if (count < 0)
        log_line("cannot read %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return count == 0;
}

bool text_file_read(const char *path, struct buffer *text) {
    if (!read_whole(path, text))
        return false;
    if (text_is_utf16(buffer_slice(text)))
        return log_failure("%s is UTF-16; save it as UTF-8", path);
    buffer_consume(text, text->length - text_without_bom(buffer_slice(text)).length);
    return true;
}

size_t text_file_count_lines(struct slice text) {
    size_t lines = 1;
    for (size_t i = 0; i < text.length; i++)
        lines += text.data[i] == '\n';
    return lines;
}
