#include "format.h"

enum { BLOCK = CODEC_SLACK / 2 };

struct decoder {
    const uint8_t *in;
    const uint8_t *in_end;
    char *start;
    char *out;
    char *out_end;
};

static inline size_t input_left(const struct decoder *decoder) {
    return (size_t)(decoder->in_end - decoder->in);
}

static inline size_t room_left(const struct decoder *decoder) {
    return (size_t)(decoder->out_end - decoder->out);
}

/* If the input ends first, the result is too large for any output. */
static inline size_t take_continuation(struct decoder *decoder) {
    for (size_t sum = 0; decoder->in < decoder->in_end; sum += UINT8_MAX)
        if (*decoder->in++ != UINT8_MAX)
            return sum + decoder->in[-1];
    return SIZE_MAX / 2;
}

static inline bool take_literals(struct decoder *decoder, size_t count) {
    if (count == LITERALS_CONTINUED)
        count += take_continuation(decoder);
    if (count > input_left(decoder) || count > room_left(decoder))
        return false;
    if (count <= BLOCK && input_left(decoder) >= BLOCK)
        memcpy(decoder->out, decoder->in, BLOCK);
    else
        memcpy(decoder->out, decoder->in, count);
    decoder->in += count;
    decoder->out += count;
    return true;
}

static inline bool take_digits(struct decoder *decoder) {
    size_t count = *decoder->in++ + (size_t)1;
    if (count > input_left(decoder) || 2 * count > room_left(decoder))
        return false;
    for (size_t i = 0; i < count; i++) {
        uint8_t pair = decoder->in[i];
        decoder->out[2 * i] = "0123456789abcdef"[pair >> 4];
        decoder->out[2 * i + 1] = "0123456789abcdef"[pair & 15];
    }
    decoder->in += count;
    decoder->out += 2 * count;
    return true;
}

static inline bool take_match(struct decoder *decoder, struct dictionary dictionary, size_t code) {
    size_t length = MATCH_MIN + code + (code == CODE_CONTINUED ? take_continuation(decoder) : 0);
    if (input_left(decoder) < 2 || length > room_left(decoder))
        return false;
    size_t distance = decoder->in[0] | (size_t)decoder->in[1] << 8;
    decoder->in += 2;
    char *to = decoder->out;
    decoder->out += length;

    size_t written = (size_t)(to - decoder->start);
    bool is_own = distance <= written;
    size_t back = distance - written; /* from the dictionary's end */
    if (is_own ? distance == 0 : back > dictionary.length || length > back)
        return false;
    const char *from = is_own ? to - distance : dictionary.text + (dictionary.length - back);
    if (is_own && distance < BLOCK) {
        for (size_t i = 0; i < length; i++)
            to[i] = from[i];
        return true;
    }
    for (size_t i = 0; i < length; i += 2 * BLOCK) {
        memcpy(to + i, from + i, BLOCK);
        memcpy(to + i + BLOCK, from + i + BLOCK, BLOCK);
    }
    return true;
}

bool codec_decompress(struct dictionary dictionary, struct slice data, char *out, size_t length) {
    struct decoder decoder = {.in = (const uint8_t *)data.data,
                              .in_end = (const uint8_t *)slice_end(data)};
    decoder.start = decoder.out = out;
    decoder.out_end = out + length;
    while (decoder.in < decoder.in_end) {
        size_t token = *decoder.in++;
        size_t code = token & CODE_MASK;
        if (!take_literals(&decoder, token >> LITERALS_SHIFT))
            return false;
        if (decoder.in < decoder.in_end &&
            !(code == CODE_DIGITS ? take_digits(&decoder) : take_match(&decoder, dictionary, code)))
            return false;
    }
    return decoder.out == decoder.out_end;
}
