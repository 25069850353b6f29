/* What each of readline's common keys does to the line that is being typed. */
#pragma once

#include "history.h"
#include "line_view.h"

/* The nth word that may follow the text `before`. Empty if there are no more. */
typedef struct slice line_completer(struct slice before, size_t n);

struct edit {
    struct buffer *line;
    size_t cursor; /* an offset in the line */
    struct line_view view;
    const struct history *history; /* or NULL */
    size_t history_back;           /* how many lines back the one shown is */
    struct buffer draft;           /* what had been typed before the history was entered */
    line_completer *completer;     /* or NULL */
    bool out_of_memory;
};

/* Inserts at the cursor. */
void edit_insert(struct edit *edit, struct slice text);

/* `key` is from keyboard_read_key. One that has no meaning here is ignored. */
void edit_apply_key(struct edit *edit, int key);
