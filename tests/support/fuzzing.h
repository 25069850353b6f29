/* What the libFuzzer targets share. */
#pragma once

#include "support/rig.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* An empty server with no connections, started with `-m2 -B protocol option`. With the option -S it
 * wants the login "user secret".
 *
 * To make a server costs several times as much as a typical run, so one is flushed and used again
 * for a while. An input that fails may therefore pass when it is played alone, in which case the
 * report in the fuzzer's log is all there is to go by. */
struct rig *fuzz_server_take(const char *protocol, const char *option);

/* The clients must have been closed. It aborts if they have left anything behind. */
void fuzz_server_return(struct rig *rig);

/* The size of the writes that an input's byte asks for, where 0 is no limit. Each write costs
 * several turns of the loop, so a long input gets larger ones. */
size_t fuzz_write_size(uint8_t choice, size_t length);

/* Plays an input to a small server over two connections, each of which first gets `greeting`. The
 * input's first byte picks the server's options. With some, the key `k` has a large value in place
 * of the greeting, which is compressed, on the disk or both. The second byte picks the size of the
 * writes. In the rest, 0xFF and the byte after it is an instruction:
 *
 *     0  cut here                       3  read the replies so far
 *     1  switch to the other connection 4  send a run of filler bytes, to make a large value
 *     2  let time pass                  5  up to 8 literal 0xFF
 *
 * (modulo 6, with the quotient as the amount). What follows a dozen instructions is left out. It
 * aborts if an invariant is broken, the server spins, or a new client is not served afterwards. */
void fuzz_connections(struct slice input, const char *protocol, struct slice greeting);
