#include "room.h"

#include "cleaner.h"
#include "eviction/eviction.h"
#include "index/index_width.h"
#include "tiering/spill.h"
#include "usage.h"

enum {
    COST_PER_ATTEMPT = 100,
    COST_PER_SLOT_MOVED = 3,
    COST_PER_PIECE = 100,
    COST_OF_REMAPPING = 50000,
};

static bool must_shrink(const struct store *store) {
    return store->segments.count > SEGMENTS_MIN && usage_headroom(store) < 0;
}

/* ---- Freeing segments ----
 *
 * A step returns whether it did anything. */

static bool compact(struct store *store, struct segment *segment) {
    if (segment)
        cleaner_clean(store, segment, CLEAN_COMPACT);
    return segment != NULL;
}

static bool drop_flushed(struct store *store) {
    return compact(store, segments_first(&store->segments.flushed));
}

static bool sweep_expired(struct store *store) {
    struct heap_node *node = heap_least(&store->segments.by_due);
    if (!node || node->key > store->tick)
        return false;
    cleaner_sweep(store, CONTAINER_OF(node, struct segment, by_due));
    return true;
}

/* Takes a step of blobs_free_dead or blobs_trim, and charges for the pieces that it came to. */
static bool tend_blobs(struct store *store, bool (*step)(struct blobs *blobs, size_t *pieces)) {
    size_t pieces = 0;
    if (!step(&store->blobs, &pieces))
        return false;
    store->allowance -= (int64_t)(1 + pieces) * COST_PER_PIECE;
    return true;
}

/* Compacts the segment with the most garbage, if it has this much. */
static bool collect_garbage(struct store *store, size_t at_least) {
    return compact(store, segments_most_garbage(&store->segments, at_least));
}

static bool free_without_loss(struct store *store) {
    return drop_flushed(store) || tend_blobs(store, blobs_free_dead) || sweep_expired(store) ||
           collect_garbage(store, store->segments.size / COMPACTION_DIVISOR);
}

/* With a disk, this spills values if it can. */
static bool evict(struct store *store) {
    if (spill_continue(store))
        return true;
    if (!eviction_is_possible(store))
        return false;
    eviction_step(store);
    return true;
}

/* With nothing to evict or to wait for, even a byte of garbage is worth collecting, but only if
 * there are `needed` bytes of it in all. */
static bool free_space(struct store *store, size_t needed) {
    if (free_without_loss(store) || evict(store))
        return true;
    return store->segments.garbage >= needed && spill_state(store) != SPILL_WAITING &&
           collect_garbage(store, 1);
}

/* ---- Resizing the arena ---- */

/* The segment table, its two heaps and the blob table may each need another page as well. */
enum { SIDE_TABLES = 4 };

static uint64_t affordable_segments(const struct store *store) {
    int64_t bytes = usage_headroom(store) - SIDE_TABLES * (int64_t)region_page_size();
    return bytes > 0 ? (uint64_t)bytes >> store->segments.shift : 0;
}

/* It grows to the end of a huge page at a time, so that the kernel can use one. */
static bool grow_arena(struct store *store) {
    struct segments *segments = &store->segments;
    uint64_t count = affordable_segments(store);
    if (count == 0 && segments->count < SEGMENTS_MIN)
        count = 1;
    count = min_u64(count, (HUGE_PAGE - segments->arena.size % HUGE_PAGE) / segments->size);
    if (count == 0 || !segments_grow(segments, (uint32_t)count))
        return false;
    store->allowance -= COST_OF_REMAPPING;
    return true;
}

/* Returns whether the arena has to shrink. */
static bool withhold_if_shrinking(struct store *store) {
    bool shrinking = must_shrink(store);
    store->segments.withheld = shrinking ? 1 : 0;
    return shrinking;
}

static bool shrink_arena(struct store *store) {
    struct segments *segments = &store->segments;
    if (!withhold_if_shrinking(store))
        return false;
    if (segments->free_count == 0)
        return free_space(store, segments->size);
    struct segment *last = segments_get(segments, segments->count - 1);
    if (!last->free)
        cleaner_clean(store, last, CLEAN_VACATE);
    segments_drop_last(segments);
    withhold_if_shrinking(store);
    store->allowance -= COST_OF_REMAPPING;
    return true;
}

/* ---- Resizing the index ---- */

static uint32_t next_width(const struct store *store, bool full) {
    const struct index *index = &store->index;
    uint64_t capacity = store_capacity(store);
    if (store->importing)
        return index_import_width(index, store->totals, capacity, store->expected_items, full);
    uint32_t width = index_better_width(index, store->totals, capacity);
    /* What was just restored is not evicted merely for a faster index. */
    uint64_t needed = usage_to_widen_index(store, width) + usage_future_ghosts(store);
    return store->keeping_import && (int64_t)needed > usage_headroom(store) ? 0 : width;
}

/* `full` says that a writer has found no slot. */
static bool resize_index(struct store *store, bool full) {
    struct index *index = &store->index;
    if (index_is_resizing(index)) {
        store->allowance -= (int64_t)index_resize_step(index) * COST_PER_SLOT_MOVED;
        return true;
    }
    if (index_trim(index)) {
        store->allowance -= COST_OF_REMAPPING;
        return true;
    }
    uint32_t width = next_width(store, full);
    store->wanted_width = width > index->width_above ? width : 0;
    if (width == 0 || (store->wanted_width > 0 && must_shrink(store)))
        return false;
    store->wanted_width = 0;
    return index_begin_resize(index, width);
}

/* ---- For writers ---- */

static bool make_index_slot(struct store *store) {
    store->index.crowded = true;
    return resize_index(store, true) || shrink_arena(store) || free_without_loss(store) ||
           evict(store);
}

bool room_make_space(struct store *store) {
    struct segments *segments = &store->segments;
    /* So little has to be copied from such a segment that it is cheaper than untouched memory. */
    size_t nearly_all = segments->size / 4 * 3;
    withhold_if_shrinking(store);
    return drop_flushed(store) || collect_garbage(store, nearly_all) || grow_arena(store) ||
           free_space(store, 1);
}

bool room_make(struct store *store, enum outcome_status *status) {
    if (store->allowance <= 0 && !store->importing) {
        store->writer_waited = true;
        *status = OUTCOME_BUSY;
        return false;
    }
    if (!store->importing)
        store->keeping_import = false;
    store->allowance -= COST_PER_ATTEMPT;
    uint64_t evictions = store->counters.evictions;
    bool needs_slot = store->shortage == SHORT_OF_SLOT;
    bool progress = needs_slot ? make_index_slot(store) : room_make_space(store);
    store->counters.direct_reclaims += store->counters.evictions - evictions;
    if (progress)
        return true;
    store->spill.is_awaited = spill_state(store) == SPILL_WAITING;
    *status = store->spill.is_awaited ? OUTCOME_WRITING : OUTCOME_NO_MEMORY;
    return false;
}

/* ---- Importing ---- */

void room_begin_import(struct store *store, uint64_t items) {
    store->importing = store->keeping_import = true;
    store->expected_items = items;
}

void room_end_import(struct store *store) {
    struct segments *segments = &store->segments;
    store->importing = false;
    store->wanted_width = 0;
    /* Free segments may be in memory that was borrowed from the ghosts. Were writers to fill them,
     * the cache would hold more than the next import could. */
    while (segments->count > 0 && segments_get(segments, segments->count - 1)->free)
        segments_drop_last(segments);
}

/* ---- For upkeep ---- */

/* Not while connections have most of the memory, since there may then be little else to evict. */
bool room_is_reserve_low(const struct store *store) {
    const struct segments *segments = &store->segments;
    return segments->free_count < usage_reserve_segments(store) && !store->keeping_import &&
           affordable_segments(store) == 0 &&
           store->lent + store->blobs.held_bytes < store_capacity(store) / 2 &&
           eviction_is_possible(store);
}

/* Clients may be waiting for what is to be lent, so that goes first. But under a lowered limit the
 * index does, since fewer items have to go once it has shrunk. */
bool room_tend(struct store *store) {
    return (!store->shrinking_from && shrink_arena(store)) || resize_index(store, false) ||
           tend_blobs(store, blobs_free_dead) || tend_blobs(store, blobs_trim) ||
           shrink_arena(store) || drop_flushed(store) || sweep_expired(store);
}

bool room_refill_reserve(struct store *store) {
    return room_is_reserve_low(store) && free_space(store, 1);
}

/* A new dictionary takes its memory first, and the arena then shrinks to make up for it. In a tiny
 * cache, that must not be at the cost of the stay. */
bool room_can_afford_dictionary(const struct store *store, uint64_t bytes) {
    const struct segments *segments = &store->segments;
    int64_t unused = usage_headroom(store) + (int64_t)segments->free_count * segments->size;
    /* The dictionary may still be there when tiny items have made the index this large. */
    enum { INDEX_PERCENT = 30 };
    uint64_t capacity = store_capacity(store);
    uint64_t index_growth =
        saturating_subtract(capacity / 100 * INDEX_PERCENT, index_memory(&store->index));
    if (usage_left_beside(store, stay_length(capacity)) < bytes + index_growth)
        return false;
    /* What was just restored is not evicted for it, but compressing that leaves gaps. */
    if (store->keeping_import && !store->importing)
        return usage_free_bytes(store) >= bytes + usage_future_ghosts(store);
    return unused >= (int64_t)bytes || eviction_is_possible(store);
}

/* ---- Changing the limit ---- */

void store_set_limit(struct store *store, uint64_t limit) {
    uint64_t capacity = min_u64(limit, store->config.ceiling);
    if (capacity != store_capacity(store))
        ghosts_resize(&store->policy.ghosts, capacity);
    if (capacity < store_capacity(store) && !store->config.never_evict)
        stay_lower_limit(&store->stay, store->last_cas, capacity);
    if (limit < store->config.limit)
        store->shrinking_from = usage_committed(store) + store_lend(store, store->lent);
    store->config.limit = limit;
    store->upkeep_pending = true;
}

/* Under a lowered limit, nothing would be left to lend until all the shrinking was done, and
 * connections would wait that long for their pages. So meanwhile they have the first of what is
 * freed, and the whole stays within what it was. */
uint64_t store_lend(struct store *store, uint64_t bytes) {
    store->upkeep_pending |= bytes > store->lent;
    store->lent = bytes;
    uint64_t committed = usage_committed(store);
    if (committed + bytes <= store->config.limit)
        store->shrinking_from = 0;
    uint64_t limit = max_u64(store->config.limit, store->shrinking_from);
    return min_u64(bytes, saturating_subtract(limit, committed));
}

bool store_is_lending_more(const struct store *store) {
    return must_shrink(store) && (store->upkeep_pending || spill_state(store) == SPILL_WAITING);
}
