#include "compression/compressor.h"

#include <stdlib.h>

#include "base/number.h"

enum {
    VALUE_MIN = 48,
    SAVING_SHARE = 16, /* a value that shrinks by less than this fraction is kept as it is */

    DICTIONARY_BYTES = DICTIONARY_MAX + CODEC_SLACK,
    TABLES_BYTES = 2 * sizeof(struct match_table),
    TRIAL_BYTES = 32 * KIB,
    /* After the first, a dictionary is drawn from a 16th of a cache of writes, up to this many, so
     * that kinds of value which come in bursts are all in it. */
    SAMPLED_SPAN_MAX = 8 * MIB,

    FAILURES_BEFORE_BACKOFF = 32,
    SKIPS_MAX = 255,
};

struct compressor *compressor_create(void) {
    struct compressor *compressor = calloc(1, sizeof *compressor);
    size_t size = TABLES_BYTES + DICTIONARIES_MAX * DICTIONARY_BYTES;
    if (compressor && region_reserve(&compressor->space, size, REGION_SMALL_PAGES) &&
        region_resize(&compressor->space, size))
        return compressor;
    compressor_destroy(compressor);
    return NULL;
}

void compressor_destroy(struct compressor *compressor) {
    if (compressor)
        region_free(&compressor->space);
    free(compressor);
}

size_t compressor_memory(const struct compressor *compressor) {
    size_t tables = (compressor->current != 0) + (size_t)(compressor->candidate != 0);
    return sizeof *compressor + tables * sizeof(struct match_table) +
           compressor->count * (size_t)DICTIONARY_BYTES;
}

/* ---- Dictionaries ---- */

static size_t text_offset(unsigned number) {
    return TABLES_BYTES + (number - 1) * (size_t)DICTIONARY_BYTES;
}

/* For the current dictionary or the candidate. */
static struct match_table *table_of(const struct compressor *compressor, unsigned number) {
    struct match_table *tables = (struct match_table *)(void *)compressor->space.data;
    return number ? &tables[compressor->current_table ^ (number != compressor->current)] : NULL;
}

/* They take at most a 32nd of all but the smallest caches. */
static unsigned count_allowed(const struct compressor *compressor) {
    return (unsigned)clamp_u64(compressor->limit / 32 / DICTIONARY_BYTES, 4, DICTIONARIES_MAX);
}

static bool begin_candidate(struct compressor *compressor) {
    if (compressor->count >= count_allowed(compressor) || !compressor->may_grow)
        return false;
    unsigned number = 1;
    while (compressor->dictionaries[number].text)
        number++;
    compressor->dictionaries[number].text = compressor->space.data + text_offset(number);
    compressor->candidate = number;
    compressor->count++;
    return true;
}

static void adopt_candidate(struct compressor *compressor) {
    region_discard(&compressor->space, compressor->current_table * sizeof(struct match_table),
                   sizeof(struct match_table));
    compressor->current_table ^= 1;
    compressor->current = compressor->candidate;
    compressor->candidate = 0;
    memset(compressor->backoffs, 0, sizeof compressor->backoffs);
}

void compressor_collect(struct compressor *compressor) {
    unsigned kept = (compressor->current != 0) + (unsigned)(compressor->candidate != 0);
    for (unsigned number = 1; number <= DICTIONARIES_MAX && compressor->count > kept; number++) {
        if (!compressor->dictionaries[number].text || compressor->users[number] > 0 ||
            number == compressor->current || number == compressor->candidate)
            continue;
        region_discard(&compressor->space, text_offset(number), DICTIONARY_BYTES);
        compressor->dictionaries[number] = (struct dictionary){0};
        compressor->count--;
    }
}

void compressor_reset(struct compressor *compressor) {
    if (compressor->count > 0)
        region_discard(&compressor->space, 0, compressor->space.size);
    *compressor = (struct compressor){
        .space = compressor->space, .limit = compressor->limit, .may_grow = compressor->may_grow};
}

/* ---- Packing ---- */

/* Leaves the data after the room for a header. Returns the packed size, or the value's own length
 * if it does not shrink enough. */
static size_t try_packing(struct compressor *compressor, unsigned number, struct slice value) {
    size_t capacity = min_u64(value.length - value.length / SAVING_SHARE, PACKED_MAX);
    size_t size =
        codec_compress(compressor->dictionaries[number], table_of(compressor, number), value,
                       compressor->packed + PACKED_HEADER, capacity - PACKED_HEADER);
    return size > 0 ? PACKED_HEADER + size : value.length;
}

/* ---- Learning ---- */

/* Of 48 random bytes about 44 differ, and of text or structures seldom 32. Passing over some text
 * only delays a dictionary, while one random value that is let in begins a useless one. */
static bool looks_random(struct slice value) {
    const char *middle = value.data + (value.length - VALUE_MIN) / 2;
    uint64_t seen[4] = {0};
    for (size_t i = 0; i < VALUE_MIN; i++)
        seen[(uint8_t)middle[i] / 64] |= UINT64_C(1) << (uint8_t)middle[i] % 64;
    int distinct = 0;
    for (size_t i = 0; i < COUNT_OF(seen); i++)
        distinct += __builtin_popcountll(seen[i]);
    return distinct >= 32;
}

/* The fewer dictionaries are left to be had, the more a new one has to gain: from 4% to 24%. */
static bool candidate_has_won(const struct compressor *compressor) {
    uint64_t gain = 4 + 20 * (compressor->count - 1) / count_allowed(compressor);
    return 100 * compressor->trial.by_candidate + gain * compressor->trial.by_current <
           100 * compressor->trial.by_current;
}

static void add_to_trial(struct compressor *compressor, struct slice value) {
    compressor->trial.original += value.length;
    compressor->trial.by_current += try_packing(compressor, compressor->current, value);
    compressor->trial.by_candidate += try_packing(compressor, compressor->candidate, value);
    if (compressor->trial.original < TRIAL_BYTES)
        return;
    if (candidate_has_won(compressor))
        adopt_candidate(compressor);
    else
        compressor->dictionaries[compressor->candidate].length = 0;
    memset(&compressor->trial, 0, sizeof compressor->trial);
    compressor->has_had_trial = true;
}

static void sample(struct compressor *compressor, struct slice value) {
    /* The gap grows while samples are no use. It wraps, so it cannot keep step with a pattern. */
    compressor->bytes_until_sample = ++compressor->useless_samples * (uint64_t)VALUE_MIN;
    if (looks_random(value) || (!compressor->candidate && !begin_candidate(compressor)))
        return;
    compressor->useless_samples = 0;
    uint64_t span =
        compressor->has_had_trial ? min_u64(compressor->limit / 16, SAMPLED_SPAN_MAX) : 0;
    compressor->bytes_until_sample = value.length * span / DICTIONARY_BYTES;
    struct dictionary *candidate = &compressor->dictionaries[compressor->candidate];
    if (candidate->length < DICTIONARY_MAX)
        dictionary_extend(candidate, table_of(compressor, compressor->candidate), value);
    else
        add_to_trial(compressor, value);
}

/* ---- Values ---- */

/* Clients flag what they have compressed, and such data has the top bit in about half its bytes.
 * Telling it apart keeps its failures from holding back the text that is mixed with it. */
static struct backoff *backoff_for(struct compressor *compressor, struct slice value,
                                   uint32_t flags) {
    const uint64_t top_bits = 0x8080808080808080;
    const char *middle = value.data + value.length / 2;
    bool is_binary = number_load_little_endian(middle - 8) & top_bits &&
                     number_load_little_endian(middle) & top_bits;
    return &compressor->backoffs[flags % (BACKOFF_CLASSES / 2 - 1) * 2 + is_binary];
}

struct slice compressor_pack(struct compressor *compressor, struct slice value, uint32_t flags) {
    const struct slice nothing = {0};
    if (value.length < VALUE_MIN || value.length > CODEC_VALUE_MAX)
        return nothing;
    if (compressor->bytes_until_sample > value.length)
        compressor->bytes_until_sample -= value.length;
    else
        sample(compressor, value);

    struct backoff *backoff = backoff_for(compressor, value, flags);
    if (backoff->skips_left > 0) {
        backoff->skips_left--;
        return nothing;
    }
    size_t size = try_packing(compressor, compressor->current, value);
    if (size == value.length) {
        uint64_t skips = saturating_subtract(backoff->failures, FAILURES_BEFORE_BACKOFF) / 2;
        if (skips < SKIPS_MAX)
            backoff->failures++;
        backoff->skips_left = (uint16_t)skips;
        return nothing;
    }
    backoff->failures = 0;
    compressor->packed[0] = (char)compressor->current;
    number_store_big_endian(compressor->packed + 1, value.length, 2);
    return (struct slice){compressor->packed, size};
}

struct slice compressor_unpack(struct compressor *compressor, struct slice packed) {
    size_t length = packed_original_length(packed);
    /* Only damaged memory can fail here, and stopping is better than serving a wrong value. */
    if (!codec_decompress(compressor->dictionaries[(uint8_t)packed.data[0]],
                          slice_after(packed, PACKED_HEADER), compressor->unpacked, length))
        abort();
    return (struct slice){compressor->unpacked, length};
}

void compressor_add_user(struct compressor *compressor, struct slice packed) {
    compressor->users[(uint8_t)packed.data[0]]++;
    compressor->totals.items++;
    compressor->totals.bytes += packed.length;
    compressor->totals.original_bytes += packed_original_length(packed);
}

void compressor_remove_user(struct compressor *compressor, struct slice packed) {
    compressor->users[(uint8_t)packed.data[0]]--;
    compressor->totals.items--;
    compressor->totals.bytes -= packed.length;
    compressor->totals.original_bytes -= packed_original_length(packed);
}
