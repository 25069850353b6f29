/* Finding matches. Each position has four candidates: the last places in the dictionary with the
 * same next 4, 8 and 16 bytes, and the last in the value itself with the same 4. The longer hashes
 * pick, among a hundred copies of a field's name, one that also goes on alike. */
#include "base/number.h"
#include "format.h"

enum {
    HASHED_MAX = 16,
    OWN_TABLE_BITS = 11,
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
    return (size_t)(word * 0x9e3779b97f4a7c15 >> (64 - floor_log2(table_size)));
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

void dictionary_extend(struct dictionary *dictionary, struct match_table *table,
                       struct slice bytes) {
    bytes = slice_first(bytes, DICTIONARY_MAX - dictionary->length);
    size_t at = saturating_subtract(dictionary->length, HASHED_MAX);
    memcpy(dictionary->text + dictionary->length, bytes.data, bytes.length);
    dictionary->length += bytes.length;
    for (; at + HASHED_MAX <= dictionary->length; at++) {
        struct hashes hashes = hashes_at(dictionary->text + at);
        table->by_4[hashes.of_4] = table->by_8[hashes.of_8] = table->by_16[hashes.of_16] =
            (uint16_t)at;
    }
}

struct encoder {
    struct dictionary dictionary;
    const struct match_table *table;
    size_t length;
    size_t done; /* of the value: the literals of the next step begin here */
    char *out;
    char *out_end;
    uint16_t own_table[1 << OWN_TABLE_BITS];
    char value[CODEC_VALUE_MAX + CODEC_SLACK]; /* a copy, so that it can be read in whole words */
};

/* ---- Searching ---- */

struct match {
    size_t length;
    size_t distance;
};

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
    return (struct match){common_length(text, encoder->value + at, most), back + at};
}

static inline struct match find_match(struct encoder *encoder, size_t at) {
    const char *here = encoder->value + at;
    uint16_t *own = &encoder->own_table[hash(load(here) << 32, COUNT_OF(encoder->own_table))];
    struct match best = {0, at - *own};
    if (*own < at)
        best.length = common_length(encoder->value + *own, here, encoder->length - at);
    *own = (uint16_t)at;
    const struct match_table *table = encoder->table;
    if (!table)
        return best;
    struct hashes hashes = hashes_at(here);
    best = longer(best, match_in_dictionary(encoder, at, table->by_16[hashes.of_16]));
    if (best.length < 16)
        best = longer(best, match_in_dictionary(encoder, at, table->by_8[hashes.of_8]));
    if (best.length < 8)
        best = longer(best, match_in_dictionary(encoder, at, table->by_4[hashes.of_4]));
    return best;
}

/* How many of the literals before a match belong to it too. */
static inline size_t length_before(const struct encoder *encoder, size_t at, size_t distance) {
    bool is_own = distance <= at;
    const char *text = is_own ? encoder->value : encoder->dictionary.text;
    size_t from = is_own ? at - distance : encoder->dictionary.length - (distance - at);
    size_t count = 0;
    while (at - count > encoder->done && count < from &&
           text[from - count - 1] == encoder->value[at - count - 1])
        count++;
    return count;
}

static inline bool is_digit(char byte) {
    return ((uint8_t)(byte - '0') < 10) | ((uint8_t)(byte - 'a') < 6);
}

static inline unsigned digit_value(char digit) {
    return (unsigned)(digit & 15) + 9 * (unsigned)(digit >> 6);
}

/* An even number. The padding after the value ends the run. */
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
        memcpy(to, encoder->value + encoder->done, 8);
    else
        memcpy(to, encoder->value + encoder->done, count);
    encoder->out = to + count;
    return true;
}

static inline bool put_match(struct encoder *encoder, size_t at, struct match match) {
    size_t code = match.length - MATCH_MIN;
    if (!begin_step(encoder, at, min_u64(code, CODE_CONTINUED),
                    continuation_size(code, CODE_CONTINUED) + 2))
        return false;
    if (code >= CODE_CONTINUED)
        encoder->out = put_continuation(encoder->out, code - CODE_CONTINUED);
    *encoder->out++ = (char)match.distance;
    *encoder->out++ = (char)(match.distance >> 8);
    encoder->done = at + match.length;
    return true;
}

static inline bool put_digits(struct encoder *encoder, size_t at, size_t count) {
    if (!begin_step(encoder, at, CODE_DIGITS, 1 + count / 2))
        return false;
    char *to = encoder->out;
    *to++ = (char)(count / 2 - 1);
    for (const char *digit = encoder->value + at; digit < encoder->value + at + count; digit += 2)
        *to++ = (char)(digit_value(digit[0]) << 4 | digit_value(digit[1]));
    encoder->out = to;
    encoder->done = at + count;
    return true;
}

/* ---- Choosing ---- */

static bool encode(struct encoder *encoder) {
    for (size_t at = 0; at + MATCH_MIN <= encoder->length;) {
        struct match match = find_match(encoder, at);
        size_t digits = match.length < SHORT_MATCH ? count_digits(encoder->value + at) : 0;
        if (digits >= DIGITS_MIN && digits > 2 * match.length) {
            if (!put_digits(encoder, at, digits))
                return false;
        } else if (match.length < MATCH_MIN) {
            at += 1 + (at - encoder->done) / LITERALS_PER_STRIDE;
            continue;
        } else {
            struct match next = match.length < SHORT_MATCH ? find_match(encoder, at + 1) : match;
            if (next.length > match.length + 1) {
                match = next;
                at++;
            }
            size_t before = length_before(encoder, at, match.distance);
            match.length += before;
            if (!put_match(encoder, at - before, match))
                return false;
        }
        at = encoder->done;
    }
    return encoder->done == encoder->length || begin_step(encoder, encoder->length, 0, 0);
}

size_t codec_compress(struct dictionary dictionary, const struct match_table *table,
                      struct slice value, char *out, size_t capacity) {
    struct encoder encoder;
    encoder.dictionary = dictionary;
    encoder.table = table;
    encoder.length = value.length;
    encoder.done = 0;
    encoder.out = out;
    encoder.out_end = out + capacity;
    memset(encoder.own_table, 0, sizeof encoder.own_table);
    memcpy(encoder.value, value.data, value.length);
    memset(encoder.value + value.length, 0, CODEC_SLACK);
    return encode(&encoder) ? (size_t)(encoder.out - out) : 0;
}
