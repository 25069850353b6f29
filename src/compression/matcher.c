/* Finding matches. The candidates for a position are the last few places with the same next 8
 * bytes and the last place with the same 4, both in the input and in the dictionary, and the place
 * as far back as the last match. */
#include <assert.h>

#include "steps.h"

enum {
    /* About how many bits a matched byte saves, and a source costs. */
    BITS_PER_BYTE = 4,
    SOURCE_BITS = 6, /* and the logarithm of its distance */
    DICTIONARY_SOURCE_BITS = 17,
    /* After this many literals in a row, only every second position is tried, and so on. */
    LITERALS_PER_STRIDE = 32,
};

struct level {
    unsigned tries;       /* of the places with the same 8 bytes */
    unsigned lazy_length; /* after a shorter match, the next position is tried too */
    unsigned entered_max; /* of the positions at the end of a match, for later ones to find */
};

static const struct level QUICK = {.tries = 1, .lazy_length = 0, .entered_max = 4};
static const struct level THOROUGH = {.tries = 8, .lazy_length = 32, .entered_max = 256};

/* ---- Tables ---- */

struct slots {
    size_t of_4, of_8;
};

static inline struct slots slots_for(const char *string, size_t table_size) {
    uint64_t word = load_word(string);
    return (struct slots){hash_word(word << 32, table_size), hash_word(word, table_size)};
}

static inline void enter(struct match_table *table, struct slots slots, size_t at) {
    table->earlier[at] = table->by_8[slots.of_8];
    table->by_4[slots.of_4] = table->by_8[slots.of_8] = (uint16_t)at;
}

void match_table_fill(struct match_table *table, struct dictionary dictionary) {
    memset(table, 0, sizeof *table);
    for (size_t at = 0; at + MATCH_MIN <= dictionary.length; at++)
        enter(table, slots_for(dictionary.text + at, MATCH_TABLE_SIZE), at);
}

/* ---- Searching ---- */

struct match {
    size_t start;
    size_t length;
    size_t distance;
    ptrdiff_t saving; /* in bits, roughly */
};

struct matcher {
    struct encoder encoder;
    struct steps *steps;
    size_t length;
    size_t done;    /* of the input: the run of the next step begins here */
    size_t entered; /* the positions before this are in the table, or have been passed over */
    size_t last_distance;
    size_t table_size; /* less for a short input, or clearing it would be most of the work */
    struct match_table table;
    char input[CODEC_INPUT_MAX + CODEC_SLACK]; /* a copy, so that it can be read in whole words */
};

static inline size_t common_length(const char *a, const char *b, size_t most) {
    for (size_t length = 0; length < most; length += 8) {
        uint64_t difference = load_word(a + length) ^ load_word(b + length);
        if (difference)
            return min_u64(length + (size_t)__builtin_ctzll(difference) / 8, most);
    }
    return most;
}

static inline void consider(struct match *best, size_t length, size_t distance, unsigned cost) {
    ptrdiff_t saving = (ptrdiff_t)length * BITS_PER_BYTE - cost;
    if (saving > best->saving && length >= MATCH_MIN)
        *best = (struct match){best->start, length, distance, saving};
}

static inline void try_input(const struct matcher *matcher, struct match *best, size_t place,
                             unsigned cost) {
    size_t length = common_length(matcher->input + place, matcher->input + best->start,
                                  matcher->length - best->start);
    consider(best, length, best->start - place, cost);
}

static inline void try_dictionary(const struct matcher *matcher, struct match *best, size_t place,
                                  unsigned cost) {
    struct dictionary dictionary = matcher->encoder.dictionary;
    size_t length =
        common_length(dictionary.text + place, matcher->input + best->start,
                      min_u64(dictionary.length - place, matcher->length - best->start));
    consider(best, length, dictionary.length - place + best->start, cost);
}

/* Place 0 stands for none in a table. */
static inline void search_input(struct matcher *matcher, struct match *best, struct level level) {
    struct match_table *table = &matcher->table;
    size_t at = best->start;
    for (size_t passed = max_u64(matcher->entered, saturating_subtract(at, level.entered_max));
         passed < at; passed++)
        enter(table, slots_for(matcher->input + passed, matcher->table_size), passed);
    struct slots slots = slots_for(matcher->input + at, matcher->table_size);
    size_t place = table->by_8[slots.of_8];
    for (unsigned i = 0; i < level.tries && place > 0; i++, place = table->earlier[place])
        try_input(matcher, best, place, SOURCE_BITS + floor_log2(at - place));
    place = table->by_4[slots.of_4];
    if (best->length < 8 && place > 0)
        try_input(matcher, best, place, SOURCE_BITS + floor_log2(at - place));
    enter(table, slots, at);
    matcher->entered = at + 1;
}

static inline void search_dictionary(const struct matcher *matcher, struct match *best,
                                     struct level level) {
    const struct match_table *table = matcher->encoder.table;
    struct slots slots = slots_for(matcher->input + best->start, MATCH_TABLE_SIZE);
    size_t place = table->by_8[slots.of_8];
    for (unsigned i = 0; i < level.tries && place > 0; i++, place = table->earlier[place])
        try_dictionary(matcher, best, place, DICTIONARY_SOURCE_BITS);
    if (best->length < 8)
        try_dictionary(matcher, best, table->by_4[slots.of_4], DICTIONARY_SOURCE_BITS);
}

/* Its length is 0 if none saves anything. Positions must be asked for in order. */
static inline struct match find_match(struct matcher *matcher, size_t at, struct level level) {
    struct match best = {.start = at};
    size_t distance = matcher->last_distance;
    if (distance > at)
        try_dictionary(matcher, &best, matcher->encoder.dictionary.length + at - distance,
                       SOURCE_BITS);
    else if (distance > 0)
        try_input(matcher, &best, at - distance, SOURCE_BITS);
    search_input(matcher, &best, level);
    if (matcher->encoder.table)
        search_dictionary(matcher, &best, level);
    return best;
}

/* ---- Choosing ---- */

/* How early a match could begin, though not before `earliest`. */
static inline size_t earliest_start(const struct matcher *matcher, struct match match,
                                    size_t earliest) {
    struct dictionary dictionary = matcher->encoder.dictionary;
    bool is_own = match.distance <= match.start;
    const char *text = is_own ? matcher->input : dictionary.text;
    size_t from = match.start + (is_own ? 0 : dictionary.length) - match.distance;
    size_t start = match.start;
    while (start > earliest && from > 0 && text[--from] == matcher->input[start - 1])
        start--;
    return start;
}

/* The first match found is often a short piece of a longer one, which shows only when the next is
 * extended back over it. So the last step is dropped if this match covers nearly all of its own. */
static inline void add_step(struct matcher *matcher, struct match match) {
    struct steps *steps = matcher->steps;
    struct step last = steps->count > 0 ? steps->each[steps->count - 1] : (struct step){0};
    size_t last_start = matcher->done - last.length;
    size_t start = earliest_start(matcher, match, last_start - last.run);
    if (steps->count > 0 && start < last_start + MATCH_MIN - 1) {
        steps->count--;
        matcher->done = last_start - last.run;
    }
    start = max_u64(start, matcher->done);
    size_t end = match.start + match.length;
    steps->each[steps->count++] = (struct step){(uint16_t)(start - matcher->done),
                                                (uint16_t)(end - start), (uint32_t)match.distance};
    matcher->done = end;
    matcher->last_distance = match.distance;
}

static inline void find_steps(struct matcher *matcher, struct level level) {
    for (size_t at = 0; at + MATCH_MIN <= matcher->length;) {
        struct match match = find_match(matcher, at, level);
        if (match.length == 0) {
            at += 1 + (at - matcher->done) / LITERALS_PER_STRIDE;
            continue;
        }
        while (match.length < level.lazy_length) {
            struct match next = find_match(matcher, match.start + 1, level);
            if (next.saving <= match.saving + BITS_PER_BYTE / 2)
                break;
            match = next;
        }
        add_step(matcher, match);
        at = matcher->done;
    }
}

static void gather_literals(const struct matcher *matcher, struct steps *steps) {
    const char *from = matcher->input;
    char *to = steps->literals;
    for (const struct step *step = steps->each; step < steps->each + steps->count; step++) {
        to = copy_generously(to, from, step->run);
        from += step->run + step->length;
    }
    to = copy_generously(to, from, matcher->length - matcher->done);
    steps->literal_count = (size_t)(to - steps->literals);
}

/* Everything above is inlined once for each level, whose numbers are then constants. */
__attribute__((flatten)) void matcher_find_steps(struct encoder encoder, struct slice input,
                                                 struct steps *steps) {
    assert(input.length > 0 && input.length <= CODEC_INPUT_MAX);
    struct matcher matcher;
    matcher.encoder = encoder;
    matcher.steps = steps;
    matcher.length = input.length;
    matcher.done = matcher.entered = matcher.last_distance = steps->count = 0;
    matcher.table_size = min_u64(UINT64_C(4) << floor_log2(input.length), MATCH_TABLE_SIZE / 4);
    memset(matcher.table.by_4, 0, matcher.table_size * sizeof *matcher.table.by_4);
    memset(matcher.table.by_8, 0, matcher.table_size * sizeof *matcher.table.by_8);
    memcpy(matcher.input, input.data, input.length);
    memset(matcher.input + input.length, 0, CODEC_SLACK);
    if (encoder.effort == EFFORT_THOROUGH)
        find_steps(&matcher, THOROUGH);
    else
        find_steps(&matcher, QUICK);
    gather_literals(&matcher, steps);
}
