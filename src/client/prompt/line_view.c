#include "line_view.h"

#include <stdio.h>
#include <sys/ioctl.h>

#include "../safe_text.h"

enum { DEFAULT_COLUMNS = 80, ROOM_MIN = 8 };

/* Output is gathered, so that the terminal does not show half of an update. */
struct output {
    int fd;
    size_t length;
    char bytes[4 * KIB];
};

static void flush(struct output *output) {
    dprintf(output->fd, "%.*s", (int)output->length, output->bytes);
    output->length = 0;
}

static void put(struct output *output, struct slice bytes, size_t times) {
    for (; times > 0; times--) {
        if (output->length + bytes.length > sizeof output->bytes)
            flush(output);
        put_slice(output->bytes + output->length, bytes);
        output->length += bytes.length;
    }
}

static void put_glyphs(struct output *output, struct slice text) {
    while (text.length > 0) {
        struct glyph glyph = safe_text_glyph(text);
        put(output, (struct slice){glyph.text, glyph.length}, 1);
        text = slice_after(text, glyph.source_length);
    }
}

/* Replaces what follows the prompt. Typing at the end of the line only echoes the new text. */
static void draw(struct line_view *view, struct slice text, size_t cursor_column) {
    struct output output = {.fd = view->fd};
    struct slice shown = buffer_slice(&view->shown);
    size_t old_width = safe_text_width(shown);
    size_t new_width = safe_text_width(text);
    bool extends = view->cursor_column == old_width && slice_starts_with(text, shown) &&
                   old_width + safe_text_width(slice_after(text, shown.length)) == new_width;
    if (extends) {
        put_glyphs(&output, slice_after(text, shown.length));
    } else {
        put(&output, SLICE("\b"), view->cursor_column);
        put_glyphs(&output, text);
    }
    put(&output, SLICE(" "), saturating_subtract(old_width, new_width));
    put(&output, SLICE("\b"), saturating_subtract(max_u64(old_width, new_width), cursor_column));
    flush(&output);

    view->cursor_column = cursor_column;
    view->shown.length = 0;
    if (buffer_reserve(&view->shown, text.length))
        buffer_append(&view->shown, text);
}

size_t line_view_columns(const struct line_view *view) {
    struct winsize window = {0};
    return ioctl(view->fd, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? window.ws_col
                                                                          : DEFAULT_COLUMNS;
}

void line_view_begin(struct line_view *view) {
    view->scroll = view->cursor_column = view->shown.length = 0;
    dprintf(view->fd, "%s", view->prompt);
}

/* The offset of the first glyph from which the rest of `text` fits in so many columns. */
static size_t start_of_tail(struct slice text, size_t columns) {
    size_t start = 0;
    for (size_t width = safe_text_width(text); width > columns;) {
        struct glyph glyph = safe_text_glyph(slice_after(text, start));
        width -= glyph.width;
        start += glyph.source_length;
    }
    return start;
}

void line_view_update(struct line_view *view, struct slice line, size_t cursor) {
    /* The last column stays empty: terminals disagree on where the cursor is once it is filled. */
    size_t room = saturating_subtract(line_view_columns(view), strlen(view->prompt) + 1);
    room = max_u64(room, ROOM_MIN);
    /* Scroll no further than keeps the cursor in view and the row full. */
    size_t furthest = min_u64(cursor, start_of_tail(line, room));
    view->scroll =
        max_u64(min_u64(view->scroll, furthest), start_of_tail(slice_first(line, cursor), room));
    draw(view, safe_text_fit(slice_after(line, view->scroll), room),
         safe_text_width(slice_after(slice_first(line, cursor), view->scroll)));
}

void line_view_end(struct line_view *view, struct slice line, const char *mark) {
    draw(view, line, safe_text_width(line));
    dprintf(view->fd, "%s\n", mark);
    buffer_free(&view->shown);
}
