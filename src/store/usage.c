#include "usage.h"

enum { RESERVE_DIVISOR = 256, RESERVE_MAX = 16 };

/* Items take up to an eighth more than their bytes: a 16th in gaps that are not worth compacting, a
 * 32nd in the ends of segments, and a 32nd in older items that eviction does not search out. */
enum { ITEM_OVERHEAD_DIVISOR = 8 };

/* Uploads lose only the ends of segments, and the headers of their pieces. */
enum { UPLOAD_OVERHEAD_DIVISOR = 32 };

uint64_t usage_future_ghosts(const struct store *store) {
    return store->policy.ghosts.any ? 0 : store->policy.ghosts.table.size;
}

uint64_t usage_memory(const struct store *store) {
    return sizeof *store + index_memory(&store->index) + segments_memory(&store->segments) +
           store->blobs.table.size + store->policy.ghosts.table.size - usage_future_ghosts(store) +
           (store->compressor ? compressor_memory(store->compressor) : 0) + store->disk_tier_memory;
}

/* Imported items never fill segments quite as they did before, so they may borrow the ghosts'
 * memory. */
uint64_t usage_committed(const struct store *store) {
    return usage_memory(store) + (store->keeping_import ? 0 : usage_future_ghosts(store));
}

uint64_t usage_to_widen_index(const struct store *store, uint32_t width) {
    const struct index *index = &store->index;
    if (width <= index->width_above)
        return 0;
    return saturating_subtract(index_bytes_to_resize(index, width), index->table.size);
}

int64_t usage_headroom(const struct store *store) {
    uint64_t promised = store->lent + usage_to_widen_index(store, store->wanted_width);
    return (int64_t)store_capacity(store) - (int64_t)(usage_committed(store) + promised);
}

uint32_t usage_reserve_segments(const struct store *store) {
    uint32_t rounded = (store->segments.count + RESERVE_DIVISOR / 2) / RESERVE_DIVISOR;
    return (uint32_t)min_u64(rounded, RESERVE_MAX);
}

uint64_t usage_left_beside(const struct store *store, uint64_t item_bytes) {
    const struct segments *segments = &store->segments;
    uint64_t tables = usage_memory(store) + usage_future_ghosts(store) - segments->arena.size +
                      usage_to_widen_index(store, store->wanted_width);
    /* The heads are partly empty, and one segment is withheld while the arena shrinks. */
    uint64_t working = (uint64_t)(HEAD_COUNT + 1 + usage_reserve_segments(store)) * segments->size;
    uint64_t arena = max_u64(working + item_bytes + item_bytes / ITEM_OVERHEAD_DIVISOR,
                             (uint64_t)SEGMENTS_MIN * segments->size);
    return saturating_subtract(store_capacity(store), tables + arena);
}

uint64_t usage_free_bytes(const struct store *store) {
    const struct segments *segments = &store->segments;
    uint64_t queued = segments->queued[QUEUE_PROBATION] + segments->queued[QUEUE_MAIN];
    uint64_t in_use = (queued + usage_reserve_segments(store)) * segments->size;
    /* Gaps are sure to be reused only beyond what every segment may have without a compaction. The
     * count of them includes those in flushed segments, which are free as a whole. */
    uint64_t gaps = min_u64(segments->garbage, saturating_subtract(in_use, store->totals.bytes));
    in_use -= saturating_subtract(gaps, in_use / COMPACTION_DIVISOR);
    int64_t bytes = usage_headroom(store) + (int64_t)segments->arena.size - (int64_t)in_use;
    return bytes > 0 ? (uint64_t)bytes : 0;
}

static uint64_t values_min_in(const struct store *store, uint64_t memory) {
    enum { DIVISOR = 32 };
    return max_u64(memory / DIVISOR, (uint64_t)SEGMENTS_MIN * store->segments.size);
}

uint64_t usage_values_min(const struct store *store) {
    return values_min_in(store, store_capacity(store));
}

uint64_t usage_disk_room(const struct store *store) {
    return saturating_subtract(disk_room(store->disk),
                               max_u64(store->longest_spillable, store->segments.size));
}

/* With a disk, evicting a stub loses far more than it frees, so connections are to leave the stubs
 * alone too. Reads from the disk and the buffers of small requests are never refused their eighth
 * of the limit, so those two are set aside as well. But stubs can grow to nearly all of the limit,
 * and must not leave uploads nothing. */
static uint64_t protected_for_stubs(const struct store *store) {
    uint64_t stubs = store->totals.bytes - store->tiers.spillable_bytes;
    uint64_t eighth = store_capacity(store) / 8;
    return min_u64(stubs + 2 * eighth, 5 * eighth);
}

/* The bytes that connections are not to take from the items. */
static uint64_t protected_bytes(const struct store *store) {
    uint64_t spillable = store->tiers.spillable_bytes;
    if (store->config.never_evict)
        return store->totals.bytes - (store->disk ? min_u64(spillable, usage_disk_room(store)) : 0);
    uint64_t stay = stay_window(&store->stay, store_capacity(store), UINT64_MAX).bytes;
    return store->disk ? max_u64(stay, protected_for_stubs(store)) : stay;
}

static uint64_t left_for_connections(const struct store *store, uint64_t item_bytes) {
    uint64_t left = usage_left_beside(store, item_bytes);
    return left - left / UPLOAD_OVERHEAD_DIVISOR;
}

uint64_t store_unprotected_bytes(const struct store *store) {
    return left_for_connections(store, protected_bytes(store));
}

uint64_t store_yieldable_bytes(const struct store *store) {
    if (store->config.never_evict) /* the estimate allows for gaps that there may not be */
        return max_u64(store_unprotected_bytes(store),
                       usage_free_bytes(store) + store->lent + store->blobs.detached_bytes);
    uint64_t stubs = store->disk ? store->totals.bytes - store->tiers.spillable_bytes : 0;
    return left_for_connections(store, min_u64(stubs, protected_bytes(store)));
}

bool usage_has_no_room_to_fetch(const struct store *store) {
    return store->config.never_evict && store->disk && !store->importing &&
           store->tiers.stubs > 0 &&
           store_unprotected_bytes(store) < store->longest_spillable + store->segments.size;
}

/* Either the disk is the limit, or the memory for stubs and for the values that are too small for
 * it. */
uint64_t store_bytes_held_with(const struct store *store, uint64_t memory) {
    enum { USUAL_STUB_BYTES = 48 };
    if (!store->disk)
        return memory;
    const struct tier_totals *tiers = &store->tiers;
    uint64_t index = store->totals.items * INDEX_BYTES_PER_ITEM + 1;
    uint64_t all = store->totals.bytes + disk_stats(store->disk).live_bytes + index;
    uint64_t least = store->totals.bytes - tiers->spillable_bytes +
                     tiers->spillable_items * USUAL_STUB_BYTES + index;
    uint64_t for_values = min_u64(values_min_in(store, memory), memory);
    double by_memory =
        (double)for_values + (double)(memory - for_values) * (double)all / (double)least;
    uint64_t by_disk = memory + disk_room(store->disk) + disk_stats(store->disk).live_bytes;
    return by_memory < (double)by_disk ? (uint64_t)by_memory : by_disk;
}
