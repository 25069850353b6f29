#include "compression/selector.h"

#include <assert.h>

#include "base/buffer.h"
#include "words.h"

enum {
    STRING_LENGTH = 8,
    STRINGS_PER_EXCERPT = EXCERPT_MAX - STRING_LENGTH + 1,
    TAKEN = UINT8_MAX, /* in the place of a count */
};

static struct string_count *count_of(struct string_counts *counts, const char *string) {
    return &counts->of[hash_word(load_word(string), COUNT_OF(counts->of))];
}

/* Counts a string, and returns what it would add to an excerpt. One that the sample has had already
 * adds nothing, since the codec would find it there. */
static uint8_t count_string(struct string_count *count, uint8_t sample_number) {
    bool is_news = (count->last_sample != sample_number) & (count->samples != TAKEN);
    uint8_t score = (uint8_t)(count->samples * is_news);
    count->last_sample = sample_number;
    count->samples = (uint8_t)(count->samples + (is_news & (count->samples < TAKEN - 1)));
    return score;
}

void selector_add_sample(struct selector *selector, struct string_counts *counts,
                         struct slice sample) {
    assert(sample.length <= SELECTOR_SAMPLE_MAX);
    uint8_t scores[SELECTOR_SAMPLE_MAX];
    uint8_t number = ++selector->sample_number;
    uint32_t score = 0; /* of the excerpt whose last string is at `last` */
    uint32_t best_score = selector->best_score;
    size_t best_last = 0;
    for (size_t last = 0; last + STRING_LENGTH <= sample.length; last++) {
        scores[last] = count_string(count_of(counts, sample.data + last), number);
        score += scores[last];
        score -= last >= STRINGS_PER_EXCERPT ? scores[last - STRINGS_PER_EXCERPT] : 0;
        best_last = score > best_score ? last : best_last;
        best_score = score > best_score ? score : best_score;
    }
    if (best_score == selector->best_score)
        return;
    size_t first = saturating_subtract(best_last + 1, STRINGS_PER_EXCERPT);
    while (scores[first] == 0)
        first++;
    selector->best_score = best_score;
    selector->best_length = best_last + STRING_LENGTH - first;
    memcpy(selector->best, sample.data + first, selector->best_length);
}

void selector_take_best(struct selector *selector, struct string_counts *counts,
                        struct dictionary *dictionary) {
    struct slice best = {selector->best, selector->best_length};
    best = slice_first(best, DICTIONARY_MAX - dictionary->length);
    put_slice(dictionary->text + dictionary->length, best);
    dictionary->length += best.length;
    for (size_t at = 0; at + STRING_LENGTH <= best.length; at++)
        count_of(counts, best.data + at)->samples = TAKEN;
    selector->best_score = 0;
    selector->best_length = 0;
}
