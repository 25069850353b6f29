#include "trace.h"

#include <stdlib.h>

#include "base/log.h"
#include "item.h"
#include "text_file.h"

/* ---- Fields ---- */

/* Removes and returns the next field of a row of CSV, still in any quotes. */
static struct slice take_csv_field(struct slice *row, char separator) {
    size_t length = 0;
    bool may_quote = slice_starts_with(slice_trim(*row), SLICE("\""));
    for (bool quoted = false; length < row->length; length++) {
        if (row->data[length] == separator && !quoted)
            break;
        quoted ^= may_quote && row->data[length] == '"';
    }
    struct slice field = slice_trim(slice_first(*row, length));
    *row = slice_after(*row, min_u64(length + 1, row->length));
    return field;
}

static struct slice without_quotes(struct slice field) {
    bool quoted = field.length >= 2 && field.data[0] == '"' && slice_end(field)[-1] == '"';
    return quoted ? slice_between(field.data + 1, slice_end(field) - 1) : field;
}

/* Within quotes a quote is doubled, which is undone in the trace's text. */
static struct slice take_field(struct trace *trace, struct slice *row, char separator) {
    if (separator == ' ')
        return slice_take_word(row);
    struct slice written = take_csv_field(row, separator);
    struct slice field = without_quotes(written);
    if (field.length == written.length)
        return field;
    char *start = trace->text.data + (field.data - trace->text.data);
    char *end = start;
    for (size_t i = 0; i < field.length; i++) {
        i += slice_starts_with(slice_after(field, i), SLICE("\"\""));
        *end++ = field.data[i];
    }
    return slice_trim(slice_between(start, end));
}

/* ---- Which separator ---- */

/* Spreadsheets write 1,5 and 3E+02 too, which should be refused rather than join the key. */
static bool looks_like_size(struct slice field) {
    size_t length = 0;
    while (length < field.length && strchr("0123456789.,Ee+", field.data[length]))
        length++;
    uint64_t size = 0;
    return field.length == 0 || number_parse_size(field, 1, &size) ||
           (length == field.length && isdigit((unsigned char)field.data[0]));
}

/* Such as `tile:1,2,3 300`, but not `a, 300`. */
static bool has_size_after_space(struct slice line, char separator) {
    struct slice key = slice_take_word(&line);
    uint64_t size = 0;
    return number_parse_size(slice_trim(line), 1, &size) && slice_end(key)[-1] != separator;
}

static bool looks_like_csv(struct slice line, char separator) {
    if (!memchr(line.data, separator, line.length) || has_size_after_space(line, separator))
        return false;
    bool has_size = slice_end(line)[-1] == separator;
    while (line.length > 0 && !has_size)
        has_size = looks_like_size(slice_trim(without_quotes(take_csv_field(&line, separator))));
    return has_size;
}

/* A key may have commas of its own, so one line cannot tell. Half of the lines can. */
static char find_separator(struct slice text, const char *path) {
    size_t lines = 0;
    size_t semicolons = 0;
    size_t commas = 0;
    while (text.length > 0) {
        struct slice line = text_file_take_line(&text);
        lines += slice_trim(line).length > 0;
        semicolons += looks_like_csv(line, ';');
        commas += looks_like_csv(line, ',');
    }
    size_t most = max_u64(semicolons, commas);
    if (most > 0 && 2 * most >= lines)
        return semicolons == most ? ';' : ',';
    if (most > 0)
        log_line("warning: %s: only %zu of %zu lines look like CSV, so commas and semicolons count "
                 "as part of the keys",
                 path, most, lines);
    return ' ';
}

/* ---- Lines ---- */

/* Returns what is wrong with the line, or NULL. A blank line adds no entry, and nor does a header:
 * the first row, if it has a word in the place of the size. */
static const char *add_line(struct trace *trace, struct slice line, char separator, size_t *rows) {
    struct slice key = take_field(trace, &line, separator);
    struct slice size_text = take_field(trace, &line, separator);
    uint64_t size = 0;
    while (line.length > 0)
        if (take_field(trace, &line, separator).length > 0)
            return "there is more than a key and a size";
    *rows += key.length > 0;
    if (*rows == 1 && key.length > 0 && size_text.length > 0 &&
        isalpha((unsigned char)size_text.data[0]))
        return NULL;
    if (key.length > KEY_MAX)
        return "the key is longer than 250 bytes";
    if (!key_is_plain(key))
        return "the key has a control character or a space";
    if (key.length == 0 && size_text.length > 0)
        return "there is a size but no key";
    if (size_text.length > 0 && (!number_parse_size(size_text, 1, &size) || size > VALUE_MAX))
        return "the size is not a number of bytes up to 1g";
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
    char separator = find_separator(rest, path);
    size_t rows = 0;
    for (size_t number = 1; rest.length > 0; number++) {
        struct slice line = text_file_take_line(&rest);
        bool names_separator = number == 1 && (slice_is(line, "sep=,") || slice_is(line, "sep=;"));
        const char *fault = names_separator ? NULL : add_line(trace, line, separator, &rows);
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
