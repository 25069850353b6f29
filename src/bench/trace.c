#include "trace.h"

#include <stdlib.h>

#include "base/log.h"
#include "item.h"
#include "text_file.h"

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
    if (!text_file_read(path, &trace->text))
        return false;
    for (size_t i = 0; i < trace->text.length; i++)
        if (trace->text.data[i] == '\t')
            trace->text.data[i] = ' ';
    struct slice rest = buffer_slice(&trace->text);
    trace->entries = calloc(text_file_count_lines(rest), sizeof *trace->entries);
    if (!trace->entries)
        return log_failure("out of memory for %s", path);
    for (size_t number = 1; rest.length > 0; number++) {
        const char *fault = add_line(trace, text_file_take_line(&rest));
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
