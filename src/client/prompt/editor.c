#include "editor.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "../safe_text.h"
#include "base/log.h"
#include "keyboard.h"

/* ---- The terminal ---- */

static void set_modes(const struct editor *editor, bool editing) {
    struct termios modes = editor->saved_modes;
    modes.c_iflag &= ~(tcflag_t)ICRNL;
    modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO | IEXTEN | (editing ? ISIG : 0));
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSANOW, &modes);
}

static void ask_terminal(const struct editor *editor, const char *request) {
    const char *kind = getenv("TERM");
    if (!kind || strcmp(kind, "dumb") != 0)
        dprintf(editor->output_fd, "%s", request);
}

/* Prompts stay out of stdout, so that the responses alone can be redirected. */
void editor_open(struct editor *editor) {
    *editor = (struct editor){.output_fd = isatty(STDERR_FILENO) ? STDERR_FILENO : STDIN_FILENO};
    tcgetattr(STDIN_FILENO, &editor->saved_modes);
    safe_text_use_locale();
    set_modes(editor, false);
    ask_terminal(editor, PASTE_MARKS_ON);
}

void editor_restore_terminal(const struct editor *editor) {
    ask_terminal(editor, PASTE_MARKS_OFF);
    tcsetattr(STDIN_FILENO, TCSANOW, &editor->saved_modes);
}

void editor_close(struct editor *editor) {
    editor_restore_terminal(editor);
    buffer_free(&editor->line);
}

static void suspend(const struct editor *editor, struct edit *edit) {
    line_view_end(&edit->view, buffer_slice(edit->line), "^Z");
    editor_restore_terminal(editor);
    kill(0, SIGTSTP);
    set_modes(editor, true);
    ask_terminal(editor, PASTE_MARKS_ON);
    line_view_begin(&edit->view);
}

/* ---- Reading a line ---- */

struct reading {
    struct editor *editor;
    struct edit edit;
    bool is_value;
    bool has_waited; /* for input, so the line was not pasted together with the one before */
    bool has_marked_paste;
};

/* Enter is returned as LF, however it was sent. */
static int read_key(struct editor *editor) {
    int key = keyboard_read_key();
    bool is_second_half = key == '\n' && editor->after_cr;
    editor->after_cr = key == '\r';
    if (key == KEY_PASTE_END)
        editor->in_pasted_commands = false;
    if (is_second_half || key == KEY_PASTE_END)
        return KEY_IGNORED;
    return key == '\r' ? '\n' : key;
}

static void paste(struct reading *reading) {
    if (!reading->is_value && reading->edit.line->length == 0) {
        reading->editor->in_pasted_commands = true;
        return;
    }
    struct buffer text = {0};
    reading->has_marked_paste = true;
    reading->edit.out_of_memory |= !keyboard_read_paste(&text);
    edit_insert(&reading->edit, buffer_slice(&text));
    buffer_free(&text);
}

/* Not every terminal marks pastes. But once the editor has had to wait for a value, an Enter that
 * more text follows at once was pasted, and is a line break. Returns the key after such an Enter,
 * or KEY_END_OF_INPUT if this one ends the line. */
static int key_after_enter(struct reading *reading) {
    bool may_be_pasted = reading->is_value && reading->has_waited && !reading->has_marked_paste;
    while (may_be_pasted && keyboard_input_follows()) {
        int key = read_key(reading->editor);
        if (key == KEY_IGNORED)
            continue;
        if (key != KEY_END_OF_INPUT)
            edit_insert(&reading->edit, SLICE("\n"));
        return key;
    }
    return KEY_END_OF_INPUT;
}

static void note_waiting(struct reading *reading) {
    reading->has_waited |= !reading->editor->in_pasted_commands && !keyboard_has_input();
}

static enum editor_result take_keys(struct reading *reading) {
    struct edit *edit = &reading->edit;
    while (!edit->out_of_memory) {
        note_waiting(reading);
        if (!keyboard_has_input())
            line_view_update(&edit->view, buffer_slice(edit->line), edit->cursor);
        int key = read_key(reading->editor);
        while (key == '\n') {
            key = key_after_enter(reading);
            if (key == KEY_END_OF_INPUT)
                return EDITOR_LINE;
        }
        if (key == CONTROL('C'))
            return EDITOR_CANCELLED;
        if (key == KEY_END_OF_INPUT || (key == CONTROL('D') && edit->line->length == 0))
            return EDITOR_END;
        if (key == KEY_PASTE_START)
            paste(reading);
        else if (key == CONTROL('Z'))
            suspend(reading->editor, edit);
        else
            edit_apply_key(edit, key);
    }
    log_line("out of memory");
    return EDITOR_END;
}

static enum editor_result read_line(struct reading *reading, const char *prompt) {
    struct editor *editor = reading->editor;
    struct edit *edit = &reading->edit;
    editor->line.length = 0;
    edit->line = &editor->line;
    edit->view = (struct line_view){.fd = editor->output_fd, .prompt = prompt};
    set_modes(editor, true);
    note_waiting(reading);
    line_view_begin(&edit->view);
    enum editor_result result = take_keys(reading);
    set_modes(editor, false);
    line_view_end(&edit->view, buffer_slice(edit->line), result == EDITOR_CANCELLED ? "^C" : "");
    buffer_free(&edit->draft);
    return result;
}

enum editor_result editor_read_command(struct editor *editor, const struct history *history,
                                       line_completer *completer) {
    struct reading reading = {.editor = editor,
                              .edit = {.history = history, .completer = completer}};
    return read_line(&reading, "memcached> ");
}

enum editor_result editor_read_value(struct editor *editor) {
    return read_line(&(struct reading){.editor = editor, .is_value = true}, "value> ");
}

bool editor_discard_input(struct editor *editor) {
    bool any = false;
    while (editor->in_pasted_commands || keyboard_input_follows()) {
        int key = read_key(editor);
        if (key == KEY_END_OF_INPUT || key == CONTROL('C'))
            break;
        any |= key != KEY_IGNORED;
    }
    editor->in_pasted_commands = false;
    return any;
}
