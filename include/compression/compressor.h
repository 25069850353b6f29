/* Turns bytes into compressed blocks, with dictionaries that it learns from them.
 *
 * No call does more than a few times the work of compressing the bytes that it is given. */
#pragma once

#include "compression/trainer.h"

enum {
    COMPRESSOR_INPUT_MIN = 48,
    SIZE_CLASSES = 11, /* powers of two, from 32 to BLOCK_MAX */
    BACKOFF_CLASSES = 256,
    PASSED_OVER_PER_TRY = 32,
};

/* Of the values of one size class. */
struct futility {
    uint32_t fruitless; /* in a row, that have neither shrunk nor been worth sampling */
    uint32_t bytes_to_pass_over;
};

/* Tries fewer and fewer of a class of values while they do not shrink. */
struct backoff {
    uint16_t failures; /* in a row */
    uint16_t skips_left;
};

struct compressor {
    struct dictionaries dictionaries;
    struct trainer trainer;
    struct backoff backoffs[BACKOFF_CLASSES];
    struct futility futility[SIZE_CLASSES];
    uint64_t reviewed_at;    /* in bytes that the trainer had seen */
    uint64_t reviewed_limit; /* of the cache at that time */
    uint64_t codec_time;     /* nanoseconds, as estimated from the bytes compressed and expanded */
    char block[BLOCK_HEADER_MAX + BLOCK_MAX + CODEC_SLACK];
};

/* NULL if memory is out. */
struct compressor *compressor_create(void);
void compressor_destroy(struct compressor *compressor);

/* Of its dictionaries and their tables, which is none until values come that are worth one. */
size_t compressor_memory(const struct compressor *compressor);

static inline size_t compressor_size_class(size_t length) {
    return floor_log2(min_u64(length, BLOCK_MAX)) % SIZE_CLASSES;
}

static inline bool compressor_is_passing_over(const struct compressor *compressor, size_t length) {
    return compressor->futility[compressor_size_class(length)].bytes_to_pass_over > 0;
}

/* Whether to keep a client's value plain without showing it to the compressor at all. Just coming
 * back to a value is a fifth of the cost of writing it. So once none of its size has shrunk for
 * long, most are passed over. Only the failures of the others pay for that, since a busy server may
 * not come to them for a while. */
static inline bool compressor_passes_over(struct compressor *compressor, size_t length) {
    if (length < COMPRESSOR_INPUT_MIN)
        return true;
    struct futility *futility = &compressor->futility[compressor_size_class(length)];
    if (length > futility->bytes_to_pass_over ||
        random_below(&compressor->trainer.random, PASSED_OVER_PER_TRY) == 0)
        return false;
    futility->bytes_to_pass_over -= (uint32_t)length;
    compressor->trainer.bytes_seen += length; /* so that samples are no further apart */
    return true;
}

/* Learns from up to BLOCK_MAX bytes that a client has written, and the size that they are stored
 * in. */
void compressor_learn(struct compressor *compressor, struct slice bytes, size_t size);

/* Changes the current dictionary, if a better one is ready. All blocks of a value need the same
 * one, so this is for between values. Returns whether it did. */
bool compressor_adopt(struct compressor *compressor);

/* Up to BLOCK_MAX bytes as a block that is compressed with the current dictionary and lasts until
 * the next call, or nothing if they are better kept plain. The flags are the client's, and only
 * serve to tell kinds of value apart. */
struct slice compressor_compress(struct compressor *compressor, struct slice bytes, uint32_t flags,
                                 enum codec_effort effort);

/* block_expand, with its own dictionaries. */
struct slice compressor_expand(struct compressor *compressor, struct block block, const char *data,
                               char *out);

/* Marks dictionaries as retiring, now and then and whenever the limit has changed. Returns true if
 * their values are to be sought out now. */
bool compressor_review(struct compressor *compressor);

/* Makes the next compressor_review one that is due. */
void compressor_request_review(struct compressor *compressor);

/* Forgets what it has learned. Each dictionary is discarded as soon as no value uses it. */
void compressor_reset(struct compressor *compressor);
