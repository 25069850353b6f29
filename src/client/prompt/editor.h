/* Reading lines from the terminal on standard input, while edit.c lets the user change them.
 *
 * A line break in pasted text looks like Enter, so the second line of a pasted value would run as a
 * command. The editor therefore has the terminal mark pastes, and inserts them as they are. Only a
 * paste onto an empty command line is taken as if it were typed, a command a line. */
#pragma once

#include <termios.h>

#include "edit.h"

enum editor_result {
    EDITOR_LINE,
    EDITOR_CANCELLED, /* by Ctrl-C */
    EDITOR_END,       /* Ctrl-D on an empty line, or the terminal has gone */
};

struct editor {
    struct buffer line;
    struct termios saved_modes;
    int output_fd;
    bool after_cr; /* so that a pasted CR LF is one Enter */
    bool in_pasted_commands;
};

/* Takes over the terminal. Between lines it neither echoes nor gathers lines, so nothing that is
 * pasted ahead is cut short, but Ctrl-C raises SIGINT. */
void editor_open(struct editor *editor);
void editor_close(struct editor *editor);

/* Puts the terminal back as it was, and keeps the line. */
void editor_restore_terminal(const struct editor *editor);

/* These read into `editor->line`, which after a paste may hold line breaks. */
enum editor_result editor_read_command(struct editor *editor, const struct history *history,
                                       line_completer *completer);
enum editor_result editor_read_value(struct editor *editor);

/* Drops what has been pasted or typed ahead, and tells whether there was any. */
bool editor_discard_input(struct editor *editor);
