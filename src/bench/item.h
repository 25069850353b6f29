/* What keys and generated values look like.
 *
 * A value is a function of its key and its length alone. So any hit can be checked without a
 * record of what was stored, whichever connection or earlier run stored it, and a value that is
 * cut short, shifted, spliced from two versions or taken from another key fails the check. */
#pragma once

#include "base/slice.h"

enum {
    KEY_MAX = 250,
    KEY_DIGITS = 16, /* of a generated key, after its prefix */
    VALUE_MAX = 1024 * MIB,
};

/* Whether the bytes can stand in a text command: no spaces and no control characters. */
bool key_is_plain(struct slice key);

/* Writes KEY_DIGITS hexadecimal digits. */
void key_put_digits(char *to, uint64_t number);

uint64_t key_hash(struct slice key);

/* Writes the key's value of this length, and returns its end. */
char *value_put(char *to, struct slice key, size_t length);

/* An empty value would prove nothing, so none is ever stored and none is right. */
bool value_is_right(struct slice key, struct slice value);
