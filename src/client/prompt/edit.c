#include "edit.h"

#include <stdio.h>

#include "../safe_text.h"
#include "keyboard.h"

#define CLEAR_SCREEN "\033[H\033[2J"

/* ---- Positions. A character includes the combining marks after it. ---- */

static size_t next_character(struct slice line, size_t at) {
    for (size_t start = at; at < line.length;) {
        struct glyph glyph = safe_text_glyph(slice_after(line, at));
        if (at > start && glyph.width > 0)
            break;
        at += glyph.source_length;
    }
    return at;
}

static size_t previous_character(struct slice line, size_t at) {
    size_t previous = 0;
    for (size_t each = 0; each < at; each = next_character(line, each))
        previous = each;
    return previous;
}

static size_t start_of_word(struct slice line, size_t at) {
    while (at > 0 && line.data[at - 1] != ' ')
        at--;
    return at;
}

static size_t previous_word(struct slice line, size_t at) {
    while (at > 0 && line.data[at - 1] == ' ')
        at--;
    return start_of_word(line, at);
}

static size_t next_word(struct slice line, size_t at) {
    struct slice rest = slice_after(line, at);
    slice_take_word(&rest);
    return line.length - rest.length;
}

/* ---- Changes ---- */

/* Replaces the bytes from `start` to `end`, and leaves the cursor after the new text. */
static void replace(struct edit *edit, size_t start, size_t end, struct slice text) {
    struct buffer *line = edit->line;
    if (!buffer_reserve(line, text.length + 1)) {
        edit->out_of_memory = true;
        return;
    }
    memmove(line->data + start + text.length, line->data + end, line->length - end);
    put_slice(line->data + start, text);
    line->length = line->length - (end - start) + text.length;
    edit->cursor = start + text.length;
}

void edit_insert(struct edit *edit, struct slice text) {
    replace(edit, edit->cursor, edit->cursor, text);
}

static void erase(struct edit *edit, size_t start, size_t end) {
    replace(edit, start, end, SLICE(""));
}

static void insert_byte(struct edit *edit, int byte) {
    if (byte != KEY_END_OF_INPUT && byte != '\n')
        edit_insert(edit, (struct slice){&(char){(char)byte}, 1});
}

/* Shows the line so many back, where 0 is the one that was being typed. */
static void recall(struct edit *edit, size_t back) {
    if (!edit->history || (back > 0 && history_line(edit->history, back).length == 0))
        return;
    if (edit->history_back == 0) {
        edit->draft.length = 0;
        if (buffer_reserve(&edit->draft, edit->line->length))
            buffer_append(&edit->draft, buffer_slice(edit->line));
    }
    edit->history_back = back;
    replace(edit, 0, edit->line->length,
            back > 0 ? history_line(edit->history, back) : buffer_slice(&edit->draft));
}

/* ---- Completion ---- */

static void list_completions(struct edit *edit, struct slice before, struct slice typed) {
    struct line_view *view = &edit->view;
    line_view_end(view, buffer_slice(edit->line), "");
    size_t column = 0;
    struct slice word;
    for (size_t n = 0; (word = edit->completer(before, n)).length > 0; n++) {
        if (!slice_starts_with(word, typed))
            continue;
        bool fits = column + word.length + 2 < line_view_columns(view);
        dprintf(view->fd, "%s%.*s  ", fits ? "" : "\n", (int)word.length, word.data);
        column = (fits ? column : 0) + word.length + 2;
    }
    dprintf(view->fd, "\n");
    line_view_begin(view);
}

/* Extends the word before the cursor as far as its completions agree, or else lists them. */
static void complete(struct edit *edit) {
    struct slice head = slice_first(buffer_slice(edit->line), edit->cursor);
    struct slice before = slice_first(head, start_of_word(head, head.length));
    struct slice typed = slice_after(head, before.length);
    struct slice common = SLICE("");
    size_t matches = 0;
    struct slice word;
    for (size_t n = 0; (word = edit->completer(before, n)).length > 0; n++) {
        if (!slice_starts_with(word, typed))
            continue;
        common = matches++ == 0 ? word : common;
        while (!slice_starts_with(word, common))
            common.length--;
    }
    if (matches == 1 || common.length > typed.length)
        replace(edit, before.length, edit->cursor, common);
    else if (matches > 1)
        list_completions(edit, before, typed);
    else if (keyboard_has_input())
        insert_byte(edit, '\t'); /* it is part of pasted text */
    if (matches == 1)
        insert_byte(edit, ' ');
}

/* ---- Keys ---- */

void edit_apply_key(struct edit *edit, int key) {
    struct slice line = buffer_slice(edit->line);
    size_t cursor = edit->cursor;
    switch (key) {
    case CONTROL('A'):
        edit->cursor = 0;
        break;
    case CONTROL('E'):
        edit->cursor = line.length;
        break;
    case CONTROL('B'):
        edit->cursor = previous_character(line, cursor);
        break;
    case CONTROL('F'):
        edit->cursor = next_character(line, cursor);
        break;
    case KEY_WORD_LEFT:
        edit->cursor = previous_word(line, cursor);
        break;
    case KEY_WORD_RIGHT:
        edit->cursor = next_word(line, cursor);
        break;
    case CONTROL('H'):
        erase(edit, previous_character(line, cursor), cursor);
        break;
    case CONTROL('D'):
    case KEY_DELETE:
        erase(edit, cursor, next_character(line, cursor));
        break;
    case CONTROL('W'):
        erase(edit, previous_word(line, cursor), cursor);
        break;
    case CONTROL('U'):
        erase(edit, 0, cursor);
        break;
    case CONTROL('K'):
        erase(edit, cursor, line.length);
        break;
    case CONTROL('P'):
        recall(edit, edit->history_back + 1);
        break;
    case CONTROL('N'):
        recall(edit, saturating_subtract(edit->history_back, 1));
        break;
    case CONTROL('L'):
        dprintf(edit->view.fd, CLEAR_SCREEN);
        line_view_begin(&edit->view);
        break;
    case CONTROL('V'):
        insert_byte(edit, keyboard_read_byte());
        break;
    default:
        if (key == '\t' && edit->completer)
            complete(edit);
        else if (key == '\t' || (key >= ' ' && key <= UINT8_MAX))
            insert_byte(edit, key);
    }
}
