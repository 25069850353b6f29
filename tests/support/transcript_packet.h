/* Binary packets to and from the words that a transcript uses for them. */
#pragma once

#include "support/link.h"

/* Appends the request that the words describe. */
void packet_from_words(struct buffer *out, struct slice words);

/* Reads one response, and appends its description. */
void packet_take_as_words(struct buffer *out, struct link *link);
