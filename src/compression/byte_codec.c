#include "byte_codec.h"

#include "words.h"

enum {
    LITERALS_SHIFT = 5,
    LITERALS_CONTINUED = 7,
    CODE_MASK = 31,
    CODE_CONTINUED = 30,
    CODE_DIGITS = 31,
};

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

bool byte_codec_check(struct dictionary dictionary, struct slice data, size_t length) {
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

static char *put_digits(struct input *input, char *to) {
    for (size_t pairs = *input->at++ + (size_t)1; pairs > 0; pairs--, input->at++) {
        *to++ = "0123456789abcdef"[*input->at >> 4];
        *to++ = "0123456789abcdef"[*input->at & 15];
    }
    return to;
}

void byte_codec_decompress(struct dictionary dictionary, struct slice data, char *out) {
    const char *const origins[] = {end_of_text(dictionary), out};
    struct input input = input_of(data);
    for (char *to = out; input.at < input.end;) {
        size_t token = *input.at++;
        size_t code = token & CODE_MASK;
        size_t literals = take_count(&input, token >> LITERALS_SHIFT, LITERALS_CONTINUED);
        memcpy(to, input.at, literals);
        input.at += literals;
        to += literals;
        if (input.at == input.end)
            return;
        if (code == CODE_DIGITS) {
            to = put_digits(&input, to);
        } else {
            size_t length = MATCH_MIN + take_count(&input, code, CODE_CONTINUED);
            to = copy_match(to, origins, take_distance(&input), length);
        }
    }
}
