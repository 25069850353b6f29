/* A sparse index is faster, and a dense one leaves more memory for items. So while the cache is
 * filling, the index grows in long strides, but never beyond what a full cache of items like
 * today's would need. There it ends up about five sixths full. All counts are for one shard. */
#include "index_width.h"

/* In a full cache. The spare slots are for small shards, whose counts vary the most. */
static const double SLOTS_PER_ITEM = 1.2;
static const double SPARE_SLOTS = 32;

/* In a cache that is filling: it grows at this load, to this many slots for each item, or straight
 * to its final size if that is at most a quarter more. */
static const double GROWING_LOAD = 0.75;
static const double SLOTS_PER_ITEM_GROWING = 2.5;
static const double FINAL_STRIDE = 1.25;

/* A resize moves every slot, so it has to change the size by at least this much. */
static const double GROWTH_MIN = 1.125;
static const double SHRINKAGE_MIN = 0.8;

/* An index with more slots than this for each item is mostly empty, and shrinks. */
static const double SLOTS_PER_ITEM_MAX = 8;

static uint32_t width_for(double slots) {
    return (uint32_t)(slots / BUCKET_SLOTS) + 1;
}

static double slots_when_full(const struct index *index, struct item_totals totals,
                              uint64_t limit) {
    double average = (double)totals.bytes / (double)max_u64(totals.items, 1);
    uint64_t items = (uint64_t)((double)limit / (average + INDEX_BYTES_PER_ITEM));
    return SLOTS_PER_ITEM * (double)max_u64(items, index->count) / index->shards + SPARE_SLOTS;
}

uint32_t index_better_width(const struct index *index, struct item_totals totals, uint64_t limit) {
    double slots = (double)index->width_above * BUCKET_SLOTS;
    double items = (double)index->count / index->shards;
    double final = slots_when_full(index, totals, limit);
    double stride = SLOTS_PER_ITEM_GROWING * items + BUCKET_SLOTS;
    double ideal = final < FINAL_STRIDE * stride ? final : stride;

    bool filling = items > GROWING_LOAD * slots && ideal > GROWTH_MIN * slots;
    bool mostly_empty = slots > SLOTS_PER_ITEM_MAX * items + 2 * SPARE_SLOTS;
    bool oversized = final < SHRINKAGE_MIN * slots;
    if (!index->crowded && !filling && !mostly_empty && !oversized)
        return 0;
    if (index->crowded && ideal < GROWTH_MIN * slots)
        ideal = GROWTH_MIN * slots;
    return width_for(ideal) == index->width_above ? 0 : width_for(ideal);
}

uint32_t index_import_width(const struct index *index, struct item_totals totals, uint64_t limit,
                            uint64_t expected, bool full) {
    uint32_t width = index_better_width(index, totals, limit);
    if (index->count >= expected || width < index->width_above)
        return width;
    /* The old index had no shard that was crowded, so the average one was not. */
    double slots = (double)min_u64(expected, limit) / index->shards * 100 / CROWDED_PERCENT;
    if (index->width_above < width_for(slots))
        return (uint32_t)min_u64(width, width_for(slots));
    /* The fullest shard is a few percent above the average. */
    return full ? index->width_above + index->width_above / 32 + 1 : 0;
}
