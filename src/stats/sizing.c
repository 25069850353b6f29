#include "stats/sizing.h"

#include "store/tuning.h"

enum {
    TICKS_PER_SECOND = 8, /* the shadows' unit of time, of which 32 bits last for 17 years */
    SWEEP_STEP = 64,      /* records for each sample */

    /* What the store needs beside the items and the index: ghosts, the reserve, gaps and the ends
     * of segments; and the segments that are being filled. */
    OVERHEAD_DIVISOR = 32,
    TABLES_DIVISOR = 100, /* the part of that which is tables */
    WORKING_BYTES = 128 * KIB,

    /* A sample takes 200 to 600 ns, so this many in a second are under 1% of a core. */
    REQUESTS_PER_SECOND_MAX = 16000,
    QUIET_SECONDS = 60,

    /* With so many, chance moves a ratio by about one point. */
    SAMPLES_MIN = 1000,
};

/* How much of the sample is kept when it takes too much time. */
static const double BUSY_THINNING = 0.75;

/* If the shadow of the real size is off by up to this, the others are taken to be off as much. */
static const double BIAS_MAX = 0.03;

/* ---- Starting ---- */

static uint64_t limit_at(const struct sizing *sizing, size_t size) {
    return sizing->limit << size >> SIZING_REAL_SIZE;
}

static uint64_t hits_in(const struct store_counters *counters) {
    return counters->get_hits + counters->touch_hits;
}

static uint64_t misses_in(const struct store_counters *counters) {
    return counters->get_misses + counters->touch_misses;
}

/* Gives each shadow the room that a store of its size has for items and their index. `fixed` is the
 * memory that goes to other things at any size. The store, if it is given, adds that of its disk.
 */
static void set_capacities(struct sizing *sizing, const struct store *store, uint64_t fixed) {
    for (size_t size = 0; size < SIZING_SIZES; size++) {
        uint64_t limit = limit_at(sizing, size);
        uint64_t overhead = limit / OVERHEAD_DIVISOR + WORKING_BYTES + fixed;
        uint64_t memory = saturating_subtract(limit, overhead);
        shadow_set_capacity(&sizing->shadow, size,
                            store ? store_bytes_held_with(store, memory) : memory);
    }
}

/* Dictionaries, mostly. The tables that grow with the limit are left out. */
static uint64_t fixed_memory(const struct store *store) {
    struct store_stats stats = store_stats(store);
    return saturating_subtract(stats.memory, stats.segments * stats.segment_size +
                                                 stats.index_bytes + stats.limit / TABLES_DIVISOR);
}

static double shrinkage_in(const struct store *store) {
    struct store_stats stats = store_stats(store);
    double settled = (double)(stats.bytes - stats.waiting_bytes) + 1;
    return settled /
           (settled - (double)stats.compressed_bytes + (double)stats.compressed_original_bytes);
}

void sizing_init(struct sizing *sizing, uint64_t limit, int64_t now) {
    sizing->started = sizing->second_began = sizing->quiet_since = now;
    shadow_clear(&sizing->shadow);
    shadow_set_share(&sizing->shadow, 1);
    sizing->limit = limit;
    sizing->shrinkage = 1;
    set_capacities(sizing, NULL, 0);
}

void sizing_reset(struct sizing *sizing, const struct store *store) {
    struct store_stats stats = store_stats(store);
    sizing->hits_before = hits_in(&stats.counters);
    sizing->misses_before = misses_in(&stats.counters);
    sizing->counts = (struct sizing_counts){0};
    sizing->published = (struct sizing_estimate){0};
    sizing->limit = stats.limit;
    set_capacities(sizing, store, fixed_memory(store));
}

/* ---- The pace ----
 *
 * Every key is sampled at first, and fewer once that takes too much time or too many records. Keys
 * that join the sample come without their past, so it grows back only after a long quiet. */

static void keep_pace(struct sizing *sizing, const struct store *store, int64_t now) {
    struct shadow *shadow = &sizing->shadow;
    if (now - sizing->second_began >= SECOND) {
        sizing->second_began = now;
        sizing->requests_this_second = 0;
        sizing->unswept = shadow->records_used;
        sizing->shrinkage = shrinkage_in(store);
        set_capacities(sizing, store, fixed_memory(store));
    }
    if (++sizing->requests_this_second > REQUESTS_PER_SECOND_MAX / 4 ||
        shadow->key_count > SHADOW_RECORDS / 4)
        sizing->quiet_since = now;
    if (sizing->requests_this_second > REQUESTS_PER_SECOND_MAX) {
        /* As if the thinner sample had been taken all through this second. */
        sizing->requests_this_second = (uint32_t)(REQUESTS_PER_SECOND_MAX * BUSY_THINNING);
        shadow_set_share(shadow, shadow_share(shadow) * BUSY_THINNING);
    } else if (now - sizing->quiet_since > QUIET_SECONDS * SECOND && shadow_share(shadow) < 1) {
        sizing->quiet_since = now;
        shadow_set_share(shadow, shadow_share(shadow) * 2);
    }
}

/* The store frees expired items within seconds, and they must not take room here either. */
static void drop_dead_keys(struct sizing *sizing, const struct store *store, uint32_t tick) {
    if (sizing->flush_count != store_flush_count(store)) {
        sizing->flush_count = store_flush_count(store);
        shadow_clear(&sizing->shadow);
    }
    uint32_t records = (uint32_t)min_u64(sizing->unswept, SWEEP_STEP);
    sizing->unswept -= records;
    shadow_sweep(&sizing->shadow, records, tick);
}

/* ---- Sampling ---- */

static bool is_plain_deletion(const struct operation *operation) {
    return operation->kind == OPERATION_DELETE &&
           !(operation->options & (WITH_INVALIDATE | WITH_EMPTYING));
}

/* A value is written plain, and the shadows do not see it being compressed. So it is taken to
 * shrink as much as the others have. */
static struct shadow_item item_of(const struct sizing *sizing, const struct operation *operation,
                                  const struct outcome *outcome) {
    struct shadow_item item = {.hash = operation->hash};
    if (outcome->status != OUTCOME_OK || is_plain_deletion(operation))
        return item;
    bool is_plain_write =
        operation_has_value(operation) && outcome->footprint > outcome->value.length;
    double bytes = (double)outcome->footprint * (is_plain_write ? sizing->shrinkage : 1);
    item.bytes = (uint32_t)bytes + INDEX_BYTES_PER_ITEM;
    item.lifetime =
        outcome->ttl == TTL_FOREVER
            ? SHADOW_FOREVER
            : (uint32_t)min_u64((uint64_t)outcome->ttl * TICKS_PER_SECOND, SHADOW_FOREVER);
    return item;
}

static void sample_lookup(struct sizing *sizing, struct shadow_item item, uint32_t tick) {
    struct shadow *shadow = &sizing->shadow;
    double weight = 1 / shadow_share(shadow);
    unsigned hits = shadow_look_up(shadow, item, tick);
    /* It was restored from a snapshot, or written before it joined the sample. All that is known is
     * that the real size is enough for it. */
    if (hits == 0 && item.bytes > 0 && !shadow_knows(shadow, item.hash)) {
        shadow_write(shadow, item, tick);
        hits = ~0U << SIZING_REAL_SIZE;
    }
    sizing->counts.samples++;
    for (size_t size = 0; size < SIZING_SIZES; size++)
        sizing->counts.misses[size] += hits >> size & 1 ? 0 : weight;
    sizing->counts.real_misses += item.bytes > 0 ? 0 : weight;
}

/* Whether the key would be gone afterwards at any size, even if the store did not have it. */
static bool removes_key(const struct operation *operation, const struct outcome *outcome) {
    if (is_plain_deletion(operation))
        return outcome->status != OUTCOME_CAS_DIFFERS;
    if (outcome->status == OUTCOME_TOO_LARGE)
        return operation->kind == OPERATION_SET && !(operation->options & WITH_COMPARE);
    return outcome->status == OUTCOME_OK && outcome->ttl == 0;
}

void sizing_sample(struct sizing *sizing, const struct store *store,
                   const struct operation *operation, const struct outcome *outcome, int64_t now) {
    if (operation->options & WITH_NO_STATS)
        return;
    struct shadow *shadow = &sizing->shadow;
    uint32_t tick = (uint32_t)((now - sizing->started) / (SECOND / TICKS_PER_SECOND));
    struct shadow_item item = item_of(sizing, operation, outcome);
    drop_dead_keys(sizing, store, tick);
    /* The store counts a get that creates its item as a hit, and so it would at any size. */
    bool is_lookup = operation->kind == OPERATION_GET && !outcome->created;
    if (is_lookup)
        sample_lookup(sizing, item, tick);
    if (removes_key(operation, outcome))
        shadow_remove(shadow, item.hash);
    else if (!is_lookup && item.bytes > 0)
        shadow_write(shadow, item, tick);
    else if (operation->options & WITH_TOUCH && item.bytes > 0)
        shadow_touch(shadow, item, tick);
    keep_pace(sizing, store, now);
}

void sizing_note_deletion(struct sizing *sizing, uint64_t hash) {
    shadow_remove(&sizing->shadow, hash);
}

/* ---- Estimating ---- */

static double within(double value, double least, double most) {
    return value < least ? least : value > most ? most : value;
}

/* The misses at a size, beyond those at the real one. Where the hit ratio jumps close to the real
 * size, the shadow can be on the wrong side of the jump, and is then no guide to its own bias. */
static double extra_misses(const struct sizing_counts *counts, size_t size) {
    return counts->misses[size] - within(counts->misses[SIZING_REAL_SIZE],
                                         counts->real_misses * (1 - BIAS_MAX),
                                         counts->real_misses * (1 + BIAS_MAX));
}

struct sizing_estimate sizing_estimate(const struct sizing *sizing, const struct store *store) {
    struct store_counters counters = store_stats(store).counters;
    uint64_t hits = hits_in(&counters) - sizing->hits_before;
    struct sizing_estimate estimate = {
        .lookups = hits + misses_in(&counters) - sizing->misses_before,
        .samples = sizing->counts.samples,
        .has_enough_samples = sizing->counts.samples >= SAMPLES_MIN,
        .hits[SIZING_REAL_SIZE] = hits,
    };
    for (size_t size = 0; size < SIZING_SIZES; size++)
        estimate.limits[size] = limit_at(sizing, size);
    /* Outward from the real size, so that more memory is never said to give fewer hits. */
    for (size_t size = SIZING_REAL_SIZE; size-- > 0;)
        estimate.hits[size] = (uint64_t)within((double)hits - extra_misses(&sizing->counts, size),
                                               0, (double)estimate.hits[size + 1]);
    for (size_t size = SIZING_REAL_SIZE + 1; size < SIZING_SIZES; size++)
        estimate.hits[size] =
            (uint64_t)within((double)hits - extra_misses(&sizing->counts, size),
                             (double)estimate.hits[size - 1], (double)estimate.lookups);
    return estimate;
}

void sizing_publish(struct sizing *sizing, const struct store *store) {
    struct sizing_estimate estimate = sizing_estimate(sizing, store);
    for (size_t size = 0; size < SIZING_SIZES; size++)
        estimate.hits[size] = max_u64(estimate.hits[size], sizing->published.hits[size]);
    sizing->published = estimate;
}
