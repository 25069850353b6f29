#include "records.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/log.h"
#include "item.h"
#include "text_file.h"

static bool is_blank(struct slice line) {
    for (size_t i = 0; i < line.length; i++)
        if (!isspace((unsigned char)line.data[i]))
            return false;
    return true;
}

/* Returns what is wrong with the line, or NULL. Measuring an archive's bytes, or a whole file as
 * one record, would give figures that look right and mean nothing. */
static const char *find_fault(struct slice line) {
    if (memchr(line.data, '\0', line.length))
        return "it has a NUL byte; the file must be text, and not compressed";
    if (memchr(line.data, '\r', line.length))
        return "it has a CR without an LF; save the file with LF or CR LF";
    return line.length > VALUE_MAX ? "it is longer than 1g" : NULL;
}

bool records_load(struct records *records, const char *path) {
    *records = (struct records){0};
    if (!text_file_read(path, &records->text))
        return false;
    struct slice rest = buffer_slice(&records->text);
    records->lines = calloc(text_file_count_lines(rest), sizeof *records->lines);
    if (!records->lines)
        return log_failure("out of memory for %s", path);
    for (size_t number = 1; rest.length > 0; number++) {
        struct slice line = text_file_take_line(&rest);
        const char *fault = find_fault(line);
        if (fault)
            return log_failure("%s, line %zu: %s", path, number, fault);
        if (!is_blank(line))
            records->lines[records->count++] = line;
    }
    return records->count > 0 || log_failure("%s holds no records", path);
}

void records_free(struct records *records) {
    buffer_free(&records->text);
    free(records->lines);
    *records = (struct records){0};
}
