/* Key presses from the terminal on standard input, which is not in canonical mode. */
#pragma once

#include "base/buffer.h"

#define CONTROL(letter) ((letter) - '@')

/* A key is a byte or one of these. Arrows, Home and End come as the control keys that do the same
 * in readline. */
enum {
    KEY_END_OF_INPUT = -1,
    KEY_IGNORED = 256,
    KEY_DELETE,
    KEY_WORD_LEFT,
    KEY_WORD_RIGHT,
    KEY_PASTE_START,
    KEY_PASTE_END,
};

/* These ask the terminal to start, and to stop, putting those two keys around pasted text. */
#define PASTE_MARKS_ON "\033[?2004h"
#define PASTE_MARKS_OFF "\033[?2004l"

/* Waits for a byte. Reading one at a time leaves what is typed ahead for whoever reads next. */
int keyboard_read_byte(void);

/* Waits for a key. No part of an escape sequence is returned as a byte. */
int keyboard_read_key(void);

bool keyboard_has_input(void);

/* Whether input comes sooner than a person could type it. A long paste arrives in pieces. */
bool keyboard_input_follows(void);

/* After KEY_PASTE_START, appends the text up to the end of the paste, with each line ending as LF.
 * False if memory is out. */
bool keyboard_read_paste(struct buffer *text);
