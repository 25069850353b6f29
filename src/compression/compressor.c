#include "compression/compressor.h"

#include <stdlib.h>

#include "base/buffer.h"

enum {
    /* Bytes stay plain unless they shrink by this fraction, and by at least this many. */
    SAVING_DIVISOR = 16,
    SAVING_MIN = 12,
    FAILURES_BEFORE_BACKOFF = 32,
    SKIPS_MAX = 1023,
    FRUITLESS_BEFORE_PASSING_OVER = 512,
    PASSED_OVER_MAX = 32 * MIB,
    NANOSECONDS_PER_BYTE_QUICK = 5,
    NANOSECONDS_PER_BYTE_THOROUGH = 12,
    /* A search reads the whole cache, so this fraction of it has to be written between two. */
    REVIEW_DIVISOR = 4,
};

struct compressor *compressor_create(void) {
    struct compressor *compressor = calloc(1, sizeof *compressor);
    if (compressor && dictionaries_init(&compressor->dictionaries) &&
        trainer_init(&compressor->trainer, &compressor->dictionaries))
        return compressor;
    compressor_destroy(compressor);
    return NULL;
}

void compressor_destroy(struct compressor *compressor) {
    if (!compressor)
        return;
    trainer_free(&compressor->trainer);
    dictionaries_free(&compressor->dictionaries);
    free(compressor);
}

size_t compressor_memory(const struct compressor *compressor) {
    const struct dictionaries *dictionaries = &compressor->dictionaries;
    return dictionaries->count_with_codes * dictionary_memory(true) +
           (dictionaries->count - dictionaries->count_with_codes) * dictionary_memory(false) +
           trainer_memory(&compressor->trainer);
}

void compressor_learn(struct compressor *compressor, struct slice bytes, size_t size) {
    uint64_t sampling_time = trainer_observe(&compressor->trainer, bytes, size);
    compressor->codec_time += sampling_time;
    if (sampling_time > 0)
        compressor->futility[compressor_size_class(bytes.length)] = (struct futility){0};
}

bool compressor_adopt(struct compressor *compressor) {
    if (!trainer_adopt(&compressor->trainer))
        return false;
    dictionaries_forget_surveys(&compressor->dictionaries);
    /* What failed with the old dictionary may shrink with the new. */
    memset(compressor->backoffs, 0, sizeof compressor->backoffs);
    return true;
}

bool compressor_review(struct compressor *compressor) {
    const struct trainer *trainer = &compressor->trainer;
    uint64_t written = trainer->bytes_seen - compressor->reviewed_at;
    if (written < trainer->limit / REVIEW_DIVISOR && trainer->limit == compressor->reviewed_limit)
        return false;
    compressor->reviewed_at = trainer->bytes_seen;
    compressor->reviewed_limit = trainer->limit;
    dictionaries_review(&compressor->dictionaries, trainer->limit);
    return compressor->dictionaries.retiring_count > 0;
}

void compressor_request_review(struct compressor *compressor) {
    compressor->reviewed_limit = 0;
}

void compressor_reset(struct compressor *compressor) {
    compressor_request_review(compressor);
    memset(compressor->futility, 0, sizeof compressor->futility);
    trainer_reset(&compressor->trainer);
    dictionaries_discard_unused(&compressor->dictionaries);
    memset(compressor->backoffs, 0, sizeof compressor->backoffs);
    memset(compressor->block, 0, sizeof compressor->block); /* it has parts of the last value */
}

/* ---- Backing off ----
 *
 * Trying to compress a value that will not shrink costs more than storing it. But if all values
 * shared one count of failures, many tokens or images would keep the records among them from being
 * tried. So values are sorted into classes by what is quick to tell: flags, size and alphabet. */

enum alphabet {
    ALPHABET_TEXT,   /* or a binary structure */
    ALPHABET_TOKEN,  /* no spaces, quotes or control bytes, as in base64 */
    ALPHABET_RANDOM, /* the top bit in about half the bytes, as in compressed or encrypted data */
    ALPHABET_COUNT,
};

/* Goes by four words, spread over the bytes, and tests all eight bytes of each at once. */
static enum alphabet alphabet_of(struct slice bytes) {
    enum { WORDS = 4, RANDOM_TOP_BITS_MIN = 10 };
    const uint64_t each_byte = 0x0101010101010101;
    uint64_t top_bits = 0;   /* counted in each byte */
    uint64_t below_plus = 0; /* top bits that mark bytes below '+', the least in base64 */
    for (size_t i = 0; i < WORDS; i++) {
        uint64_t word = number_load_little_endian(bytes.data + i * (bytes.length / WORDS));
        top_bits += word >> 7 & each_byte;
        below_plus |= (word - '+' * each_byte) & ~word;
    }
    if (top_bits * each_byte >> 56 >= RANDOM_TOP_BITS_MIN)
        return ALPHABET_RANDOM;
    return below_plus >> 7 & each_byte ? ALPHABET_TEXT : ALPHABET_TOKEN;
}

static struct backoff *backoff_for(struct compressor *compressor, struct slice bytes,
                                   uint32_t flags) {
    enum { FLAG_CLASSES = 7 };
    _Static_assert(FLAG_CLASSES * SIZE_CLASSES * ALPHABET_COUNT <= BACKOFF_CLASSES, "they fit");
    size_t kind = flags % FLAG_CLASSES * SIZE_CLASSES + compressor_size_class(bytes.length);
    return &compressor->backoffs[kind * ALPHABET_COUNT + alphabet_of(bytes)];
}

static void note_failure(struct backoff *backoff) {
    backoff->skips_left = (uint16_t)saturating_subtract(backoff->failures, FAILURES_BEFORE_BACKOFF);
    if (backoff->skips_left < SKIPS_MAX)
        backoff->failures++;
}

/* ---- Compressing ---- */

static struct slice try_compressing(struct compressor *compressor, struct slice bytes,
                                    enum codec_effort effort) {
    uint8_t dictionary = compressor->dictionaries.current;
    char *data = compressor->block + BLOCK_HEADER_MAX;
    size_t capacity =
        bytes.length - max_u64(bytes.length / SAVING_DIVISOR, SAVING_MIN) - BLOCK_HEADER_MAX;
    size_t size = codec_compress(trainer_encoder(&compressor->trainer, dictionary, effort), bytes,
                                 data, capacity);
    compressor->codec_time +=
        bytes.length *
        (effort == EFFORT_QUICK ? NANOSECONDS_PER_BYTE_QUICK : NANOSECONDS_PER_BYTE_THOROUGH);
    if (size == 0)
        return (struct slice){0};
    char space[BLOCK_HEADER_MAX];
    struct block block = {(uint32_t)bytes.length, (uint32_t)size, .dictionary = dictionary};
    struct slice header = block_write_header(block, space);
    put_slice(data - header.length, header);
    return slice_between(data - header.length, data + size);
}

static struct slice try_unless_backing_off(struct compressor *compressor, struct slice bytes,
                                           uint32_t flags, enum codec_effort effort) {
    struct backoff *backoff = backoff_for(compressor, bytes, flags);
    if (backoff->skips_left > 0) {
        backoff->skips_left--;
        return (struct slice){0};
    }
    struct slice block = try_compressing(compressor, bytes, effort);
    if (block.length > 0)
        backoff->failures = 0;
    else
        note_failure(backoff);
    return block;
}

struct slice compressor_compress(struct compressor *compressor, struct slice bytes, uint32_t flags,
                                 enum codec_effort effort) {
    assert(bytes.length <= BLOCK_MAX);
    if (bytes.length < COMPRESSOR_INPUT_MIN)
        return (struct slice){0};
    struct slice block = try_unless_backing_off(compressor, bytes, flags, effort);
    struct futility *futility = &compressor->futility[compressor_size_class(bytes.length)];
    if (block.length > 0)
        *futility = (struct futility){0};
    else if (futility->fruitless < FRUITLESS_BEFORE_PASSING_OVER)
        futility->fruitless++;
    else if (futility->bytes_to_pass_over < min_u64(compressor->trainer.limit / 4, PASSED_OVER_MAX))
        futility->bytes_to_pass_over += (uint32_t)bytes.length * 2 * PASSED_OVER_PER_TRY;
    return block;
}

struct slice compressor_expand(struct compressor *compressor, struct block block, const char *data,
                               char *out) {
    compressor->codec_time += block.length; /* about a nanosecond each */
    return block_expand(block, compressor->dictionaries.numbered[block.dictionary], data, out);
}
