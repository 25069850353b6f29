#include "values.h"

#include <stdlib.h>

#include "base/log.h"
#include "files.h"
#include "item.h"
#include "text_file.h"

/* Returns what is wrong with the line, or NULL. Measuring an archive's bytes, or a whole file as
 * one value, would give figures that look right and mean nothing. */
static const char *find_fault(struct slice line) {
    if (memchr(line.data, '\0', line.length))
        return "it has a NUL byte; give a text file, or a folder with one value a file";
    if (memchr(line.data, '\r', line.length))
        return "it has a CR without an LF; save the file with LF or CR LF";
    return line.length > VALUE_MAX ? "it is longer than 1g" : NULL;
}

static bool allocate(struct values *values, size_t count, const char *path) {
    values->each = calloc(max_u64(count, 1), sizeof *values->each);
    if (!values->each)
        log_line("out of memory for %s", path);
    return values->each != NULL;
}

static bool load_lines(struct values *values, const char *path) {
    if (!text_file_read(path, &values->bytes))
        return false;
    struct slice rest = buffer_slice(&values->bytes);
    if (!allocate(values, text_file_count_lines(rest), path))
        return false;
    for (size_t number = 1; rest.length > 0; number++) {
        struct slice line = text_file_take_line(&rest);
        const char *fault = find_fault(line);
        if (fault)
            return log_failure("%s, line %zu: %s", path, number, fault);
        if (slice_trim(line).length > 0)
            values->each[values->count++] = line;
    }
    return true;
}

/* The buffer moves as it grows, so the values get their addresses only once all are read. */
static bool load_files(struct values *values, const struct path_list *files) {
    for (size_t i = 0; i < files->count; i++) {
        size_t start = values->bytes.length;
        if (!file_append(files->paths[i], &values->bytes))
            return false;
        size_t length = values->bytes.length - start;
        if (length > VALUE_MAX)
            return log_failure("%s is longer than 1g", files->paths[i]);
        if (length > 0)
            values->each[values->count++].length = length;
    }
    const char *next = values->bytes.data;
    for (size_t i = 0; i < values->count; i++) {
        values->each[i].data = next;
        next += values->each[i].length;
    }
    return true;
}

static bool load_folder(struct values *values, const char *path) {
    struct path_list files;
    bool loaded = folder_list_files(path, &files) && allocate(values, files.count, path) &&
                  load_files(values, &files);
    path_list_free(&files);
    return loaded;
}

bool values_load(struct values *values, const char *path) {
    *values = (struct values){0};
    bool loaded = path_is_folder(path) ? load_folder(values, path) : load_lines(values, path);
    return loaded && (values->count > 0 || log_failure("%s holds no values", path));
}

void values_free(struct values *values) {
    buffer_free(&values->bytes);
    free(values->each);
    *values = (struct values){0};
}
