/* A line editor for the terminal on standard input, with readline's common keys. */
#pragma once

#include <termios.h>

#include "history.h"

#define EDITOR_VALUE_PROMPT "value> "

enum editor_result {
    EDITOR_LINE,
    EDITOR_CANCELLED, /* by Ctrl-C */
    EDITOR_END,       /* Ctrl-D on an empty line, or the terminal has gone */
};

/* The nth word that may follow the text `before`. Empty if there are no more. */
typedef struct slice editor_completer(struct slice before, size_t n);

struct editor {
    struct buffer line;
    struct termios saved_modes;
    int output_fd;
    bool after_cr; /* so that a pasted CR LF is one Enter */
};

/* Takes over the terminal. Between lines it neither echoes nor gathers lines, so nothing that is
 * pasted ahead is cut short, but Ctrl-C raises SIGINT. */
void editor_open(struct editor *editor);
void editor_close(struct editor *editor);

/* Puts the terminal back as it was, and keeps the line. */
void editor_restore_terminal(const struct editor *editor);

/* Reads into `editor->line`. The history and the completer may be NULL. */
enum editor_result editor_read(struct editor *editor, const char *prompt,
                               const struct history *history, editor_completer *completer);
