#include "text_file.h"

#include "base/encoding.h"
#include "base/log.h"
#include "files.h"

bool text_file_read(const char *path, struct buffer *text) {
    if (!file_append(path, text))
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
