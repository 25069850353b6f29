/* Finding matches. A position has five candidates: the last places in the dictionary with the same
 * next 4, 8 and 16 bytes, and the last in the input itself with the same 4 and 8. The longer hashes
 * pick, among a hundred copies of a field's name, one that also goes on alike. */
#include <assert.h>

#include "base/number.h"
#include "format.h"

enum {
    HASHED_MAX = 16,
    OWN_TABLE_SIZE = 1 << 12,
    /* Only the last few positions within a match are entered for later ones to find. */
    ENTERED_PER_MATCH = MATCH_MIN,
    /* After a match shorter than this, the next position is tried too. */
    SHORT_MATCH = 8,
    /* Fewer digits than this save less than their step costs. */
    DIGITS_MIN = 8,
    /* After this many literals in a row, only every second position is tried, and so on. */
    LITERALS_PER_STRIDE = 32,
};

static inline uint64_t load(const char *from) {
    return number_load_little_endian(from);
}

static inline size_t hash(uint64_t word, size_t table_size) {
    return (size_t)(word * HASH_MULTIPLIER >> (64 - floor_log2(table_size)));
}

struct hashes {
    size_t of_4, of_8, of_16;
};

static inline struct hashes hashes_at(const char *at) {
    const struct match_table *table = NULL;
    uint64_t word = load(at);
    return (struct hashes){
        hash(word << 32, COUNT_OF(table->by_4)),
        hash(word, COUNT_OF(table->by_8)),
        hash(word * 0xff51afd7ed558ccd ^ load(at + 8), COUNT_OF(table->by_16)),
    };
}

void match_table_fill(struct match_table *table, struct dictionary dictionary, size_t known) {
    for (size_t at = saturating_subtract(known, HASHED_MAX); at + HASHED_MAX <= dictionary.length;
         at++) {
        struct hashes hashes = hashes_at(dictionary.text + at);
        table->by_4[hashes.of_4] = table->by_8[hashes.of_8] = table->by_16[hashes.of_16] =
            (uint16_t)at;
    }
}

void dictionary_extend(struct dictionary *dictionary, struct match_table *table,
                       struct slice bytes) {
    size_t known = dictionary->length;
    bytes = slice_first(bytes, DICTIONARY_MAX - known);
    memcpy(dictionary->text + known, bytes.data, bytes.length);
    dictionary->length += bytes.length;
    match_table_fill(table, *dictionary, known);
}

struct match {
    size_t start;
    size_t length;
    size_t distance;
};

struct encoder {
    struct dictionary dictionary;
    const struct match_table *table;
    size_t length;
    size_t done; /* of the input: the literals of the next step begin here */
    char *out;
    char *out_end;
    uint16_t own_by_4[OWN_TABLE_SIZE];
    uint16_t own_by_8[OWN_TABLE_SIZE];
    char input[CODEC_INPUT_MAX + CODEC_SLACK]; /* a copy, so that it can be read in whole words */
};

/* ---- Searching ---- */

static inline size_t common_length(const char *a, const char *b, size_t most) {
    size_t length = 0;
    for (; length < most; length += 8) {
        uint64_t difference = load(a + length) ^ load(b + length);
        if (difference)
            return min_u64(length + (size_t)__builtin_ctzll(difference) / 8, most);
    }
    return most;
}

static inline struct match longer(struct match a, struct match b) {
    return b.length > a.length ? b : a;
}

static inline struct match match_in_dictionary(const struct encoder *encoder, size_t at,
                                               size_t candidate) {
    size_t back = saturating_subtract(encoder->dictionary.length, candidate);
    size_t most = back + at <= DISTANCE_MAX ? min_u64(back, encoder->length - at) : 0;
    const char *text = encoder->dictionary.text + (encoder->dictionary.length - back);
    return (struct match){at, common_length(text, encoder->input + at, most), back + at};
}

static inline struct match match_in_input(const struct encoder *encoder, size_t at,
                                          size_t candidate) {
    size_t most = candidate < at ? encoder->length - at : 0;
    return (struct match){at, common_length(encoder->input + candidate, encoder->input + at, most),
                          at - candidate};
}

static inline void enter_position(struct encoder *encoder, size_t at) {
    uint64_t word = load(encoder->input + at);
    encoder->own_by_4[hash(word << 32, OWN_TABLE_SIZE)] = (uint16_t)at;
    encoder->own_by_8[hash(word, OWN_TABLE_SIZE)] = (uint16_t)at;
}

static inline struct match find_match(struct encoder *encoder, size_t at) {
    uint64_t word = load(encoder->input + at);
    struct match best = match_in_input(encoder, at, encoder->own_by_8[hash(word, OWN_TABLE_SIZE)]);
    if (best.length < 8)
        best = longer(
            best, match_in_input(encoder, at, encoder->own_by_4[hash(word << 32, OWN_TABLE_SIZE)]));
    enter_position(encoder, at);
    const struct match_table *table = encoder->table;
    if (!table)
        return best;
    struct hashes hashes = hashes_at(encoder->input + at);
    best = longer(best, match_in_dictionary(encoder, at, table->by_16[hashes.of_16]));
    if (best.length < 16)
        best = longer(best, match_in_dictionary(encoder, at, table->by_8[hashes.of_8]));
    if (best.length < 8)
        best = longer(best, match_in_dictionary(encoder, at, table->by_4[hashes.of_4]));
    return best;
}

/* The match, begun as early as it can be without reaching into what has been written. */
static inline struct match extended_back(const struct encoder *encoder, struct match match) {
    bool is_own = match.distance <= match.start;
    const char *text = is_own ? encoder->input : encoder->dictionary.text;
    size_t from = match.start + (is_own ? 0 : encoder->dictionary.length) - match.distance;
    for (; match.start > encoder->done && from > 0; from--, match.start--, match.length++)
        if (text[from - 1] != encoder->input[match.start - 1])
            break;
    return match;
}

static inline bool is_digit(char byte) {
    return ((uint8_t)(byte - '0') < 10) | ((uint8_t)(byte - 'a') < 6);
}

static inline unsigned digit_value(char digit) {
    return (unsigned)(digit & 15) + 9 * (unsigned)(digit >> 6);
}

/* An even number. The padding after the input ends the run. */
static inline size_t count_digits(const char *at) {
    size_t count = 0;
    while (count < 2 * DIGIT_BYTES_MAX && is_digit(at[count]) && is_digit(at[count + 1]))
        count += 2;
    return count;
}

/* ---- Writing. These return false if the output is full. ---- */

static inline char *put_continuation(char *to, size_t rest) {
    for (; rest >= UINT8_MAX; rest -= UINT8_MAX)
        *to++ = (char)UINT8_MAX;
    *to = (char)rest;
    return to + 1;
}

static inline size_t continuation_size(size_t count, size_t continued_at) {
    return count < continued_at ? 0 : (count - continued_at) / UINT8_MAX + 1;
}

/* Writes a token and the literals up to `at`, if `more` bytes fit after them. */
static inline bool begin_step(struct encoder *encoder, size_t at, size_t code, size_t more) {
    size_t count = at - encoder->done;
    char *to = encoder->out;
    if (1 + continuation_size(count, LITERALS_CONTINUED) + count + more >
        (size_t)(encoder->out_end - to))
        return false;
    *to++ = (char)(min_u64(count, LITERALS_CONTINUED) << LITERALS_SHIFT | code);
    if (count >= LITERALS_CONTINUED)
        to = put_continuation(to, count - LITERALS_CONTINUED);
    if (count <= 8 && encoder->out_end - to >= 8)
        memcpy(to, encoder->input + encoder->done, 8);
    else
        memcpy(to, encoder->input + encoder->done, count);
    encoder->out = to + count;
    return true;
}

/* Writes nothing for an empty match. */
static inline bool put_match(struct encoder *encoder, struct match match) {
    if (match.length == 0)
        return true;
    size_t code = match.length - MATCH_MIN;
    if (!begin_step(encoder, match.start, min_u64(code, CODE_CONTINUED),
                    continuation_size(code, CODE_CONTINUED) + 2))
        return false;
    if (code >= CODE_CONTINUED)
        encoder->out = put_continuation(encoder->out, code - CODE_CONTINUED);
    *encoder->out++ = (char)match.distance;
    *encoder->out++ = (char)(match.distance >> 8);
    encoder->done = match.start + match.length;
    return true;
}

static inline bool put_digits(struct encoder *encoder, size_t at, size_t count) {
    if (!begin_step(encoder, at, CODE_DIGITS, 1 + count / 2))
        return false;
    char *to = encoder->out;
    *to++ = (char)(count / 2 - 1);
    for (const char *digit = encoder->input + at; digit < encoder->input + at + count; digit += 2)
        *to++ = (char)(digit_value(digit[0]) << 4 | digit_value(digit[1]));
    encoder->out = to;
    encoder->done = at + count;
    return true;
}

/* ---- Choosing ---- */

/* The first match found is often a short piece of a longer one, which shows only when the next is
 * extended back over it. So a match is held until the next is known, and is dropped if that one
 * covers nearly all of it. Otherwise it is written, cut short where the next begins. */
static inline bool hold_match(struct encoder *encoder, struct match *held, struct match next) {
    next = extended_back(encoder, next);
    size_t uncovered = min_u64(saturating_subtract(next.start, held->start), held->length);
    struct match earlier = {held->start, uncovered < MATCH_MIN ? 0 : uncovered, held->distance};
    *held = next;
    return put_match(encoder, earlier);
}

/* The match, or the one at the next position if that is worth the literal before it. */
static inline struct match better_of_next(struct encoder *encoder, struct match match) {
    if (match.length >= SHORT_MATCH)
        return match;
    struct match next = find_match(encoder, match.start + 1);
    return next.length > match.length + 1 ? next : match;
}

static bool encode(struct encoder *encoder) {
    struct match held = {0};
    size_t literals_start = 0;
    for (size_t at = 0; at + MATCH_MIN <= encoder->length;) {
        struct match match = find_match(encoder, at);
        size_t digits = match.length < DIGITS_MIN ? count_digits(encoder->input + at) : 0;
        if (digits >= DIGITS_MIN && digits > 2 * match.length) {
            if (!put_match(encoder, held) || !put_digits(encoder, at, digits))
                return false;
            held.length = 0;
            literals_start = at += digits;
        } else if (match.length >= MATCH_MIN) {
            match = better_of_next(encoder, match);
            if (!hold_match(encoder, &held, match))
                return false;
            literals_start = at = match.start + match.length;
            for (size_t i = ENTERED_PER_MATCH; i > 0; i--)
                enter_position(encoder, at - i);
        } else {
            at += 1 + (at - literals_start) / LITERALS_PER_STRIDE;
        }
    }
    return put_match(encoder, held) &&
           (encoder->done == encoder->length || begin_step(encoder, encoder->length, 0, 0));
}

size_t codec_compress(struct dictionary dictionary, const struct match_table *table,
                      struct slice input, char *out, size_t capacity) {
    assert(input.length <= CODEC_INPUT_MAX);
    struct encoder encoder;
    encoder.dictionary = dictionary;
    encoder.table = table;
    encoder.length = input.length;
    encoder.done = 0;
    encoder.out = out;
    encoder.out_end = out + capacity;
    memset(encoder.own_by_4, 0, sizeof encoder.own_by_4);
    memset(encoder.own_by_8, 0, sizeof encoder.own_by_8);
    memcpy(encoder.input, input.data, input.length);
    memset(encoder.input + input.length, 0, CODEC_SLACK);
    return encode(&encoder) ? (size_t)(encoder.out - out) : 0;
}
