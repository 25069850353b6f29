/* Arbitrary bytes as text that is safe to show on a terminal. */
#pragma once

#include "base/encoding.h"

/* One character, or one byte that is not part of a printable character. */
struct glyph {
    size_t source_length;
    size_t width; /* in columns: 0 for a combining mark */
    size_t length;
    char text[ENCODING_GROWTH_MAX];
};

/* From now on UTF-8 is shown as text, if the environment names a UTF-8 locale. */
void safe_text_use_locale(void);

/* The glyph that starts `bytes`, which must not be empty. What is not printable becomes \xNN. */
struct glyph safe_text_glyph(struct slice bytes);

/* Appends whole glyphs for as long as they are sure to fit, and returns the bytes that are left.
 * A backslash is doubled, so that the result can be read back. */
struct slice safe_text_escape(struct buffer *out, struct slice bytes);

/* The longest start of `text` that fits in so many columns. */
struct slice safe_text_fit(struct slice text, size_t columns);

size_t safe_text_width(struct slice text);
