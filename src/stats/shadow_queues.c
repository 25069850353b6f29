#include "shadow_queues.h"

#include <assert.h>

#include "store/tuning.h"

/* What the store's probation needs for the guaranteed stay: a third, and the ends of segments. */
static const double PROBATION_MIN = 0.35;

/* Like the store's, the search for a key without credit is bounded. */
enum { SPARED_MAX = 128 };

/* A ghost's age is kept in such fractions of the capacity. */
static const double AGE_UNITS = 1024;

/* ---- Queues ---- */

/* A list's head is newer than its newest key, and older than its oldest. */
static void join_queue(struct shadow *shadow, size_t cache, struct shadow_key *key, uint8_t queue) {
    struct shadow_place *place = &key->places[cache];
    struct shadow_place *head = &shadow->keys[queue].places[cache];
    place->newer = queue;
    place->older = head->older;
    head->older = shadow->keys[place->older].places[cache].newer = (uint16_t)(key - shadow->keys);
    key->standings[cache].queue = queue == SHADOW_MAIN;
    key->standings[cache].presence = SHADOW_HELD;
    shadow->caches[cache].bytes[queue] += key->bytes;
    shadow->caches[cache].count++;
}

void shadow_queues_remove(struct shadow *shadow, size_t cache, struct shadow_key *key) {
    assert(shadow_holds(key, cache));
    const struct shadow_place *place = &key->places[cache];
    shadow->keys[place->older].places[cache].newer = place->newer;
    shadow->keys[place->newer].places[cache].older = place->older;
    key->standings[cache].presence = SHADOW_ABSENT;
    shadow->caches[cache].bytes[key->standings[cache].queue] -= key->bytes;
    shadow->caches[cache].count--;
}

void shadow_queues_clear(struct shadow *shadow, size_t cache) {
    for (size_t queue = 0; queue < SHADOW_QUEUES; queue++) {
        struct shadow_place *head = &shadow->keys[queue].places[cache];
        head->older = head->newer = (uint16_t)queue;
        shadow->caches[cache].bytes[queue] = 0;
    }
    shadow->caches[cache].count = 0;
}

static uint64_t total_bytes(const struct shadow_cache *cache) {
    return cache->bytes[SHADOW_PROBATION] + cache->bytes[SHADOW_MAIN];
}

static double average_bytes(const struct shadow_cache *cache) {
    return (double)max_u64(total_bytes(cache), 1) / (double)max_u64(cache->count, 1);
}

static double share_of_capacity(const struct shadow_cache *cache, uint64_t bytes) {
    return (double)bytes / (double)max_u64(cache->capacity, 1);
}

/* ---- Ghosts ---- */

static uint32_t evicted_so_far(const struct shadow_cache *cache, size_t queue) {
    return (uint32_t)(uint64_t)(cache->evicted[queue] * AGE_UNITS);
}

/* How many capacities its queue has evicted since. */
static double ghost_age(const struct shadow *shadow, size_t cache, const struct shadow_key *key) {
    uint32_t now = evicted_so_far(&shadow->caches[cache], key->standings[cache].queue);
    return (now - key->places[cache].evicted_at) / AGE_UNITS;
}

/* In the store, later ghosts take an earlier one's entry by chance. It survives with a probability
 * of e to the minus `crowding`, and here some bits of its hash decide. */
static bool has_ghost(const struct shadow *shadow, size_t cache, const struct shadow_key *key) {
    if (key->standings[cache].presence < SHADOW_GHOST)
        return false;
    double age = ghost_age(shadow, cache, key);
    double crowding = age * BYTES_PER_GHOST / average_bytes(&shadow->caches[cache]);
    double luck = (double)(key->hash / SHADOW_RECORDS % 256) / 256;
    return age < 1 && luck * (1 + crowding + crowding * crowding / 2) < 1;
}

static void note_new_key_wanted(struct shadow_cache *cache) {
    if (cache->small_item_quota < SMALL_ITEM_QUOTA_MAX * cache->count)
        cache->small_item_quota++;
}

void shadow_queues_note_miss(struct shadow *shadow, size_t cache, struct shadow_key *key) {
    struct shadow_cache *own = &shadow->caches[cache];
    if (key->standings[cache].presence != SHADOW_GHOST || !has_ghost(shadow, cache, key))
        return;
    key->standings[cache].presence = SHADOW_GHOST_MISSED;
    bool near = ghost_age(shadow, cache, key) < NEAR_MISS_AGE;
    double step = (near ? NEAR_MISS_STEP : FAR_MISS_STEP) * share_of_capacity(own, key->bytes);
    if (key->standings[cache].queue == SHADOW_PROBATION) {
        note_new_key_wanted(own);
        double extra = own->probation_extra + step;
        own->probation_extra = extra < PROBATION_EXTRA_MAX ? extra : PROBATION_EXTRA_MAX;
    } else {
        own->probation_extra = own->probation_extra > step ? own->probation_extra - step : 0;
    }
}

/* ---- Credit ---- */

static void set_credit(struct shadow_standing *standing, uint64_t credit) {
    standing->credit = min_u64(credit, CREDIT_MAX) & CREDIT_MAX;
}

void shadow_queues_add(struct shadow *shadow, size_t cache, struct shadow_key *key) {
    assert(!shadow_holds(key, cache));
    if (has_ghost(shadow, cache, key))
        set_credit(&key->standings[cache], CREDIT_PER_HIT);
    join_queue(shadow, cache, key, SHADOW_PROBATION);
}

void shadow_queues_rewrite(struct shadow *shadow, size_t cache, struct shadow_key *key) {
    shadow_queues_remove(shadow, cache, key);
    set_credit(&key->standings[cache], max_u64(key->standings[cache].credit, 1));
    join_queue(shadow, cache, key, SHADOW_PROBATION);
}

void shadow_queues_note_hit(struct shadow_key *key, size_t cache) {
    set_credit(&key->standings[cache], key->standings[cache].credit + (unsigned)CREDIT_PER_HIT);
}

/* ---- Evicting ---- */

static uint8_t queue_to_evict_from(const struct shadow_cache *cache) {
    bool over = share_of_capacity(cache, cache->bytes[SHADOW_PROBATION]) >
                PROBATION_MIN + cache->probation_extra;
    return over || cache->bytes[SHADOW_MAIN] == 0 ? SHADOW_PROBATION : SHADOW_MAIN;
}

/* Judges a key at the end of its queue, and charges it if it may stay. `size` is in averages. */
static bool spare(struct shadow_cache *cache, struct shadow_standing *standing, double size) {
    bool is_new = standing->queue == SHADOW_PROBATION;
    if (is_new && standing->credit > 0) {
        note_new_key_wanted(cache);
    } else if (is_new && size < SMALL_ITEM && cache->small_item_quota > 0) {
        cache->small_item_quota -= size;
        standing->credit = CREDIT_PER_HIT;
    }
    if (standing->credit == 0)
        return false;
    uint64_t cost = max_u64((uint64_t)(size * trip_cost(is_new)), 1);
    set_credit(standing, saturating_subtract(standing->credit, cost));
    return true;
}

struct shadow_key *shadow_queues_evict(struct shadow *shadow, size_t cache) {
    struct shadow_cache *own = &shadow->caches[cache];
    for (size_t spared = 0; total_bytes(own) > own->capacity; spared++) {
        uint8_t queue = queue_to_evict_from(own);
        struct shadow_key *key = &shadow->keys[shadow->keys[queue].places[cache].newer];
        struct shadow_standing *standing = &key->standings[cache];
        bool stays = spared < SPARED_MAX && spare(own, standing, key->bytes / average_bytes(own));
        shadow_queues_remove(shadow, cache, key);
        if (!stays) {
            own->evicted[queue] += share_of_capacity(own, key->bytes);
            standing->presence = SHADOW_GHOST;
            standing->credit = 0;
            key->places[cache].evicted_at = evicted_so_far(own, queue);
            return key;
        }
        join_queue(shadow, cache, key, SHADOW_MAIN);
    }
    return NULL;
}
