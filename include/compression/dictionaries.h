/* The dictionaries that stored values refer to, by number, and how much each is used.
 *
 *     unused --> candidate --> current --> older --> retiring --> unused
 *
 * Only the current one compresses. An older one is kept for its values, and is discarded with the
 * last of them. A few long-lived values would keep it for ever, though, and in the end there would
 * be no number or memory left for a new one. So one that is little used is marked as retiring,
 * which asks the owner of its values to compress them again. */
#pragma once

#include "base/region.h"
#include "compression/block.h"

enum { DICTIONARIES_MAX = 64, DICTIONARY_MEMORY = DICTIONARY_MAX + CODEC_SLACK };

/* The arrays go by number. NO_DICTIONARY stands for none in `current` and `candidate`. */
struct dictionaries {
    struct region space;
    struct dictionary numbered[1 + DICTIONARIES_MAX]; /* an unused one has no text */
    uint64_t used_by[1 + DICTIONARIES_MAX];           /* original bytes of values */
    bool is_retiring[1 + DICTIONARIES_MAX];
    unsigned count;
    unsigned retiring_count;
    uint8_t current;
    uint8_t candidate;
};

/* False if address space is out. */
bool dictionaries_init(struct dictionaries *dictionaries);
void dictionaries_free(struct dictionaries *dictionaries);

/* How many a cache with this limit may have. */
unsigned dictionaries_allowed(uint64_t limit);

/* Whether a number, which may be any, is NO_DICTIONARY or in use. */
bool dictionaries_have(const struct dictionaries *dictionaries, unsigned number);

/* Takes an unused number, for a copy of `text`. */
void dictionaries_add(struct dictionaries *dictionaries, uint8_t number, struct slice text);

/* Whoever keeps a compressed value, wherever it lies, counts it with these for as long as it may be
 * read. `length` is the value's original length. */
static inline void dictionaries_add_user(struct dictionaries *dictionaries, uint8_t number,
                                         uint32_t length) {
    dictionaries->used_by[number] += length;
}

static inline void dictionaries_remove_user(struct dictionaries *dictionaries, uint8_t number,
                                            uint32_t length) {
    dictionaries->used_by[number] -= length;
}

/* Discards the older dictionaries that no value uses. */
void dictionaries_discard_unused(struct dictionaries *dictionaries);

/* Marks older dictionaries as retiring, if that is worth a search of the whole cache. */
void dictionaries_review(struct dictionaries *dictionaries, uint64_t limit);

/* Expands a compressed block that is known to be good. `out` has room for its length and
 * CODEC_SLACK. */
struct slice dictionaries_expand(const struct dictionaries *dictionaries, struct block block,
                                 const char *data, char *out);
