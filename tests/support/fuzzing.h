/* What the libFuzzer targets share. */
#pragma once

#include "base/slice.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Plays an input to a small server over two connections, each of which first gets `greeting`. The
 * input's first byte picks the server's options and its second the size of the writes. In the rest,
 * 0xFF and the byte after it is an instruction:
 *
 *     0  cut here                       3  read the replies so far
 *     1  switch to the other connection 4  send a run of filler bytes, to make a large value
 *     2  let time pass                  5  a literal 0xFF
 *
 * (modulo 6, with the quotient as the amount). It aborts if an invariant is broken, the server
 * spins, or a new client is not served afterwards. */
void fuzz_connections(struct slice input, const char *protocol, struct slice greeting);
