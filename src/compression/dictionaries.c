#include "compression/dictionaries.h"

#include "base/buffer.h"

enum {
    /* Their texts take at most this fraction of the limit, but even the smallest cache needs the
     * current one, a candidate and a couple for older values. */
    MEMORY_DIVISOR = 16,
    ALLOWED_MIN = 4,
    /* Values that lose their dictionary grow by about half their original length. So one with
     * fewer bytes of values than this costs more than it saves. */
    WORTHWHILE_USE = 2 * DICTIONARY_TEXT_MEMORY,
    /* A search of the whole cache has to free this fraction of it. */
    SEARCH_GAIN_DIVISOR = 256,
    /* Compressing values again has to save this fraction of their original bytes. */
    RECOMPRESSION_GAIN_DIVISOR = 200,
};

/* Each number has whole pages for its text and then its codes. */
static size_t slot_size(void) {
    return dictionary_memory(true);
}

static char *text_space(const struct dictionaries *dictionaries, unsigned number) {
    return dictionaries->space.data + number * slot_size();
}

static struct codes *codes_space(const struct dictionaries *dictionaries, unsigned number) {
    return (struct codes *)(void *)(text_space(dictionaries, number) + DICTIONARY_TEXT_MEMORY);
}

bool dictionaries_init(struct dictionaries *dictionaries) {
    *dictionaries = (struct dictionaries){0};
    size_t size = (1 + DICTIONARIES_MAX) * slot_size();
    if (!region_reserve(&dictionaries->space, size, REGION_SMALL_PAGES) ||
        !region_resize(&dictionaries->space, size))
        return false;
    struct code_lengths lengths;
    code_lengths_guess(&lengths);
    dictionaries->numbered[NO_DICTIONARY].codes = codes_space(dictionaries, NO_DICTIONARY);
    codes_build(codes_space(dictionaries, NO_DICTIONARY), &lengths);
    return true;
}

void dictionaries_free(struct dictionaries *dictionaries) {
    region_free(&dictionaries->space);
}

unsigned dictionaries_allowed(uint64_t limit) {
    return (unsigned)clamp_u64(limit / MEMORY_DIVISOR / DICTIONARY_TEXT_MEMORY, ALLOWED_MIN,
                               DICTIONARIES_MAX);
}

bool dictionaries_have(const struct dictionaries *dictionaries, unsigned number) {
    return number == NO_DICTIONARY ||
           (number <= DICTIONARIES_MAX && dictionaries->numbered[number].text);
}

void dictionaries_add(struct dictionaries *dictionaries, uint8_t number, struct slice text,
                      const struct code_lengths *lengths) {
    assert(number <= DICTIONARIES_MAX && !dictionaries_have(dictionaries, number));
    assert(text.length <= DICTIONARY_MAX);
    char *copy = text_space(dictionaries, number);
    put_slice(copy, text);
    dictionaries->numbered[number] =
        (struct dictionary){copy, text.length, codes_space(dictionaries, NO_DICTIONARY)};
    dictionaries->count++;
    if (lengths)
        dictionaries_set_codes(dictionaries, number, lengths);
}

void dictionaries_set_codes(struct dictionaries *dictionaries, uint8_t number,
                            const struct code_lengths *lengths) {
    dictionaries->count_with_codes += !dictionaries_has_codes(dictionaries, number);
    dictionaries->numbered[number].codes = codes_space(dictionaries, number);
    codes_build(codes_space(dictionaries, number), lengths);
}

bool dictionaries_has_codes(const struct dictionaries *dictionaries, unsigned number) {
    return dictionaries->numbered[number].codes == codes_space(dictionaries, number);
}

uint64_t dictionaries_bytes(const struct dictionaries *dictionaries) {
    uint64_t bytes = dictionaries->count_with_codes * sizeof(struct codes);
    for (unsigned number = 1; number <= DICTIONARIES_MAX; number++)
        bytes += dictionaries->numbered[number].length;
    return bytes;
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
        region_discard(&dictionaries->space, number * slot_size(), slot_size());
        dictionaries->count_with_codes -= dictionaries_has_codes(dictionaries, number);
        dictionaries->numbered[number] = (struct dictionary){0};
        dictionaries->count--;
        dictionaries->retiring_count -= dictionaries->is_retiring[number];
        dictionaries->is_retiring[number] = dictionaries->is_superseded[number] = false;
        dictionaries->is_improvable[number] = false;
        dictionaries->surveys[number] = (struct survey){0};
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
    if (excess == 0 && wasteful * DICTIONARY_TEXT_MEMORY < limit / SEARCH_GAIN_DIVISOR)
        return;
    for (uint64_t i = 0; i < max_u64(excess, wasteful); i++)
        retire_least_used(dictionaries);
}

static bool judge_survey(struct dictionaries *dictionaries, unsigned number) {
    struct survey survey = dictionaries->surveys[number];
    uint64_t gain_min = survey.original / RECOMPRESSION_GAIN_DIVISOR;
    /* The part of the dictionary's memory that the surveyed values have to pay for. */
    uint64_t memory =
        !is_older(dictionaries, number)
            ? 0
            : dictionary_memory(true) * survey.original / max_u64(dictionaries->used_by[number], 1);
    dictionaries->surveys[number] = (struct survey){0};
    dictionaries->is_improvable[number] = survey.gained > gain_min;
    dictionaries->is_superseded[number] =
        survey.lost < memory && survey.gained + (memory - survey.lost) > gain_min;
    return dictionaries->is_improvable[number] || dictionaries->is_superseded[number];
}

bool dictionaries_end_survey(struct dictionaries *dictionaries) {
    bool any = false;
    for (unsigned number = 0; number <= DICTIONARIES_MAX; number++)
        any |= judge_survey(dictionaries, number);
    return any;
}

void dictionaries_forget_surveys(struct dictionaries *dictionaries) {
    memset(dictionaries->surveys, 0, sizeof dictionaries->surveys);
    dictionaries_end_survey(dictionaries);
}
