#include "trace.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/log.h"
#include "item.h"

static bool read_file(const char *path, struct buffer *text) {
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

/* Returns what is wrong with the line, or NULL. A blank line adds no entry. */
static const char *add_line(struct trace *trace, struct slice line) {
    struct slice key = slice_take_word(&line);
    struct slice size_text = slice_take_word(&line);
    uint64_t size = 0;
    if (key.length > KEY_MAX)
        return "the key is longer than 250 bytes";
    if (!key_is_plain(key))
        return "the key has a control character";
    if (size_text.length > 0 && (!number_parse_size(size_text, 1, &size) || size > VALUE_MAX))
        return "the size is not a number of bytes up to 1g";
    if (slice_take_word(&line).length > 0)
        return "there is more than a key and a size";
    if (size_text.length > 0)
        size = max_u64(size, 1); /* an empty value cannot be checked */
    if (key.length > 0)
        trace->entries[trace->count++] =
            (struct trace_entry){key.data, (uint32_t)key.length, (uint32_t)size};
    return NULL;
}

bool trace_load(struct trace *trace, const char *path) {
    *trace = (struct trace){0};
    if (!read_file(path, &trace->text))
        return false;
    if (text_is_utf16(buffer_slice(&trace->text)))
        return log_failure("%s is UTF-16; save it as UTF-8", path);

    size_t lines = 1;
    for (size_t i = 0; i < trace->text.length; i++) {
        lines += trace->text.data[i] == '\n';
        if (trace->text.data[i] == '\t')
            trace->text.data[i] = ' ';
    }
    trace->entries = calloc(lines, sizeof *trace->entries);
    if (!trace->entries)
        return log_failure("out of memory for %s", path);

    struct slice rest = text_without_bom(buffer_slice(&trace->text));
    for (size_t number = 1; rest.length > 0; number++) {
        const char *fault = add_line(trace, slice_without_cr(slice_take_until(&rest, '\n')));
        if (fault)
            return log_failure("%s, line %zu: %s", path, number, fault);
    }
    return trace->count > 0 || log_failure("%s holds no keys", path);
}

void trace_free(struct trace *trace) {
    buffer_free(&trace->text);
    free(trace->entries);
    *trace = (struct trace){0};
}
