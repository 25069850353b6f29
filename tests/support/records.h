/* Made-up values that compress as real ones do: fixed names around words, numbers and hashes. */
#pragma once

#include "base/buffer.h"
#include "base/random.h"

/* Appends exactly `size` bytes. Records of one kind share their names and words, and those of
 * different kinds do not. */
void append_record(struct buffer *to, struct random *random, unsigned kind, size_t size);

void append_random_bytes(struct buffer *to, struct random *random, size_t size);
