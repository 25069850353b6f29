#include "script_reader.h"

#include <errno.h>

#include "base/encoding.h"

void script_reader_free(struct script_reader *reader) {
    reader_free(&reader->input);
    buffer_free(&reader->command);
    buffer_free(&reader->value);
}

static bool fail(struct script_reader *reader, const char *cause) {
    buffer_printf(&BUFFER_OVER(reader->failure), "%s", cause);
    return false;
}

static bool fail_to_read(struct script_reader *reader) {
    buffer_printf(&BUFFER_OVER(reader->failure), "cannot read standard input: %s", strerror(errno));
    return false;
}

static bool fail_to_match_count(struct script_reader *reader, uint64_t count) {
    buffer_printf(&BUFFER_OVER(reader->failure),
                  "the value is not %ju bytes long: correct the count or leave it out",
                  (uintmax_t)count);
    return false;
}

static bool keep(struct script_reader *reader, struct buffer *buffer, struct slice bytes) {
    if (!buffer_reserve(buffer, bytes.length))
        return fail(reader, "out of memory");
    buffer_append(buffer, bytes);
    return true;
}

static bool ends_in_crlf(struct slice line) {
    return line.length - reader_chomp(line).length == 2;
}

/* The line keeps its ending, and is empty at the end of the input. */
static bool read_line(struct script_reader *reader, struct slice *line) {
    reader->lines_read++;
    return reader_line(&reader->input, line) != READ_FAILED || fail_to_read(reader);
}

static bool check_format(struct script_reader *reader, struct slice line) {
    if (text_is_utf16(line))
        return fail(reader, "the script is in UTF-16: save it as UTF-8");
    struct slice text = slice_trim(line);
    if (memchr(text.data, '\r', text.length))
        return fail(reader, "the script has lines that end in CR alone: save it with LF or CR LF");
    return true;
}

enum script_result script_read_command(struct script_reader *reader, struct slice *line) {
    struct slice raw;
    do {
        if (!read_line(reader, &raw))
            return SCRIPT_FAILED;
        if (raw.length == 0)
            return SCRIPT_END;
        if (!check_format(reader, raw))
            return SCRIPT_FAILED;
        *line = slice_trim(text_without_bom(raw));
    } while (line->length == 0);

    reader->command_number = reader->lines_read;
    reader->command_had_cr = ends_in_crlf(raw);
    reader->command.length = 0;
    if (!keep(reader, &reader->command, *line))
        return SCRIPT_FAILED;
    *line = buffer_slice(&reader->command);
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
static bool read_counted_value(struct script_reader *reader, struct command *command) {
    struct buffer *value = &reader->value;
    size_t inner_crs = 0;
    value->length = 0;
    for (size_t lines = 1;; lines++) {
        struct slice line;
        size_t before = value->length;
        if (!read_line(reader, &line) || !keep(reader, value, line))
            return false;
        size_t length = before + reader_chomp(line).length;
        bool cr_is_data = !reader->command_had_cr && length + 1 == command->count &&
                          slice_starts_with(slice_after(buffer_slice(value), length), SLICE("\r"));
        length += cr_is_data;

        if (length != command->count && length - inner_crs == command->count) {
            drop_cr_before_lf(value);
            length -= inner_crs;
        }
        if (length == command->count || (lines == 1 && length > command->count)) {
            command->value = slice_first(buffer_slice(value), length);
            return true;
        }
        if (line.length == 0 || length - inner_crs > command->count)
            return fail_to_match_count(reader, command->count);
        inner_crs += ends_in_crlf(line);
    }
}

bool script_read_value(struct script_reader *reader, struct command *command) {
    if (command->framing == VALUE_COUNTED)
        return read_counted_value(reader, command);
    struct slice line;
    if (!read_line(reader, &line))
        return false;
    command->value = reader_chomp(line);
    return line.length > 0 || fail(reader, "the input ended where a value was due");
}

bool script_read_sole_value(struct script_reader *reader, struct command *command) {
    if (command->framing == VALUE_COUNTED)
        return script_read_value(reader, command);
    return reader_rest(&reader->input, &command->value) == READ_OK || fail_to_read(reader);
}
