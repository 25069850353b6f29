#include "compression/trainer.h"

#include "base/buffer.h"
#include "format.h"

enum {
    /* A longer value gives a stretch of this length, so that a dictionary draws on many. */
    SAMPLE_MAX = KIB,
    TRIAL_BYTES = 48 * KIB,
    /* After the first, a dictionary is drawn from this fraction of a cache of writes, up to a
     * maximum, so that kinds of value which come in bursts are all in it. */
    SPAN_DIVISOR = 16,
    SPAN_MAX = 8 * MIB,

    /* A sample is useful if one in 16 of its first strings has been seen lately. */
    STRING_LENGTH = 4,
    STRINGS_CHECKED = 96,
    REPEATS_DIVISOR = 16,
    /* Each useless sample in a row adds to the gap before the next, up to 256 KiB. */
    GAP_PER_USELESS_SAMPLE = 64,
    USELESS_SAMPLES_MAX = 4096,

    /* How much a candidate has to save, in percent: the more, the fewer numbers are left. */
    GAIN_MIN = 4,
    GAIN_MAX = 24,
};

bool trainer_init(struct trainer *trainer, struct dictionaries *dictionaries) {
    *trainer = (struct trainer){.dictionaries = dictionaries};
    size_t size = 2 * sizeof(struct match_table);
    return region_reserve(&trainer->tables, size, REGION_SMALL_PAGES) &&
           region_resize(&trainer->tables, size);
}

void trainer_free(struct trainer *trainer) {
    region_free(&trainer->tables);
}

size_t trainer_memory(const struct trainer *trainer) {
    const struct dictionaries *dictionaries = trainer->dictionaries;
    size_t tables = (dictionaries->current != 0) + (size_t)(dictionaries->candidate != 0);
    return tables * sizeof(struct match_table);
}

struct match_table *trainer_table(const struct trainer *trainer, uint8_t number) {
    if (number == NO_DICTIONARY)
        return NULL;
    bool is_candidate = number == trainer->dictionaries->candidate;
    assert(is_candidate || number == trainer->dictionaries->current);
    struct match_table *tables = (struct match_table *)(void *)trainer->tables.data;
    return &tables[trainer->current_table ^ is_candidate];
}

void trainer_resume(struct trainer *trainer, uint8_t number) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    assert(dictionaries->current == NO_DICTIONARY && number != dictionaries->candidate);
    dictionaries->current = number;
    match_table_fill(trainer_table(trainer, number), dictionaries->numbered[number], 0);
    trainer->is_settled = true;
}

void trainer_reset(struct trainer *trainer) {
    if (trainer_memory(trainer) > 0)
        region_discard(&trainer->tables, 0, trainer->tables.size);
    trainer->dictionaries->current = trainer->dictionaries->candidate = NO_DICTIONARY;
    *trainer = (struct trainer){.dictionaries = trainer->dictionaries,
                                .tables = trainer->tables,
                                .limit = trainer->limit,
                                .may_grow = trainer->may_grow};
}

/* ---- The candidate ---- */

static bool begin_candidate(struct trainer *trainer) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    if (dictionaries->count >= dictionaries_allowed(trainer->limit) || !trainer->may_grow)
        return false;
    uint8_t number = 1;
    while (dictionaries_have(dictionaries, number))
        number++;
    dictionaries_add(dictionaries, number, (struct slice){0});
    dictionaries->candidate = number;
    return true;
}

static void adopt_candidate(struct trainer *trainer) {
    region_discard(&trainer->tables, trainer->current_table * sizeof(struct match_table),
                   sizeof(struct match_table));
    trainer->current_table ^= 1;
    trainer->dictionaries->current = trainer->dictionaries->candidate;
    trainer->dictionaries->candidate = NO_DICTIONARY;
}

static bool candidate_has_won(const struct trainer *trainer) {
    uint64_t gain = GAIN_MIN + (GAIN_MAX - GAIN_MIN) * (trainer->dictionaries->count - 1) /
                                   dictionaries_allowed(trainer->limit);
    return 100 * trainer->trial.by_candidate + gain * trainer->trial.by_current <
           100 * trainer->trial.by_current;
}

static size_t size_with(const struct trainer *trainer, uint8_t number, struct slice sample) {
    char out[SAMPLE_MAX];
    size_t size = codec_compress(trainer->dictionaries->numbered[number],
                                 trainer_table(trainer, number), sample, out, sample.length);
    return size > 0 ? size : sample.length;
}

static void add_to_trial(struct trainer *trainer, struct slice sample) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    trainer->trial.original += sample.length;
    trainer->trial.by_current += size_with(trainer, dictionaries->current, sample);
    trainer->trial.by_candidate += size_with(trainer, dictionaries->candidate, sample);
    if (trainer->trial.original < TRIAL_BYTES)
        return;
    if (candidate_has_won(trainer))
        adopt_candidate(trainer);
    else
        dictionaries->numbered[dictionaries->candidate].length = 0;
    memset(&trainer->trial, 0, sizeof trainer->trial);
    trainer->is_settled = true;
}

/* ---- Sampling ---- */

/* Encrypted values and random tokens would fill a dictionary with bytes that match nothing. Their
 * statistics do not give them away, since a record that is half identifiers looks as random. What
 * matters is whether samples share strings, so a small table remembers those of the last few. */
static bool repeats_recent_strings(struct trainer *trainer, struct slice sample) {
    size_t count = min_u64(saturating_subtract(sample.length, STRING_LENGTH), STRINGS_CHECKED);
    size_t repeats = 0;
    for (size_t at = 0; at < count; at++) {
        uint64_t hash = number_load_big_endian(sample.data + at, STRING_LENGTH) * HASH_MULTIPLIER;
        uint16_t *entry =
            &trainer->recent_strings[(hash >> 48) % COUNT_OF(trainer->recent_strings)];
        uint16_t fingerprint = (uint16_t)(hash >> 32);
        repeats += *entry == fingerprint;
        *entry = fingerprint;
    }
    return repeats > count / REPEATS_DIVISOR;
}

/* Returns about how many bytes are to pass before the next sample. */
static uint64_t take_sample(struct trainer *trainer, struct slice sample) {
    struct dictionaries *dictionaries = trainer->dictionaries;
    if (!repeats_recent_strings(trainer, sample) ||
        (!dictionaries->candidate && !begin_candidate(trainer))) {
        trainer->useless_samples += trainer->useless_samples < USELESS_SAMPLES_MAX;
        return trainer->useless_samples * (uint64_t)GAP_PER_USELESS_SAMPLE;
    }
    trainer->useless_samples = 0;
    struct dictionary *candidate = &dictionaries->numbered[dictionaries->candidate];
    if (candidate->length < DICTIONARY_MAX)
        dictionary_extend(candidate, trainer_table(trainer, dictionaries->candidate), sample);
    else
        add_to_trial(trainer, sample);
    uint64_t span = trainer->is_settled ? min_u64(trainer->limit / SPAN_DIVISOR, SPAN_MAX) : 0;
    return sample.length * span / DICTIONARY_MEMORY;
}

void trainer_observe(struct trainer *trainer, struct slice bytes) {
    trainer->bytes_seen += bytes.length;
    if (trainer->bytes_seen < trainer->next_sample)
        return;
    size_t stretches = (bytes.length + SAMPLE_MAX - 1) / SAMPLE_MAX;
    size_t length = bytes.length / max_u64(stretches, 1);
    size_t start = length * random_below(&trainer->random, max_u64(stretches, 1));
    uint64_t gap = take_sample(trainer, (struct slice){bytes.data + start, length});
    /* A fixed gap could keep step with a pattern in the traffic, and never meet some kinds. */
    trainer->next_sample = trainer->bytes_seen + gap / 2 + random_below(&trainer->random, gap + 1);
}
