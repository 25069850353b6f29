/* Key presses from the terminal on standard input, which is not in canonical mode. */
#pragma once

#include "base/common.h"

#define CONTROL(letter) ((letter) - '@')

/* A key is a byte or one of these. Arrows, Home and End come as the control keys that do the same
 * in readline. */
enum {
    KEY_END_OF_INPUT = -1,
    KEY_IGNORED = 256,
    KEY_DELETE,
    KEY_WORD_LEFT,
    KEY_WORD_RIGHT,
};

/* Waits for a byte. Reading one at a time leaves what is typed ahead for whoever reads next. */
int keyboard_read_byte(void);

/* Waits for a key. No part of an escape sequence is returned as a byte. */
int keyboard_read_key(void);

bool keyboard_has_input(void);
