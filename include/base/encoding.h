/* Ways to write arbitrary bytes as plain text, and to read the text files that people save. */
#pragma once

#include "base/buffer.h"

/* No encoder appends more than this many bytes for each that it is given. */
enum { ENCODING_GROWTH_MAX = 4 };

/* For logs and terminals: printable ASCII stays, a backslash is doubled, the rest is \xNN. */
void encode_escaped(struct buffer *out, struct slice bytes);

/* RFC 3986: unreserved characters stay, the rest is %NN. */
void encode_percent(struct buffer *out, struct slice bytes);

/* The same, but of printable ASCII only the space and the percent sign are encoded. */
void encode_word(struct buffer *out, struct slice bytes);

/* RFC 4648, padded. */
void encode_base64(struct buffer *out, struct slice bytes);

/* False if the text is malformed or does not fit in `out`. */
bool decode_base64(struct buffer *out, struct slice text);

/* The start of a text file without its UTF-8 byte-order mark. */
struct slice text_without_bom(struct slice start);

/* Whether a text file that starts like this is UTF-16, with or without a byte-order mark. */
bool text_is_utf16(struct slice start);
