#include "compression/trainer.h"

#include <assert.h>

#include "words.h"

enum {
    /* The bytes of traffic that a round draws on. They grow to a fraction of the cache, so that
     * kinds of value which come in bursts are all in the dictionary. */
    SPAN_MIN = 192 * KIB,
    SPAN_GROWTH = 3,
    SPAN_DIVISOR = 8,
    SPAN_MAX = 16 * MIB,
    /* A round samples half of its span, up to this fraction of the longest and within these bounds.
       More gains under 1%. */
    SAMPLED_DIVISOR = 4,
    SAMPLED_MIN = SPAN_MIN,
    SAMPLED_MAX = 1536 * KIB,
    /* The codes and the trial each have this fraction of the samples, and the text the rest. */
    STAGE_DIVISOR = 8,

    /* The kind of values has changed if so many bytes take half as much again as usual. Only a
     * long round is given up for that. */
    WINDOW_BYTES = 256 * KIB,
    WINDOWS_REMEMBERED = 8,
    SHORT_ROUNDS = 3,

    /* A sample is useful if one in 16 of its first strings has been seen lately. */
    STRING_LENGTH = 4,
    STRINGS_CHECKED = 96,
    REPEATS_DIVISOR = 16,
    /* Each useless sample in a row adds to the gap before the next, up to 256 KiB. */
    GAP_PER_USELESS_SAMPLE = 64,
    USELESS_SAMPLES_MAX = 4096,

    /* How much a candidate has to save, in percent: the more, the fewer numbers are left. */
    GAIN_MIN = 3,
    GAIN_MAX = 24,

    NANOSECONDS_PER_BYTE_SAMPLED = 6,
};

bool trainer_init(struct trainer *trainer, struct dictionaries *dictionaries) {
    *trainer = (struct trainer){.dictionaries = dictionaries};
    size_t size = 2 * sizeof(union trainer_table);
    return region_reserve(&trainer->tables, size, REGION_SMALL_PAGES) &&
           region_resize(&trainer->tables, size);
}

void trainer_free(struct trainer *trainer) {
    region_free(&trainer->tables);
}

size_t trainer_memory(const struct trainer *trainer) {
    const struct dictionaries *dictionaries = trainer->dictionaries;
    size_t tables = (dictionaries->current != 0) + (size_t)(dictionaries->candidate != 0);
    return tables * sizeof(union trainer_table);
}

static union trainer_table *table_of(const struct trainer *trainer, uint8_t number) {
    bool is_candidate = number == trainer->dictionaries->candidate;
    assert(number != NO_DICTIONARY && (is_candidate || number == trainer->dictionaries->current));
    union trainer_table *tables = (union trainer_table *)(void *)trainer->tables.data;
    return &tables[trainer->current_table ^ is_candidate];
}

struct encoder trainer_encoder(const struct trainer *trainer, uint8_t number,
                               enum codec_effort effort) {
    return (struct encoder){trainer->dictionaries->numbered[number],
                            number == NO_DICTIONARY ? NULL : &table_of(trainer, number)->matches,
                            effort};
}

void trainer_resume(struct trainer *trainer, uint8_t number) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    assert(dictionaries->current == NO_DICTIONARY && number != dictionaries->candidate);
    dictionaries->current = number;
    match_table_fill(&table_of(trainer, number)->matches, dictionaries->numbered[number]);
}

void trainer_reset(struct trainer *trainer) {
    if (trainer_memory(trainer) > 0)
        region_discard(&trainer->tables, 0, trainer->tables.size);
    trainer->dictionaries->current = trainer->dictionaries->candidate = NO_DICTIONARY;
    *trainer = (struct trainer){.dictionaries = trainer->dictionaries,
                                .tables = trainer->tables,
                                .limit = trainer->limit,
                                .may_grow = trainer->may_grow,
                                .bytes_seen = trainer->bytes_seen};
}

/* ---- Rounds ---- */

static uint64_t longest_span(const struct trainer *trainer) {
    return clamp_u64(trainer->limit / SPAN_DIVISOR, SPAN_MIN, SPAN_MAX);
}

static uint64_t round_span(const struct trainer *trainer) {
    uint64_t span = SPAN_MIN;
    for (unsigned round = 0; round < trainer->rounds && span < SPAN_MAX; round++)
        span *= SPAN_GROWTH;
    return min_u64(span, longest_span(trainer));
}

static uint64_t round_samples(const struct trainer *trainer) {
    uint64_t most = clamp_u64(longest_span(trainer) / SAMPLED_DIVISOR, SAMPLED_MIN, SAMPLED_MAX);
    return clamp_u64(round_span(trainer) / 2, SAMPLED_MIN, most);
}

static void begin_stage(struct training_round *round, enum training_stage stage) {
    round->stage = stage;
    round->sampled = 0;
}

static void end_round(struct trainer *trainer) {
    trainer->rounds++;
    memset(&trainer->round, 0, sizeof trainer->round);
}

static void empty_candidate(struct trainer *trainer) {
    uint8_t number = trainer->dictionaries->candidate;
    trainer->dictionaries->numbered[number].length = 0;
    memset(table_of(trainer, number), 0, sizeof(union trainer_table));
}

static bool begin_candidate(struct trainer *trainer) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    if (dictionaries->count >= dictionaries_allowed(trainer->limit) || !trainer->may_grow)
        return false;
    uint8_t number = 1;
    while (dictionaries_have(dictionaries, number))
        number++;
    dictionaries_add(dictionaries, number, (struct slice){0}, NULL);
    dictionaries->candidate = number;
    empty_candidate(trainer);
    return true;
}

bool trainer_adopt(struct trainer *trainer) {
    if (trainer->round.stage != STAGE_WON)
        return false;
    region_discard(&trainer->tables, trainer->current_table * sizeof(union trainer_table),
                   sizeof(union trainer_table));
    trainer->current_table ^= 1;
    trainer->dictionaries->current = trainer->dictionaries->candidate;
    trainer->dictionaries->candidate = NO_DICTIONARY;
    end_round(trainer);
    return true;
}

static void watch_for_change(struct trainer *trainer, size_t original, size_t stored) {
    trainer->window.original += original;
    trainer->window.stored += stored;
    if (trainer->window.original < WINDOW_BYTES)
        return;
    double part = (double)trainer->window.stored / (double)trainer->window.original;
    trainer->window.original = trainer->window.stored = 0;
    if (part > 1.5 * trainer->usual_part && trainer->rounds >= SHORT_ROUNDS &&
        trainer->dictionaries->candidate && trainer->round.stage != STAGE_WON) {
        empty_candidate(trainer);
        end_round(trainer);
        trainer->rounds = 0;
    }
    double weight = trainer->rounds < SHORT_ROUNDS ? 1 : 1.0 / WINDOWS_REMEMBERED;
    trainer->usual_part += weight * (part - trainer->usual_part);
}

/* ---- Stages ---- */

/* The text grows at an even pace, so that its excerpts come from all of the span. Values that have
 * little to share leave it short. */
static void add_to_text(struct trainer *trainer, struct slice sample) {
    struct training_round *round = &trainer->round;
    uint8_t number = trainer->dictionaries->candidate;
    struct dictionary *candidate = &trainer->dictionaries->numbered[number];
    union trainer_table *table = table_of(trainer, number);
    selector_add_sample(&round->selector, &table->strings, sample);
    uint64_t samples = round_samples(trainer) / STAGE_DIVISOR * (STAGE_DIVISOR - 2);
    if (candidate->length * samples <= round->sampled * DICTIONARY_MAX)
        selector_take_best(&round->selector, &table->strings, candidate);
    if (candidate->length < DICTIONARY_MAX && round->sampled < samples)
        return;
    match_table_fill(&table->matches, *candidate);
    begin_stage(round, STAGE_CODES);
}

static bool has_sampled_enough(const struct trainer *trainer) {
    return trainer->round.sampled >= round_samples(trainer) / STAGE_DIVISOR;
}

static void add_to_codes(struct trainer *trainer, struct slice sample) {
    uint8_t number = trainer->dictionaries->candidate;
    codec_count(trainer_encoder(trainer, number, EFFORT_THOROUGH), sample, &trainer->round.symbols);
    if (!has_sampled_enough(trainer))
        return;
    struct code_lengths lengths;
    code_lengths_fit(&lengths, &trainer->round.symbols);
    dictionaries_set_codes(trainer->dictionaries, number, &lengths);
    begin_stage(&trainer->round, STAGE_TRIAL);
}

static size_t size_with(const struct trainer *trainer, uint8_t number, struct slice sample) {
    char out[BLOCK_MAX + CODEC_SLACK];
    size_t size =
        codec_compress(trainer_encoder(trainer, number, EFFORT_QUICK), sample, out, sample.length);
    return size > 0 ? size : sample.length;
}

static void add_to_trial(struct trainer *trainer, struct slice sample) {
    struct training_round *round = &trainer->round;
    const struct dictionaries *dictionaries = trainer->dictionaries;
    round->by_current += size_with(trainer, dictionaries->current, sample);
    round->by_candidate += size_with(trainer, dictionaries->candidate, sample);
    if (!has_sampled_enough(trainer))
        return;
    uint64_t gain = GAIN_MIN + (GAIN_MAX - GAIN_MIN) * (dictionaries->count - 1) /
                                   dictionaries_allowed(trainer->limit);
    if (100 * round->by_candidate + gain * round->by_current < 100 * round->by_current) {
        begin_stage(round, STAGE_WON);
        return;
    }
    empty_candidate(trainer);
    end_round(trainer);
}

/* ---- Sampling ---- */

/* Encrypted values and random tokens would fill a dictionary with bytes that match nothing. Their
 * statistics do not give them away, since a record that is half identifiers looks as random. What
 * matters is whether samples share strings, so a small table remembers those of the last few. */
static bool repeats_recent_strings(struct trainer *trainer, struct slice sample) {
    size_t count = min_u64(saturating_subtract(sample.length, STRING_LENGTH), STRINGS_CHECKED);
    size_t repeats = 0;
    for (size_t at = 0; at < count; at++) {
        size_t hash = hash_word(number_load_big_endian(sample.data + at, STRING_LENGTH),
                                COUNT_OF(trainer->recent_strings) << 16);
        uint16_t *entry = &trainer->recent_strings[hash >> 16];
        repeats += *entry == (uint16_t)hash;
        *entry = (uint16_t)hash;
    }
    return repeats > count / REPEATS_DIVISOR;
}

/* Samples are drawn at random, since a fixed gap could keep step with a pattern in the traffic and
 * never meet some kinds of value. */
static bool is_sampled(struct trainer *trainer, struct slice bytes) {
    if (trainer->bytes_seen < trainer->resumes_at || trainer->round.stage == STAGE_WON ||
        random_below(&trainer->random, round_span(trainer)) >= round_samples(trainer))
        return false;
    if (repeats_recent_strings(trainer, bytes) &&
        (trainer->dictionaries->candidate || begin_candidate(trainer))) {
        trainer->useless_samples = 0;
        return true;
    }
    trainer->useless_samples += trainer->useless_samples < USELESS_SAMPLES_MAX;
    uint64_t gap = trainer->useless_samples * (uint64_t)GAP_PER_USELESS_SAMPLE;
    trainer->resumes_at = trainer->bytes_seen + gap;
    return false;
}

/* The text is chosen from short samples, so that it draws on many values, and each gives at most
 * one excerpt. The other stages have to see what the codec will. */
static size_t text_sample_max(const struct trainer *trainer) {
    enum { SAMPLES_MIN = 3 * DICTIONARY_MAX / EXCERPT_MAX / 2 };
    return min_u64(round_samples(trainer) / SAMPLES_MIN, SELECTOR_SAMPLE_MAX);
}

uint64_t trainer_observe(struct trainer *trainer, struct slice bytes, size_t size) {
    watch_for_change(trainer, bytes.length, size);
    uint64_t sampled = 0;
    while (bytes.length > 0) {
        enum training_stage stage = trainer->round.stage;
        struct slice part =
            stage == STAGE_TEXT ? slice_first(bytes, text_sample_max(trainer)) : bytes;
        bytes = slice_after(bytes, part.length);
        trainer->bytes_seen += part.length;
        if (!is_sampled(trainer, part))
            continue;
        sampled += part.length;
        trainer->round.sampled += part.length;
        if (stage == STAGE_TEXT)
            add_to_text(trainer, part);
        else if (stage == STAGE_CODES)
            add_to_codes(trainer, part);
        else
            add_to_trial(trainer, part);
    }
    return sampled * NANOSECONDS_PER_BYTE_SAMPLED;
}
