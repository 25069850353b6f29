#include "response_printer.h"

#include "base/log.h"
#include "safe_text.h"

static void put(struct response_printer *printer, struct slice bytes) {
    (void)fwrite(bytes.data, 1, bytes.length, printer->out);
}

static void put_escaped_line(struct response_printer *printer, struct slice text) {
    while (text.length > 0) {
        char room[4 * KIB];
        struct buffer escaped = BUFFER_OVER(room);
        text = safe_text_escape(&escaped, text);
        put(printer, buffer_slice(&escaped));
    }
    put(printer, SLICE("\n"));
}

/* Values come in the order asked for, so each key before the one that a VALUE line names was
 * missed. So were all that are left at END. */
static void note_misses_before(struct response_printer *printer, struct slice line) {
    slice_take_word(&line);
    struct slice found = slice_take_word(&line);
    for (;;) {
        struct slice key = slice_take_word(&printer->unanswered_keys);
        if (key.length == 0 || slice_equals(key, found))
            return;
        printer->saw_negative = true;
        if (printer->for_terminal && !printer->raw) {
            put(printer, SLICE("NOT_FOUND "));
            put_escaped_line(printer, key);
        }
    }
}

/* The lines around values, and those that stand for a missing one. */
static bool is_framing(const struct response_printer *printer, const struct response_part *part) {
    return part->kind == RESPONSE_HEADER ||
           (part->kind == RESPONSE_LINE && printer->kind == COMMAND_RETRIEVE) ||
           (part->kind == RESPONSE_NEGATIVE && printer->kind == COMMAND_META_GET);
}

static void print_part(void *context, const struct response_part *part) {
    struct response_printer *printer = context;
    printer->is_empty = false;
    /* The EN that ends an mgdump is no miss. */
    printer->saw_negative |= part->kind == RESPONSE_NEGATIVE && printer->kind != COMMAND_CRAWLER;
    if (part->kind == RESPONSE_HEADER ||
        (part->kind == RESPONSE_LINE && slice_is(part->text, "END")))
        note_misses_before(printer, part->text);

    if (printer->raw && is_framing(printer, part))
        return;
    if (printer->raw && part->kind == RESPONSE_ERROR)
        log_bytes("", part->text);
    else if (printer->for_terminal)
        put_escaped_line(printer, part->text);
    else
        put(printer, printer->raw && part->kind == RESPONSE_DATA ? part->text : part->bytes);
    if (printer->kind == COMMAND_WATCH)
        (void)fflush(printer->out);
}

struct response_handler response_printer_begin(struct response_printer *printer,
                                               const struct command *command) {
    printer->kind = command->spec->kind;
    printer->unanswered_keys = command->spec->kind == COMMAND_RETRIEVE ? command->keys : SLICE("");
    printer->is_empty = true;
    return (struct response_handler){print_part, printer};
}

/* A quiet `mg` shows a miss by saying nothing. */
void response_printer_end(struct response_printer *printer) {
    printer->saw_negative |= printer->kind == COMMAND_META_GET && printer->is_empty;
}

void response_printer_error(struct response_printer *printer, const char *error) {
    if (printer->raw)
        log_line("%s", error);
    else
        (void)fprintf(printer->out, "%s%s", error, printer->for_terminal ? "\n" : "\r\n");
}
