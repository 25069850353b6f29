/* The codec of version 3 snapshots and the disk files beside them. Nothing writes it any more.
 *
 * It is LZ77 in whole bytes. Each step adds some literal bytes to the output and then either a
 * match or a run of hexadecimal digits. The last step may stop after its literals.
 *
 *     | token | more literals? | literals | more length? | distance, 2 |     a match
 *     | token | more literals? | literals | count, 1 | packed digits   |     digits
 *
 * The token's top 3 bits are the number of literals. Its low 5 bits are the match's length less 4,
 * or 31 for digits. A literal count of 7, or a length code of 30, is continued: bytes follow that
 * are added to it, up to and including the first that is not 255.
 *
 * A distance is little-endian and counts back from the end of the output, and on into the end of
 * the dictionary. A match may overlap its own output, but may not run off the dictionary's end.
 *
 * Digits are 0-9 and a-f, two to a byte, the first in the high half; the count is one less than the
 * number of bytes. */
#pragma once

#include "compression/codec.h"

/* These use only the text of a dictionary. The first says whether data, which may be anything,
 * keeps to the format and gives exactly `length` bytes. The second is for data that does, and `out`
 * has room for its length and CODEC_SLACK. */
bool byte_codec_check(struct dictionary dictionary, struct slice data, size_t length);
void byte_codec_decompress(struct dictionary dictionary, struct slice data, char *out);
