/* Every hit on a compressed value runs codec_decompress, and a step yields only about 15 bytes. So
 * it tests nothing that codec_check can test once, and the usual step has no branch that depends on
 * its lengths or on where its match lies: it copies a fixed, generous amount, and the next step
 * writes over the excess. */
#include "format.h"

/* One copy of this many bytes covers any count of literals that is not continued. */
enum { LITERALS_COPIED = LITERALS_CONTINUED + 1 };

/* The part of the data that is still to be read. */
struct input {
    const uint8_t *at;
    const uint8_t *end;
};

static inline struct input input_of(struct slice data) {
    return (struct input){(const uint8_t *)data.data, (const uint8_t *)slice_end(data)};
}

static inline size_t input_left(const struct input *input) {
    return (size_t)(input->end - input->at);
}

/* A count from a token, plus the bytes that continue it, if any. If the input ends among those,
 * the result is too large for any output. */
static inline size_t take_count(struct input *input, size_t count, size_t continued_at) {
    if (__builtin_expect(count != continued_at, 1))
        return count;
    while (input->at < input->end) {
        count += *input->at;
        if (*input->at++ != UINT8_MAX)
            return count;
    }
    return UINT32_MAX;
}

static inline size_t take_distance(struct input *input) {
    input->at += 2;
    return input->at[-2] | (size_t)input->at[-1] << 8;
}

/* ---- Checking ---- */

/* `done` is how much output precedes the match. */
static inline bool is_within_reach(struct dictionary dictionary, size_t done, size_t distance,
                                   size_t length) {
    /* For a distance within the output, this wraps around to a huge number. */
    size_t beyond_first = distance - done - 1;
    return distance - 1 < done + dictionary.length && beyond_first >= length - 1;
}

bool codec_check(struct dictionary dictionary, struct slice data, size_t length) {
    struct input input = input_of(data);
    size_t done = 0;
    while (input.at < input.end) {
        size_t token = *input.at++;
        size_t code = token & CODE_MASK;
        size_t literals = take_count(&input, token >> LITERALS_SHIFT, LITERALS_CONTINUED);
        done += literals;
        if (literals >= input_left(&input))
            return literals == input_left(&input) && done == length;
        input.at += literals;
        if (code == CODE_DIGITS) {
            size_t pairs = *input.at++ + (size_t)1;
            if (pairs > input_left(&input))
                return false;
            input.at += pairs;
            done += 2 * pairs;
            continue;
        }
        size_t count = MATCH_MIN + take_count(&input, code, CODE_CONTINUED);
        if (input_left(&input) < 2)
            return false;
        if (!is_within_reach(dictionary, done, take_distance(&input), count))
            return false;
        done += count;
    }
    return done == length;
}

/* ---- Expanding. Each function writes at `to`, and returns the end of what it wrote. ---- */

static inline char *put_literals(struct input *input, char *to, size_t count) {
    if (__builtin_expect(count < LITERALS_CONTINUED && input_left(input) >= LITERALS_COPIED, 1)) {
        memcpy(to, input->at, LITERALS_COPIED);
    } else {
        count = take_count(input, count, LITERALS_CONTINUED);
        memcpy(to, input->at, count);
    }
    input->at += count;
    return to + count;
}

static inline char *put_digits(struct input *input, char *to) {
    for (size_t pairs = *input->at++ + (size_t)1; pairs > 0; pairs--, input->at++) {
        *to++ = "0123456789abcdef"[*input->at >> 4];
        *to++ = "0123456789abcdef"[*input->at & 15];
    }
    return to;
}

/* For a match that overlaps its own output. Each copy doubles what the next can take. */
static char *put_pattern(const char *pattern, char *to, size_t length) {
    for (const char *end = to + length; to < end;) {
        size_t count = min_u64((size_t)(to - pattern), (size_t)(end - to));
        memcpy(to, pattern, count);
        to += count;
    }
    return to;
}

/* Reads all before it writes any, since the excess of `from` may reach into `to`. */
static inline void copy_with_slack(char *to, const char *from) {
    struct {
        char bytes[CODEC_SLACK / 2];
    } first, second;
    memcpy(&first, from, sizeof first);
    memcpy(&second, from + sizeof first, sizeof second);
    memcpy(to, &first, sizeof first);
    memcpy(to + sizeof first, &second, sizeof second);
}

void codec_decompress(struct dictionary dictionary, struct slice data, char *out) {
    /* What a distance counts back from, by whether it stays within the output. Indexing this is
     * the way to choose that compilers do not turn into a branch. */
    const char *const origins[] = {dictionary.text ? dictionary.text + dictionary.length : out,
                                   out};
    struct input input = input_of(data);
    for (char *to = out; input.at < input.end;) {
        size_t token = *input.at++;
        size_t code = token & CODE_MASK;
        to = put_literals(&input, to, token >> LITERALS_SHIFT);
        if (__builtin_expect(input.at == input.end, 0))
            return;
        if (__builtin_expect(code == CODE_DIGITS, 0)) {
            to = put_digits(&input, to);
            continue;
        }
        size_t length = MATCH_MIN + take_count(&input, code, CODE_CONTINUED);
        size_t distance = take_distance(&input);
        ptrdiff_t offset = to - out - (ptrdiff_t)distance;
        const char *from = origins[offset >= 0] + offset;
        if (__builtin_expect(distance < length, 0)) {
            to = put_pattern(from, to, length);
            continue;
        }
        copy_with_slack(to, from);
        if (__builtin_expect(length > CODEC_SLACK, 0))
            for (size_t copied = CODEC_SLACK; copied < length; copied += CODEC_SLACK)
                copy_with_slack(to + copied, from + copied);
        to += length;
    }
}
