#include "script.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/log.h"

/* A terminal silently drops what is typed or pasted beyond this many bytes of a line. */
enum { TERMINAL_LINE_MAX = 4095 };

struct script script_over(int fd) {
    return (struct script){.input = {.fd = fd, .patience_ms = SCANNER_WAITS_FOREVER},
                           .interactive = isatty(fd)};
}

void script_free(struct script *script) {
    scanner_free(&script->input);
    buffer_free(&script->command);
    buffer_free(&script->value);
}

static bool unreadable(void) {
    return log_failure("cannot read standard input: %s", strerror(errno));
}

static bool keep(struct buffer *buffer, struct slice bytes) {
    if (!buffer_reserve(buffer, bytes.length))
        return log_failure("out of memory");
    buffer_append(buffer, bytes);
    return true;
}

static struct slice trimmed(struct slice text) {
    while (text.length > 0 && isspace((unsigned char)text.data[0]))
        text = slice_after(text, 1);
    while (text.length > 0 && isspace((unsigned char)text.data[text.length - 1]))
        text.length--;
    return text;
}

static bool ends_in_crlf(struct slice line) {
    return line.length - scanner_chomp(line).length == 2;
}

/* The line keeps its ending, and is empty at the end of the input. Prompts go to stderr so that
 * the replies alone can be redirected. */
static bool read_line(struct script *script, const char *prompt, struct slice *line) {
    for (;;) {
        if (script->interactive)
            (void)fputs(prompt, stderr);
        if (scanner_line(&script->input, line) == SCAN_FAILED)
            return unreadable();
        script->lines_read++;
        if (script->interactive && line->length == 0)
            (void)fputc('\n', stderr);
        if (!script->interactive || line->length <= TERMINAL_LINE_MAX)
            return true;
        log_line("the terminal cut that line short: type a shorter one, or use a script");
    }
}

static bool check_format(struct slice line) {
    if (text_is_utf16(line))
        return log_failure("the script is in UTF-16: save it as UTF-8");
    struct slice text = trimmed(line);
    if (memchr(text.data, '\r', text.length))
        return log_failure("the script has lines that end in CR alone: save it with LF or CR LF");
    return true;
}

enum script_result script_read_command(struct script *script, struct slice *line) {
    struct slice raw;
    do {
        if (!read_line(script, "memcached> ", &raw))
            return SCRIPT_FAILED;
        if (raw.length == 0)
            return SCRIPT_END;
        if (!script->interactive && !check_format(raw))
            return SCRIPT_FAILED;
        *line = trimmed(text_without_bom(raw));
    } while (line->length == 0);

    script->command_number = script->lines_read;
    script->command_had_cr = ends_in_crlf(raw);
    script->command.length = 0;
    if (!keep(&script->command, *line))
        return SCRIPT_FAILED;
    *line = buffer_slice(&script->command);
    return SCRIPT_OK;
}

static void drop_cr_before_lf(struct buffer *text) {
    size_t kept = 0;
    for (size_t i = 0; i < text->length; i++)
        if (!slice_starts_with(slice_after(buffer_slice(text), i), SLICE("\r\n")))
            text->data[kept++] = text->data[i];
    text->length = kept;
}

/* Gathers lines until the count ends where one of them does. The bytes as they are come first.
 * Failing that, each CR LF counts as one LF: the script was written with LF, and converted. */
static bool read_counted_value(struct script *script, struct query *query) {
    struct buffer *value = &script->value;
    size_t inner_crs = 0;
    value->length = 0;
    for (size_t lines = 1;; lines++) {
        struct slice line;
        size_t before = value->length;
        if (!read_line(script, "", &line) || !keep(value, line))
            return false;
        size_t length = before + scanner_chomp(line).length;
        bool cr_is_data = !script->command_had_cr && length + 1 == query->count &&
                          slice_starts_with(slice_after(buffer_slice(value), length), SLICE("\r"));
        length += cr_is_data;

        if (length != query->count && length - inner_crs == query->count) {
            drop_cr_before_lf(value);
            length -= inner_crs;
        }
        if (length == query->count || (lines == 1 && length > query->count)) {
            query->value = slice_first(buffer_slice(value), length);
            return true;
        }
        if (line.length == 0 || length - inner_crs > query->count)
            return log_failure("the value is not %ju bytes long: correct the count or leave it out",
                               (uintmax_t)query->count);
        inner_crs += ends_in_crlf(line);
    }
}

bool script_read_value(struct script *script, struct query *query) {
    if (query->takes == QUERY_COUNTED && !script->interactive)
        return read_counted_value(script, query);
    struct slice line;
    if (!read_line(script, "value> ", &line))
        return false;
    query->value = scanner_chomp(line);
    return line.length > 0 || log_failure("the input ended where a value was due");
}

bool script_read_sole_value(struct script *script, struct query *query) {
    if (query->takes == QUERY_COUNTED || script->interactive)
        return script_read_value(script, query);
    return scanner_rest(&script->input, &query->value) == SCAN_OK || unreadable();
}
