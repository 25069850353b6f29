#include "stats/shadow.h"

#include <assert.h>
#include <string.h>

#include "shadow_queues.h"

enum { FIRST_KEY = SHADOW_QUEUES };

/* When the records run out, this much of the sample is kept. */
static const double THINNING = 0.875;
static const double HASH_COUNT = 0x1p64;

/* ---- Records ---- */

/* The link that leads to a key's record, or that ends its bucket if there is none. */
static uint16_t *link_to(struct shadow *shadow, uint64_t hash) {
    uint16_t *link = &shadow->buckets[hash % SHADOW_RECORDS];
    while (*link && shadow->keys[*link].hash != hash)
        link = &shadow->keys[*link].next;
    return link;
}

static struct shadow_key *find(struct shadow *shadow, uint64_t hash) {
    uint16_t number = *link_to(shadow, hash);
    return number ? &shadow->keys[number] : NULL;
}

bool shadow_knows(struct shadow *shadow, uint64_t hash) {
    return find(shadow, hash) != NULL;
}

/* NULL if making room has left the key out of the sample. */
static struct shadow_key *find_or_add(struct shadow *shadow, uint64_t hash) {
    uint16_t number = *link_to(shadow, hash);
    if (number)
        return &shadow->keys[number];
    while (!shadow->first_free && shadow->records_used == SHADOW_RECORDS)
        shadow_set_share(shadow, shadow_share(shadow) * THINNING);
    if (hash > shadow->threshold)
        return NULL;
    number = shadow->first_free;
    if (number)
        shadow->first_free = shadow->keys[number].next;
    else
        number = (uint16_t)shadow->records_used++;
    shadow->keys[number] = (struct shadow_key){.hash = hash};
    *link_to(shadow, hash) = number;
    shadow->key_count++;
    return &shadow->keys[number];
}

static void free_if_unheld(struct shadow *shadow, struct shadow_key *key) {
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        if (shadow_holds(key, cache))
            return;
    *link_to(shadow, key->hash) = key->next;
    key->bytes = 0;
    key->next = shadow->first_free;
    shadow->first_free = (uint16_t)(key - shadow->keys);
    shadow->key_count--;
}

static void drop(struct shadow *shadow, size_t cache, struct shadow_key *key) {
    shadow_queues_remove(shadow, cache, key);
    key->standings[cache] = (struct shadow_standing){0};
}

void shadow_remove(struct shadow *shadow, uint64_t hash) {
    struct shadow_key *key = find(shadow, hash);
    if (!key)
        return;
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        if (shadow_holds(key, cache))
            drop(shadow, cache, key);
    free_if_unheld(shadow, key);
}

static void evict_to_fit(struct shadow *shadow) {
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        for (struct shadow_key *key; (key = shadow_queues_evict(shadow, cache));)
            free_if_unheld(shadow, key);
}

void shadow_clear(struct shadow *shadow) {
    memset(shadow->buckets, 0, sizeof shadow->buckets);
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        shadow_queues_clear(shadow, cache);
    shadow->records_used = FIRST_KEY;
    shadow->key_count = shadow->first_free = 0;
}

/* ---- The sample ---- */

double shadow_share(const struct shadow *shadow) {
    return ((double)shadow->threshold + 1) / HASH_COUNT;
}

void shadow_set_capacity(struct shadow *shadow, size_t cache, uint64_t bytes) {
    shadow->caches[cache].full_capacity = bytes;
    shadow->caches[cache].capacity = (uint64_t)((double)bytes * shadow_share(shadow));
}

void shadow_set_share(struct shadow *shadow, double share) {
    shadow->threshold = share < 1 ? (uint64_t)(share * HASH_COUNT) : UINT64_MAX;
    for (uint32_t number = FIRST_KEY; number < shadow->records_used; number++)
        if (shadow->keys[number].bytes > 0 && shadow->keys[number].hash > shadow->threshold)
            shadow_remove(shadow, shadow->keys[number].hash);
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        shadow_set_capacity(shadow, cache, shadow->caches[cache].full_capacity);
}

/* ---- Requests ---- */

static void drop_where_expired(struct shadow *shadow, struct shadow_key *key, uint32_t now) {
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        if (shadow_holds(key, cache) && key->places[cache].expiry <= now)
            drop(shadow, cache, key);
}

static uint32_t expiry_from(const struct shadow_key *key, uint32_t now) {
    return (uint32_t)min_u64((uint64_t)now + key->lifetime, SHADOW_FOREVER);
}

static void resize(struct shadow *shadow, struct shadow_key *key, uint32_t bytes) {
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        if (shadow_holds(key, cache))
            shadow->caches[cache].bytes[key->standings[cache].queue] +=
                (uint64_t)bytes - key->bytes;
    key->bytes = bytes;
}

void shadow_write(struct shadow *shadow, struct shadow_item item, uint32_t now) {
    assert(item.bytes > 0);
    struct shadow_key *key = find_or_add(shadow, item.hash);
    if (!key)
        return;
    resize(shadow, key, item.bytes);
    key->lifetime = item.lifetime;
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++) {
        bool skips = key->standings[cache].skips_write;
        key->standings[cache].skips_write = false;
        if (shadow_holds(key, cache) && skips)
            continue;
        if (shadow_holds(key, cache))
            shadow_queues_rewrite(shadow, cache, key);
        else
            shadow_queues_add(shadow, cache, key);
        key->places[cache].expiry = expiry_from(key, now);
    }
    evict_to_fit(shadow);
}

/* After a real miss the client's write is still to come. After a real hit none is, so it is made up
 * for the caches that missed. */
unsigned shadow_look_up(struct shadow *shadow, struct shadow_item item, uint32_t now) {
    struct shadow_key *key = find(shadow, item.hash);
    if (!key)
        return 0;
    drop_where_expired(shadow, key, now);
    unsigned hits = 0;
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++) {
        bool hit = shadow_holds(key, cache);
        key->standings[cache].skips_write = hit && item.bytes == 0;
        hits |= (unsigned)hit << cache;
        if (hit)
            shadow_queues_note_hit(key, cache);
        else
            shadow_queues_note_miss(shadow, cache, key);
        if (!hit && item.bytes > 0) {
            shadow_queues_add(shadow, cache, key);
            key->places[cache].expiry = expiry_from(key, now);
        }
    }
    if (item.bytes == 0)
        free_if_unheld(shadow, key);
    else if (hits != (1U << SHADOW_CACHES) - 1)
        evict_to_fit(shadow);
    return hits;
}

void shadow_touch(struct shadow *shadow, struct shadow_item item, uint32_t now) {
    struct shadow_key *key = find(shadow, item.hash);
    if (!key)
        return;
    key->lifetime = item.lifetime;
    for (size_t cache = 0; cache < SHADOW_CACHES; cache++)
        if (shadow_holds(key, cache))
            key->places[cache].expiry = expiry_from(key, now);
}

void shadow_sweep(struct shadow *shadow, uint32_t records, uint32_t now) {
    for (; records > 0; records--) {
        shadow->sweep_at = shadow->sweep_at + 1 < shadow->records_used ? shadow->sweep_at + 1 : 0;
        struct shadow_key *key = &shadow->keys[shadow->sweep_at];
        if (key->bytes > 0) {
            drop_where_expired(shadow, key, now);
            free_if_unheld(shadow, key);
        }
    }
}
