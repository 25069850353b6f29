#include "index.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* A table is dense once its slots are on average this fraction of a bucket from their homes. */
enum { DENSE_DIVISOR = 16 };

static uint32_t crowded_count(uint32_t width) {
    return (uint32_t)((uint64_t)width * BUCKET_SLOTS * CROWDED_PERCENT / 100);
}

static uint32_t full_count(uint32_t width) {
    return (uint32_t)((uint64_t)width * BUCKET_SLOTS * FULL_PERCENT / 100);
}

static size_t table_bytes(size_t shards, uint32_t width) {
    return shards * width * sizeof(struct bucket);
}

static uint32_t distance(struct shard shard, uint32_t from, uint32_t to) {
    return to >= from ? to - from : to + shard.width - from;
}

static uint32_t displacement(struct shard shard, uint32_t at, uint32_t high) {
    return distance(shard, shard_home(shard, high >> 8), at);
}

bool index_init(struct index *index, uint32_t shards, const struct region *reservation) {
    *index = (struct index){.shards = shards, .width_below = 1, .width_above = 1};
    index->counts = calloc(shards, sizeof *index->counts);
    index->table = region_from_top(reservation);
    return index->counts && region_resize(&index->table, table_bytes(shards, 1));
}

void index_free(struct index *index) {
    free(index->counts);
}

size_t index_memory(const struct index *index) {
    return index->table.size + index->shards * sizeof *index->counts;
}

bool index_has_room(const struct index *index, uint64_t hash) {
    uint32_t number = index_shard_number(index, hash);
    uint32_t width = index->shrinking ? index->width_below : index_shard(index, number).width;
    return index->counts[number] < full_count(width);
}

/* Returns the displacement. */
static uint32_t shard_insert(struct shard shard, uint32_t high, uint32_t low) {
    uint32_t at = shard_home(shard, high >> 8);
    for (uint32_t steps = 0;; steps++, at = shard_next(shard, at)) {
        struct bucket *bucket = &shard.buckets[at];
        unsigned empty = bucket_match(bucket, 0);
        if (empty) {
            int lane = __builtin_ctz(empty);
            bucket->high[lane] = high;
            bucket->low[lane] = low;
            return steps;
        }
    }
}

void index_insert(struct index *index, uint64_t hash, uint64_t address) {
    uint32_t number = index_shard_number(index, hash);
    struct shard shard = index_shard(index, number);
    uint32_t high = index_tag(hash) << 8 | (uint32_t)(address >> 32);
    index->displacement += shard_insert(shard, high, (uint32_t)address);
    index->count++;
    index->crowded |= ++index->counts[number] >= crowded_count(shard.width);
}

void index_prefetch(const struct index *index, const struct bucket *const *homes, size_t count) {
    bool dense = index->displacement > index->count / DENSE_DIVISOR;
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(homes[i]);
        if (dense) {
            __builtin_prefetch(homes[i] + 1);
            __builtin_prefetch(homes[i] + 2);
        }
    }
}

struct slot index_slot_of(const struct index *index, uint64_t hash, uint64_t address) {
    struct probe probe = index_probe(index, hash);
    struct slot slot;
    while (probe_next(&probe, &slot))
        if (slot_address(slot) == address)
            return slot;
    abort();
}

/* The lanes of bucket `at` whose probes passed through the bucket `steps` before it. */
static unsigned lanes_probed_past(struct shard shard, uint32_t at, uint32_t steps) {
    const struct bucket *bucket = &shard.buckets[at];
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < BUCKET_SLOTS; lane++)
        lanes |= (unsigned)(displacement(shard, at, bucket->high[lane]) >= steps) << lane;
    return lanes & ~bucket_match(bucket, 0);
}

void index_remove(struct index *index, uint64_t hash, struct slot slot) {
    uint32_t number = index_shard_number(index, hash);
    struct shard shard = index_shard(index, number);
    uint32_t at = (uint32_t)(slot.bucket - shard.buckets);
    index->displacement -= displacement(shard, at, slot.bucket->high[slot.lane]);
    index->counts[number]--;
    index->count--;

    /* Only a full bucket can have been passed over, and then the hole must be filled. */
    struct slot hole = slot;
    bool was_full = !bucket_match(hole.bucket, 0);
    hole.bucket->high[hole.lane] = 0;
    for (uint32_t steps = 1; was_full; steps++) {
        at = shard_next(shard, at);
        struct bucket *bucket = &shard.buckets[at];
        was_full = !bucket_match(bucket, 0);
        unsigned movable = lanes_probed_past(shard, at, steps);
        if (movable) {
            unsigned lane = (unsigned)__builtin_ctz(movable);
            hole.bucket->high[hole.lane] = bucket->high[lane];
            hole.bucket->low[hole.lane] = bucket->low[lane];
            bucket->high[lane] = 0;
            hole = (struct slot){bucket, lane};
            index->displacement -= steps;
            steps = 0;
        }
    }
}

/* There is room past the last shard to set one aside while it moves. */
size_t index_bytes_to_resize(const struct index *index, uint32_t width) {
    return table_bytes(index->shards + 1, (uint32_t)max_u64(width, index->width_above));
}

bool index_begin_resize(struct index *index, uint32_t width) {
    assert(!index_is_resizing(index) && width != index->width_above);
    bool shrinking = width < index->width_above;
    for (uint32_t number = 0; shrinking && number < index->shards; number++)
        if (index->counts[number] >= crowded_count(width))
            return false;
    if (!region_ensure(&index->table, index_bytes_to_resize(index, width)))
        return false;
    index->shrinking = shrinking;
    index->boundary = shrinking ? 0 : index->shards;
    *(shrinking ? &index->width_below : &index->width_above) = width;
    return true;
}

static void move_shard(struct index *index, struct shard from, struct shard to) {
    struct bucket *aside = index_shard(index, index->shards).buckets;
    memcpy(aside, from.buckets, table_bytes(1, from.width));
    memset(to.buckets, 0, table_bytes(1, to.width));
    for (uint32_t at = 0; at < from.width; at++) {
        const struct bucket *bucket = &aside[at];
        for (unsigned lanes = ~bucket_match(bucket, 0) & 0xff; lanes; lanes &= lanes - 1) {
            int lane = __builtin_ctz(lanes);
            index->displacement -= displacement(from, at, bucket->high[lane]);
            index->displacement += shard_insert(to, bucket->high[lane], bucket->low[lane]);
        }
    }
}

size_t index_resize_step(struct index *index) {
    uint32_t number = index->shrinking ? index->boundary : index->boundary - 1;
    struct shard from = index_shard(index, number);
    index->boundary = index->shrinking ? number + 1 : number;
    struct shard to = index_shard(index, number);
    move_shard(index, from, to);
    if (index->boundary == (index->shrinking ? index->shards : 0)) {
        index->width_below = index->width_above = to.width;
        index->crowded = false;
    }
    return (size_t)index->width_above * BUCKET_SLOTS;
}

bool index_trim(struct index *index) {
    size_t size = index->table.size;
    size_t needed = round_up(table_bytes(index->shards, index->width_above), region_page_size());
    return !index_is_resizing(index) && size > needed &&
           region_resize(&index->table, max_u64(needed, (size - 1) / HUGE_PAGE * HUGE_PAGE));
}

bool index_next_range(const struct index *index, uint64_t *cursor, uint32_t buckets,
                      struct tag_range *range) {
    if (*cursor >> TAG_BITS >= index->shards)
        return false;
    range->shard = (uint32_t)(*cursor >> TAG_BITS);
    range->first = *cursor & (TAG_COUNT - 1);
    uint64_t tags = (uint64_t)buckets * TAG_COUNT / index_shard(index, range->shard).width;
    range->end = (uint32_t)min_u64(range->first + max_u64(tags, 1), TAG_COUNT);
    *cursor += range->end - range->first;
    return true;
}

size_t index_collect(const struct index *index, struct tag_range range, uint64_t *addresses,
                     size_t capacity) {
    struct shard shard = index_shard(index, range.shard);
    uint32_t at = shard_home(shard, range.first);
    uint32_t homes = shard_home(shard, range.end - 1) - at + 1;
    size_t count = 0;
    for (uint32_t seen = 1; seen <= shard.width; seen++, at = shard_next(shard, at)) {
        struct bucket *bucket = &shard.buckets[at];
        for (unsigned lane = 0; lane < BUCKET_SLOTS; lane++) {
            uint32_t tag = bucket->high[lane] >> 8;
            if (tag != 0 && tag >= range.first && tag < range.end && count++ < capacity)
                addresses[count - 1] = slot_address((struct slot){bucket, lane});
        }
        if (seen >= homes && bucket_match(bucket, 0))
            break;
    }
    return count;
}
