/* The text of a transcript's line: its escapes, repeats, wildcards and names. */
#pragma once

#include "base/buffer.h"

/* The numbers that {a} to {z} stand for. 0 is one that has not been seen yet. */
struct pattern_names {
    uint64_t numbers[26];
};

/* Appends the text with its escapes, repeats and known names filled in. */
void pattern_expand(struct buffer *out, struct slice text, const struct pattern_names *names);

/* Compares with an expanded pattern, and on success learns the names in it. */
bool pattern_match(struct slice pattern, struct slice actual, struct pattern_names *names);
