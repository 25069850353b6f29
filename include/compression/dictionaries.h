/* The dictionaries that stored values refer to, by number, and how much each is used.
 *
 *     unused --> candidate --> current --> older --> unused
 *
 * Only the current one compresses. An older one is kept for its values, and is discarded with the
 * last of them. It may be given a mark, which asks the owner of those values to compress them
 * again:
 *
 *   improvable   A *survey* of some has shown that enough of them would shrink with the current
 * one. Those that do not are left. NO_DICTIONARY, which then stands for plain values too,
 *                and the current one itself can have this mark. superseded   The
 * same, but the others would grow by less than the dictionary takes, so all go. retiring     A few
 * long-lived values would keep it for ever, and in the end there would be no number or memory left
 * for a new one. Unlike the other marks, this one is for values on a disk too, and does not wait
 * for idle time. */
#pragma once

#include "base/region.h"
#include "compression/block.h"

enum { DICTIONARIES_MAX = 64, DICTIONARY_TEXT_MEMORY = DICTIONARY_MAX + CODEC_SLACK };

/* Of some values of one dictionary, in bytes. */
struct survey {
    uint64_t original;
    uint64_t gained, lost; /* by those that shrank with the current one, and by those that grew */
};

/* The arrays go by number. NO_DICTIONARY stands for none in `current` and `candidate`. */
struct dictionaries {
    struct region space;
    struct dictionary numbered[1 + DICTIONARIES_MAX]; /* an unused one has no text */
    uint64_t used_by[1 + DICTIONARIES_MAX];           /* original bytes of values */
    struct survey surveys[1 + DICTIONARIES_MAX];
    bool is_improvable[1 + DICTIONARIES_MAX];
    bool is_superseded[1 + DICTIONARIES_MAX];
    bool is_retiring[1 + DICTIONARIES_MAX];
    unsigned count;
    unsigned count_with_codes; /* the others use those of NO_DICTIONARY */
    unsigned retiring_count;
    uint8_t current;
    uint8_t candidate;
};

static inline size_t dictionary_memory(bool has_codes) {
    return DICTIONARY_TEXT_MEMORY +
           (has_codes ? round_up(sizeof(struct codes), region_page_size()) : 0);
}

/* False if address space is out. */
bool dictionaries_init(struct dictionaries *dictionaries);
void dictionaries_free(struct dictionaries *dictionaries);

/* How many a cache with this limit may have. */
unsigned dictionaries_allowed(uint64_t limit);

/* Whether a number, which may be any, is NO_DICTIONARY or in use. */
bool dictionaries_have(const struct dictionaries *dictionaries, unsigned number);

/* Takes an unused number, for a copy of `text`. `lengths` may be NULL, for no codes of its own. */
void dictionaries_add(struct dictionaries *dictionaries, uint8_t number, struct slice text,
                      const struct code_lengths *lengths);

/* The lengths must be good. */
void dictionaries_set_codes(struct dictionaries *dictionaries, uint8_t number,
                            const struct code_lengths *lengths);

bool dictionaries_has_codes(const struct dictionaries *dictionaries, unsigned number);

/* What their texts and their codes take. */
uint64_t dictionaries_bytes(const struct dictionaries *dictionaries);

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

/* Whether its values are to be compressed again even if they grow. */
static inline bool dictionaries_is_leaving(const struct dictionaries *dictionaries,
                                           uint8_t number) {
    return dictionaries->is_retiring[number] || dictionaries->is_superseded[number];
}

static inline void dictionaries_note_survey(struct dictionaries *dictionaries, uint8_t number,
                                            uint32_t original, uint32_t stored,
                                            uint32_t with_current) {
    dictionaries->surveys[number].original += original;
    dictionaries->surveys[number].gained += saturating_subtract(stored, with_current);
    dictionaries->surveys[number].lost += saturating_subtract(with_current, stored);
}

/* Marks dictionaries as improvable or superseded by their surveys, and clears those. Returns
 * whether any has a mark. */
bool dictionaries_end_survey(struct dictionaries *dictionaries);

/* For when the current one has changed. What was found about the last says nothing about it. */
void dictionaries_forget_surveys(struct dictionaries *dictionaries);
