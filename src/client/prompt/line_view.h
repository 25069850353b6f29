/* The row of the terminal that shows a line while it is edited. A long line scrolls sideways. It
 * moves with backspaces and erases with spaces, which every terminal understands. */
#pragma once

#include "base/buffer.h"

struct line_view {
    int fd;
    const char *prompt;
    size_t scroll;        /* the offset in the line of the first glyph that is shown */
    struct buffer shown;  /* the part of the line that is on the screen */
    size_t cursor_column; /* counted from the end of the prompt */
};

/* Prints the prompt, with nothing after it. The terminal's cursor must be at the start of a row. */
void line_view_begin(struct line_view *view);

/* `cursor` is an offset in the line. */
void line_view_update(struct line_view *view, struct slice line, size_t cursor);

/* Shows the whole line, over as many rows as it takes, then the mark, and starts a new row. */
void line_view_end(struct line_view *view, struct slice line, const char *mark);

/* The width of the terminal. */
size_t line_view_columns(const struct line_view *view);
