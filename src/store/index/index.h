/* From a key's hash to its item's address: open addressing, with linear probing by bucket.
 *
 *     table   ... | shard 1 | shard 0 |                one region; the hash's top half picks one
 *     shard   | bucket | bucket | ...                  probing wraps round within it
 *     bucket  | 8 x (tag, 24 bits; address, 40) |      one cache line; each slot is in a *lane*
 *
 * A tag is 24 more bits of the hash. It both filters lookups and fixes the home bucket, so slots
 * are moved without reading their items. A bucket with an empty slot ends every probe, and removal
 * keeps that true by shifting later slots back: there are no tombstones.
 *
 * The table is resized in place to any number of buckets, one shard at a time. Meanwhile the
 * shards on either side of a boundary differ in width. Growth starts from the last shard and
 * shrinking from the first, so that a shard never lands on one that has yet to move. */
#pragma once

#include "base/region.h"

#if defined(__SSE2__) && !defined(PORTABLE)
#include <emmintrin.h>
#endif

enum { BUCKET_SLOTS = 8, TAG_BITS = 24, TAG_COUNT = 1 << TAG_BITS };

/* Probes lengthen steeply above these loads of a shard: at the first the table asks to grow, and at
 * the second the shard takes no more. */
enum { CROWDED_PERCENT = 92, FULL_PERCENT = 97 };

struct bucket {
    uint32_t high[BUCKET_SLOTS]; /* the tag over the address's top byte; 0 if empty */
    uint32_t low[BUCKET_SLOTS];
};

_Static_assert(sizeof(struct bucket) == CACHE_LINE, "a lookup should touch one line");

struct index {
    struct region table;
    uint32_t *counts; /* of each shard */
    uint32_t shards;
    uint32_t boundary;
    uint32_t width_below; /* buckets in each shard before the boundary ... */
    uint32_t width_above; /* ... and from it on */
    bool shrinking;       /* the direction of the latest resize */
    uint64_t count;
    uint64_t displacement; /* buckets between each slot and its home, summed */
    bool crowded;          /* some shard is close to full */
};

struct shard {
    struct bucket *buckets;
    uint32_t width;
};

struct slot {
    struct bucket *bucket;
    unsigned lane;
};

/* A search in progress. */
struct probe {
    struct shard shard;
    uint32_t tag;
    uint32_t at;
    unsigned candidates; /* lanes of that bucket that match and are yet to be offered */
};

/* The table grows down from the top of the address space that `reservation` has set aside. */
bool index_init(struct index *index, uint32_t shards, const struct region *reservation);
void index_free(struct index *index);
size_t index_memory(const struct index *index);

bool index_has_room(const struct index *index, uint64_t hash);
void index_insert(struct index *index, uint64_t hash, uint64_t address);

/* Starts fetching home buckets and, if probes often go beyond them, the next ones too. */
void index_prefetch(const struct index *index, const struct bucket *const *homes, size_t count);

/* The slot that holds an address, which must be there. */
struct slot index_slot_of(const struct index *index, uint64_t hash, uint64_t address);

/* Other slots may move. */
void index_remove(struct index *index, uint64_t hash, struct slot slot);

/* What the table takes while it is being resized to `width` buckets a shard. */
size_t index_bytes_to_resize(const struct index *index, uint32_t width);

/* False if memory is out, or if some shard would be crowded in a narrower table. */
bool index_begin_resize(struct index *index, uint32_t width);

/* Moves one shard. Returns how many slots that involved. */
size_t index_resize_step(struct index *index);

/* Gives back some of the memory that a resize has left unused. False once there is none. */
bool index_trim(struct index *index);

/* A stretch of the hash space. Scanning goes by these, since they mean the same at any width. */
struct tag_range {
    uint32_t shard;
    uint32_t first;
    uint32_t end;
};

/* The range of about `buckets` buckets that starts at a cursor, which it moves on. False at the
 * end. A cursor starts at 0. */
bool index_next_range(const struct index *index, uint64_t *cursor, uint32_t buckets,
                      struct tag_range *range);

/* Stores up to `capacity` of a range's addresses, and returns how many it has in all. */
size_t index_collect(const struct index *index, struct tag_range range, uint64_t *addresses,
                     size_t capacity);

static inline bool index_is_resizing(const struct index *index) {
    return index->width_below != index->width_above;
}

static inline uint32_t index_tag(uint64_t hash) {
    uint32_t tag = hash & (TAG_COUNT - 1);
    return tag + (tag == 0);
}

static inline uint32_t index_shard_number(const struct index *index, uint64_t hash) {
    return (uint32_t)((hash >> 32) * index->shards >> 32);
}

static inline struct shard index_shard(const struct index *index, uint32_t number) {
    uint32_t width = number < index->boundary ? index->width_below : index->width_above;
    struct bucket *top = (void *)index->table.data;
    return (struct shard){top - ((size_t)number + 1) * width, width};
}

static inline uint32_t shard_home(struct shard shard, uint32_t tag) {
    return (uint32_t)((uint64_t)tag * shard.width >> TAG_BITS);
}

static inline uint32_t shard_next(struct shard shard, uint32_t at) {
    return at + 1 == shard.width ? 0 : at + 1;
}

/* One bit for each lane that has this tag. Tag 0 finds the empty lanes. */
static inline unsigned bucket_match(const struct bucket *bucket, uint32_t tag) {
#if defined(__SSE2__) && !defined(PORTABLE)
    const __m128i *halves = (const __m128i *)(const void *)bucket->high;
    __m128i wanted = _mm_set1_epi32((int)tag);
    __m128i first = _mm_cmpeq_epi32(_mm_srli_epi32(_mm_load_si128(halves), 8), wanted);
    __m128i second = _mm_cmpeq_epi32(_mm_srli_epi32(_mm_load_si128(halves + 1), 8), wanted);
    __m128i both = _mm_packs_epi32(first, second);
    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16(both, _mm_setzero_si128()));
#else
    unsigned lanes = 0;
    for (unsigned lane = 0; lane < BUCKET_SLOTS; lane++)
        lanes |= (unsigned)(bucket->high[lane] >> 8 == tag) << lane;
    return lanes;
#endif
}

static inline uint64_t slot_address(struct slot slot) {
    return (uint64_t)(slot.bucket->high[slot.lane] & 0xff) << 32 | slot.bucket->low[slot.lane];
}

static inline void slot_set_address(struct slot slot, uint64_t address) {
    uint32_t *high = &slot.bucket->high[slot.lane];
    *high = (*high & ~0xffU) | (uint32_t)(address >> 32);
    slot.bucket->low[slot.lane] = (uint32_t)address;
}

static inline const struct bucket *index_home(const struct index *index, uint64_t hash) {
    struct shard shard = index_shard(index, index_shard_number(index, hash));
    return &shard.buckets[shard_home(shard, index_tag(hash))];
}

static inline struct probe index_probe(const struct index *index, uint64_t hash) {
    struct shard shard = index_shard(index, index_shard_number(index, hash));
    uint32_t tag = index_tag(hash);
    uint32_t home = shard_home(shard, tag);
    return (struct probe){shard, tag, home, bucket_match(&shard.buckets[home], tag)};
}

/* Offers the next slot with the right tag. It ends, because no shard is ever full. */
static inline bool probe_next(struct probe *probe, struct slot *slot) {
    while (probe->candidates == 0) {
        if (bucket_match(&probe->shard.buckets[probe->at], 0))
            return false;
        probe->at = shard_next(probe->shard, probe->at);
        probe->candidates = bucket_match(&probe->shard.buckets[probe->at], probe->tag);
    }
    *slot =
        (struct slot){&probe->shard.buckets[probe->at], (unsigned)__builtin_ctz(probe->candidates)};
    probe->candidates &= probe->candidates - 1;
    return true;
}
