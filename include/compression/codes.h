/* The Huffman codes of a dictionary, and the symbols that they stand for. Snapshots hold the
 * lengths of the codewords, so all of this is a fixed format.
 *
 * A *number* is written as a symbol and then its low bits as they are. Those below 8 are symbols
 * themselves. Above that, each power of two is split among four symbols.
 *
 *   run      A number of literals. The count of all literals is written in the same way.
 *   source   Where the match begins: a number, which is its distance back in the output, or 0 for
 *            the same distance as the last match had. Or else one of the further symbols, each for
 *            512 bytes of the dictionary, and then 9 bits for the place among those.
 *   length   The number of bytes in the match, less MATCH_MIN.
 *   literal  A byte is its own symbol. What is likely depends on the literals before it, so there
 *            are several codes for these. */
#pragma once

#include "base/slice.h"

enum code {
    /* For a literal, by the literals before it, whichever runs those were in. */
    CODE_AFTER_OTHER,
    CODE_AFTER_LOWER,
    CODE_AFTER_UPPER,
    CODE_AFTER_DIGIT,
    CODE_IN_HEX,
    CODE_AFTER_BINARY,
    LITERAL_CODES,

    CODE_RUN = LITERAL_CODES,
    CODE_SOURCE,
    CODE_LENGTH,
    CODE_COUNT,
};

enum {
    MATCH_MIN = 4,
    NUMBER_SYMBOLS = 60, /* for all below 65,536 */
    PLACE_BITS = 9,
    /* A source as one number: a distance, or this plus a place in the dictionary. */
    IN_DICTIONARY = 1 << 16,
    SOURCE_SYMBOLS = NUMBER_SYMBOLS + (IN_DICTIONARY >> PLACE_BITS),
    SYMBOLS_MAX = 256,
    CODEWORD_MAX = 10, /* bits */
};

/* For each code and symbol. It is 0 for the symbols that a code does not have. */
struct code_lengths {
    uint8_t of[CODE_COUNT][SYMBOLS_MAX];
};

struct symbol_counts {
    uint32_t of[CODE_COUNT][SYMBOLS_MAX];
};

struct codeword {
    uint16_t bits;
    uint8_t length;
    uint8_t next_code; /* after a literal */
};

/* The decoder's tables say what the next CODEWORD_MAX bits begin with. Each look-up has to wait for
 * the length that the last one gave, so that is in the low bits, where it needs no shift.
 *
 *     literals    | byte, 8 | next code, 4 | length, 4 |
 *     numbers     | least number of the symbol, 17 | length, 7 | length with the low bits, 8 | */
struct codes {
    struct codeword codewords[CODE_COUNT][SYMBOLS_MAX];
    uint16_t literals[LITERAL_CODES][1 << CODEWORD_MAX];
    uint32_t numbers[CODE_COUNT - LITERAL_CODES][1 << CODEWORD_MAX];
};

/* The best lengths for these counts, leaning on a guess where they are few. */
void code_lengths_fit(struct code_lengths *lengths, const struct symbol_counts *counts);

/* Those that the guess alone gives. */
void code_lengths_guess(struct code_lengths *lengths);

/* Whether lengths, which may be any, give each symbol a codeword and leave no bits unused. */
bool code_lengths_are_good(const struct code_lengths *lengths);

/* From good lengths. Shorter codewords come first, and those of one length go by symbol. */
void codes_build(struct codes *codes, const struct code_lengths *lengths);
void codes_get_lengths(const struct codes *codes, struct code_lengths *lengths);

/* ---- Symbols ---- */

static inline unsigned number_low_bits(uint32_t number) {
    return number >= IN_DICTIONARY ? PLACE_BITS : floor_log2(number | 4) - 2;
}

static inline unsigned number_symbol(uint32_t number) {
    unsigned low_bits = number_low_bits(number);
    return number >= IN_DICTIONARY ? NUMBER_SYMBOLS + ((number - IN_DICTIONARY) >> low_bits)
                                   : 4 * low_bits + (number >> low_bits);
}

/* The code of the literal that follows `byte`, which was written in `code`. Hashes and identifiers
 * never repeat, so they are much of what is left of a record. Their code gives a digit four bits.
 */
static inline enum code code_after_literal(enum code code, uint8_t byte) {
    if (byte >= '0' && byte <= '9')
        return code == CODE_IN_HEX ? CODE_IN_HEX : CODE_AFTER_DIGIT;
    if (byte >= 'a' && byte <= 'f' && (code == CODE_IN_HEX || code == CODE_AFTER_DIGIT))
        return CODE_IN_HEX;
    if (byte >= 'a' && byte <= 'z')
        return CODE_AFTER_LOWER;
    if (byte >= 'A' && byte <= 'Z')
        return CODE_AFTER_UPPER;
    return byte > '~' || (byte < ' ' && byte != '\n') ? CODE_AFTER_BINARY : CODE_AFTER_OTHER;
}
