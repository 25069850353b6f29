#include "compression/dictionaries.h"

#include "base/buffer.h"

enum {
    /* They take at most this fraction of the limit, but even the smallest cache needs the current
     * one, a candidate and a couple for older values. */
    MEMORY_DIVISOR = 16,
    ALLOWED_MIN = 4,
    /* Values that lose their dictionary grow by about half their original length. So one with
     * fewer bytes of values than this costs more than it saves. */
    WORTHWHILE_USE = 2 * DICTIONARY_MEMORY,
    /* A search of the whole cache has to free this fraction of it. */
    SEARCH_GAIN_DIVISOR = 256,
};

bool dictionaries_init(struct dictionaries *dictionaries) {
    *dictionaries = (struct dictionaries){0};
    size_t size = DICTIONARIES_MAX * DICTIONARY_MEMORY;
    return region_reserve(&dictionaries->space, size, REGION_SMALL_PAGES) &&
           region_resize(&dictionaries->space, size);
}

void dictionaries_free(struct dictionaries *dictionaries) {
    region_free(&dictionaries->space);
}

unsigned dictionaries_allowed(uint64_t limit) {
    return (unsigned)clamp_u64(limit / MEMORY_DIVISOR / DICTIONARY_MEMORY, ALLOWED_MIN,
                               DICTIONARIES_MAX);
}

bool dictionaries_have(const struct dictionaries *dictionaries, unsigned number) {
    return number == NO_DICTIONARY ||
           (number <= DICTIONARIES_MAX && dictionaries->numbered[number].text);
}

static size_t text_offset(unsigned number) {
    return (number - 1) * (size_t)DICTIONARY_MEMORY;
}

void dictionaries_add(struct dictionaries *dictionaries, uint8_t number, struct slice text) {
    assert(number <= DICTIONARIES_MAX && !dictionaries_have(dictionaries, number));
    assert(text.length <= DICTIONARY_MAX);
    char *copy = dictionaries->space.data + text_offset(number);
    put_slice(copy, text);
    dictionaries->numbered[number] = (struct dictionary){copy, text.length};
    dictionaries->count++;
}

/* ---- Letting go ---- */

static bool is_older(const struct dictionaries *dictionaries, unsigned number) {
    return dictionaries->numbered[number].text && number != dictionaries->current &&
           number != dictionaries->candidate;
}

void dictionaries_discard_unused(struct dictionaries *dictionaries) {
    unsigned left = dictionaries->count;
    for (unsigned number = 1; left > 0; number++) {
        left -= dictionaries->numbered[number].text != NULL;
        if (!is_older(dictionaries, number) || dictionaries->used_by[number] > 0)
            continue;
        region_discard(&dictionaries->space, text_offset(number), DICTIONARY_MEMORY);
        dictionaries->numbered[number] = (struct dictionary){0};
        dictionaries->count--;
        dictionaries->retiring_count -= dictionaries->is_retiring[number];
        dictionaries->is_retiring[number] = false;
    }
}

static bool may_retire(const struct dictionaries *dictionaries, unsigned number) {
    return is_older(dictionaries, number) && !dictionaries->is_retiring[number];
}

static unsigned count_wasteful(const struct dictionaries *dictionaries) {
    unsigned count = 0;
    for (unsigned number = 1; number <= DICTIONARIES_MAX; number++)
        count += may_retire(dictionaries, number) && dictionaries->used_by[number] < WORTHWHILE_USE;
    return count;
}

static void retire_least_used(struct dictionaries *dictionaries) {
    unsigned least = NO_DICTIONARY;
    for (unsigned number = 1; number <= DICTIONARIES_MAX; number++)
        if (may_retire(dictionaries, number) &&
            (!least || dictionaries->used_by[number] < dictionaries->used_by[least]))
            least = number;
    if (least) {
        dictionaries->is_retiring[least] = true;
        dictionaries->retiring_count++;
    }
}

/* If there is no room for a candidate, one has to go however much it is used. One that is still
 * retiring since the last review is not counted on to go: a slow reader may be holding one of its
 * values. */
void dictionaries_review(struct dictionaries *dictionaries, uint64_t limit) {
    uint64_t wanted = dictionaries->count + (uint64_t)(dictionaries->candidate == NO_DICTIONARY);
    uint64_t excess = saturating_subtract(wanted, dictionaries_allowed(limit));
    uint64_t wasteful = count_wasteful(dictionaries);
    if (excess == 0 && wasteful * DICTIONARY_MEMORY < limit / SEARCH_GAIN_DIVISOR)
        return;
    for (uint64_t i = 0; i < max_u64(excess, wasteful); i++)
        retire_least_used(dictionaries);
}

struct slice dictionaries_expand(const struct dictionaries *dictionaries, struct block block,
                                 const char *data, char *out) {
    assert(!block.is_plain && dictionaries_have(dictionaries, block.dictionary));
    codec_decompress(dictionaries->numbered[block.dictionary], (struct slice){data, block.size},
                     out);
    return (struct slice){out, block.length};
}
