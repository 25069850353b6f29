#include "printer.h"

#include "base/encoding.h"

enum { PIECE = KIB };

static void put(struct printer *printer, struct slice bytes) {
    (void)fwrite(bytes.data, 1, bytes.length, printer->out);
}

static void put_escaped_line(struct printer *printer, struct slice text) {
    while (text.length > 0) {
        char room[PIECE * ENCODING_GROWTH_MAX];
        struct buffer escaped = BUFFER_OVER(room);
        struct slice piece = slice_first(text, PIECE);
        encode_escaped(&escaped, piece);
        put(printer, buffer_slice(&escaped));
        text = slice_after(text, piece.length);
    }
    put(printer, SLICE("\n"));
}

/* Values come in the order asked for, so each key before the one `found` was missed. An empty
 * `found` stands for the end of the reply. */
static void note_misses_before(struct printer *printer, struct slice found) {
    while (printer->wanted.length > 0) {
        struct slice key = slice_take_word(&printer->wanted);
        if (key.length == 0 || slice_equals(key, found))
            return;
        put(printer, SLICE("NOT_FOUND "));
        put_escaped_line(printer, key);
    }
}

static void hear(void *context, const struct answer *answer) {
    struct printer *printer = context;
    if (!printer->for_terminal) {
        put(printer, answer->bytes);
        return;
    }
    if (answer->kind == ANSWER_HEADER || answer->kind == ANSWER_LINE) {
        struct slice rest = answer->text; /* VALUE <key> ..., or END */
        slice_take_word(&rest);
        note_misses_before(printer, slice_take_word(&rest));
    }
    put_escaped_line(printer, answer->text);
}

struct audience printer_audience(struct printer *printer, const struct query *query) {
    printer->wanted = query->keys;
    return (struct audience){hear, printer};
}

void printer_refuse(struct printer *printer, const char *error) {
    put(printer, slice_of(error));
    put(printer, printer->for_terminal ? SLICE("\n") : SLICE("\r\n"));
}
