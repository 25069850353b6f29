#include "compression/codes.h"

#include <stdlib.h>

static size_t symbols_of(enum code code) {
    if (code < LITERAL_CODES)
        return SYMBOLS_MAX;
    return code == CODE_SOURCE ? SOURCE_SYMBOLS : NUMBER_SYMBOLS;
}

/* ---- Choosing lengths ---- */

/* A count to start from, for text with short runs and matches. Values that have no dictionary are
 * written in the codes that these alone give. So neither this nor the way in which package_merge
 * breaks ties may change. */
static uint32_t guessed_count(enum code code, size_t symbol) {
    if (code == CODE_SOURCE)
        return symbol < NUMBER_SYMBOLS ? 8 : 1;
    if (code >= LITERAL_CODES)
        return 1 + (64U >> symbol / 4);
    enum code kind = code_after_literal(code, (uint8_t)symbol);
    if (code == CODE_AFTER_BINARY || kind == CODE_AFTER_BINARY)
        return 1;
    if (kind == code)
        return code == CODE_IN_HEX ? 128 : 32;
    return kind == CODE_AFTER_UPPER || kind == CODE_AFTER_OTHER ? 4 : 12;
}

static int compare_numbers(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Package-merge (Larmore and Hirschberg, 1990) gives the best lengths that are within the limit.
 * Each list has the symbols, merged by weight with the pairs of the list before. A symbol's length
 * is how often it occurs among the first 2n - 2 of the last list, with their pairs taken apart.
 *
 * `symbols` are in order, each with its weight above its low byte. */
static void package_merge(const uint64_t *symbols, size_t count, uint8_t *lengths) {
    bool is_symbol[CODEWORD_MAX][2 * SYMBOLS_MAX] = {{false}};
    uint64_t pairs[SYMBOLS_MAX];
    size_t pair_count = 0;
    for (size_t list = 0; list < CODEWORD_MAX; list++) {
        uint64_t next_pairs[SYMBOLS_MAX] = {0};
        for (size_t symbol = 0, pair = 0; symbol + pair < count + pair_count;) {
            size_t at = symbol + pair;
            is_symbol[list][at] =
                pair == pair_count || (symbol < count && symbols[symbol] >> 8 <= pairs[pair]);
            next_pairs[at / 2] += is_symbol[list][at] ? symbols[symbol++] >> 8 : pairs[pair++];
        }
        pair_count = (count + pair_count) / 2;
        memcpy(pairs, next_pairs, sizeof pairs);
    }
    for (size_t list = CODEWORD_MAX, taken = 2 * count - 2; list-- > 0;) {
        size_t symbol = 0;
        for (size_t at = 0; at < taken; at++)
            if (is_symbol[list][at])
                lengths[(uint8_t)symbols[symbol++]]++;
        taken = 2 * (taken - symbol);
    }
}

void code_lengths_fit(struct code_lengths *lengths, const struct symbol_counts *counts) {
    enum { COUNTED_WEIGHT = 8 }; /* against a guessed count */
    *lengths = (struct code_lengths){0};
    for (enum code code = 0; code < CODE_COUNT; code++) {
        uint64_t symbols[SYMBOLS_MAX];
        for (size_t symbol = 0; symbol < symbols_of(code); symbol++) {
            uint64_t weight = (uint64_t)counts->of[code][symbol] * COUNTED_WEIGHT;
            symbols[symbol] = (weight + guessed_count(code, symbol)) << 8 | symbol;
        }
        qsort(symbols, symbols_of(code), sizeof *symbols, compare_numbers);
        package_merge(symbols, symbols_of(code), lengths->of[code]);
    }
}

void code_lengths_guess(struct code_lengths *lengths) {
    code_lengths_fit(lengths, &(struct symbol_counts){0});
}

bool code_lengths_are_good(const struct code_lengths *lengths) {
    for (enum code code = 0; code < CODE_COUNT; code++) {
        size_t entries = 0; /* of the decoding table */
        for (size_t symbol = 0; symbol < SYMBOLS_MAX; symbol++) {
            unsigned length = lengths->of[code][symbol];
            if (length > CODEWORD_MAX || (length > 0) != (symbol < symbols_of(code)))
                return false;
            entries += length > 0 ? 1U << (CODEWORD_MAX - length) : 0;
        }
        if (entries != 1 << CODEWORD_MAX)
            return false;
    }
    return true;
}

/* ---- Tables ---- */

/* The data is read from its lowest bit, which must be the first of a codeword. */
static unsigned reversed(unsigned word, unsigned length) {
    unsigned result = 0;
    for (; length > 0; length--, word >>= 1)
        result = result << 1 | (word & 1);
    return result;
}

static void enter_codewords(struct codes *codes, enum code code, const uint8_t *lengths) {
    unsigned next[CODEWORD_MAX + 2] = {0}; /* by length */
    for (size_t symbol = 0; symbol < symbols_of(code); symbol++)
        next[lengths[symbol] + 1]++;
    for (size_t length = 1; length <= CODEWORD_MAX; length++)
        next[length] = 2 * (next[length - 1] + next[length]);
    for (size_t symbol = 0; symbol < symbols_of(code); symbol++) {
        unsigned length = lengths[symbol];
        codes->codewords[code][symbol] =
            (struct codeword){(uint16_t)reversed(next[length]++, length), (uint8_t)length,
                              (uint8_t)code_after_literal(code, (uint8_t)symbol)};
    }
}

static void enter_literals(struct codes *codes, enum code code) {
    for (unsigned byte = 0; byte < SYMBOLS_MAX; byte++) {
        struct codeword word = codes->codewords[code][byte];
        uint16_t entry = (uint16_t)(byte << 8 | (unsigned)word.next_code << 4 | word.length);
        for (unsigned bits = word.bits; bits < 1 << CODEWORD_MAX; bits += 1U << word.length)
            codes->literals[code][bits] = entry;
    }
}

static void enter_numbers(struct codes *codes, enum code code) {
    for (uint32_t least = 0; number_symbol(least) < symbols_of(code);
         least += 1U << number_low_bits(least)) {
        struct codeword word = codes->codewords[code][number_symbol(least)];
        uint32_t entry =
            least << 15 | (uint32_t)word.length << 8 | (word.length + number_low_bits(least));
        for (unsigned bits = word.bits; bits < 1 << CODEWORD_MAX; bits += 1U << word.length)
            codes->numbers[code - LITERAL_CODES][bits] = entry;
    }
}

void codes_build(struct codes *codes, const struct code_lengths *lengths) {
    memset(codes->codewords, 0, sizeof codes->codewords);
    for (enum code code = 0; code < CODE_COUNT; code++) {
        enter_codewords(codes, code, lengths->of[code]);
        if (code < LITERAL_CODES)
            enter_literals(codes, code);
        else
            enter_numbers(codes, code);
    }
}

void codes_get_lengths(const struct codes *codes, struct code_lengths *lengths) {
    for (enum code code = 0; code < CODE_COUNT; code++)
        for (size_t symbol = 0; symbol < SYMBOLS_MAX; symbol++)
            lengths->of[code][symbol] = codes->codewords[code][symbol].length;
}
