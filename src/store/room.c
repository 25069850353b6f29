#include "room.h"

#include "cleaner.h"
#include "eviction.h"
#include "index_width.h"

enum {
    TURN_ALLOWANCE = 200000,
    COST_PER_ATTEMPT = 100,
    COST_PER_SLOT_MOVED = 3,
    COST_PER_PIECE = 100,
    COST_OF_REMAPPING = 50000,

    SEGMENTS_MIN = 8,

    /* A full cache keeps this fraction of its segments free for writers, up to a maximum. */
    RESERVE_SHARE = 256,
    RESERVE_MAX = 16,
};

/* ---- The budget ---- */

/* The table of ghosts takes no memory until the first eviction. */
static uint64_t untouched(const struct store *store) {
    return store->policy.ghosts.any ? 0 : store->policy.ghosts.table.size;
}

uint64_t room_memory(const struct store *store) {
    return sizeof *store + index_memory(&store->index) + segments_memory(&store->segments) +
           store->blobs.table.size + store->policy.ghosts.table.size - untouched(store) +
           (store->compressor ? compressor_memory(store->compressor) : 0);
}

/* Memory in use, and that set aside for the ghosts. An import may have the latter, since items
 * never pack quite as they did before. */
static uint64_t committed(const struct store *store) {
    return room_memory(store) + (store->restored ? 0 : untouched(store));
}

static uint64_t bytes_to_widen(const struct index *index, uint32_t width) {
    if (width <= index->width_above)
        return 0;
    return saturating_subtract(index_bytes_to_resize(index, width), index->table.size);
}

/* What is left of the limit once promises are kept. Negative when the arena has to shrink. */
static int64_t headroom(const struct store *store) {
    uint64_t promised = store->lent + bytes_to_widen(&store->index, store->wanted_width);
    return (int64_t)store_capacity(store) - (int64_t)(committed(store) + promised);
}

static bool must_shrink(const struct store *store) {
    return store->segments.count > SEGMENTS_MIN && headroom(store) < 0;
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

static bool free_dead_blobs(struct store *store) {
    size_t pieces = 0;
    if (!blobs_free_dead(&store->blobs, &pieces))
        return false;
    store->allowance -= (int64_t)(1 + pieces) * COST_PER_PIECE;
    return true;
}

/* Compacts the segment with the most garbage, if it has this much. */
static bool collect_garbage(struct store *store, size_t at_least) {
    return compact(store, segments_most_garbage(&store->segments, at_least));
}

static bool free_without_loss(struct store *store) {
    return drop_flushed(store) || free_dead_blobs(store) || sweep_expired(store) ||
           collect_garbage(store, store->segments.size / COMPACTION_SHARE);
}

static bool evict(struct store *store) {
    if (!eviction_is_possible(store))
        return false;
    eviction_step(store);
    return true;
}

/* With nothing to evict, even a byte of garbage is worth collecting, but only if there are
 * `needed` bytes of it in all. */
static bool free_space(struct store *store, size_t needed) {
    return free_without_loss(store) || evict(store) ||
           (store->segments.garbage >= needed && collect_garbage(store, 1));
}

/* ---- Resizing the arena ---- */

/* The tables that describe segments may each need another page for them. */
static uint64_t affordable_segments(const struct store *store) {
    int64_t bytes = headroom(store) - 4 * (int64_t)region_page_size();
    return bytes > 0 ? (uint64_t)bytes >> store->segments.shift : 0;
}

/* It grows to the end of a huge page at a time, so that the kernel can use one. */
static bool grow_arena(struct store *store) {
    struct segments *segments = &store->segments;
    uint64_t count = max_u64(affordable_segments(store), segments->count < SEGMENTS_MIN);
    count = min_u64(count, (HUGE_PAGE - segments->arena.size % HUGE_PAGE) / segments->size);
    if (count == 0 || !segments_grow(segments, (uint32_t)count))
        return false;
    store->allowance -= COST_OF_REMAPPING;
    return true;
}

static bool shrink_arena(struct store *store) {
    struct segments *segments = &store->segments;
    segments->withheld = must_shrink(store);
    if (!segments->withheld)
        return false;
    if (segments->free_count == 0)
        return free_space(store, segments->size);
    struct segment *last = segments_get(segments, segments->count - 1);
    if (!last->free)
        cleaner_clean(store, last, CLEAN_VACATE);
    segments_drop_last(segments);
    segments->withheld = must_shrink(store);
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
    bool affordable = (int64_t)(bytes_to_widen(index, width) + untouched(store)) <= headroom(store);
    return store->restored && !affordable ? 0 : width;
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

static bool make_slot(struct store *store) {
    store->index.crowded = true;
    return resize_index(store, true) || shrink_arena(store) || free_without_loss(store) ||
           evict(store);
}

static bool make_space(struct store *store) {
    struct segments *segments = &store->segments;
    segments->withheld = must_shrink(store);
    if (segments->withheld && segments->free_count > 0)
        return shrink_arena(store);
    return drop_flushed(store) || collect_garbage(store, segments->size / 4 * 3) ||
           grow_arena(store) || free_space(store, 1);
}

bool room_make(struct store *store, enum outcome_status *status) {
    if (store->allowance <= 0 && !store->importing) {
        store->writer_waited = true;
        *status = OUTCOME_BUSY;
        return false;
    }
    store->restored = store->importing;
    store->allowance -= COST_PER_ATTEMPT;
    if (store->shortage == SHORT_OF_SLOT ? make_slot(store) : make_space(store))
        return true;
    *status = OUTCOME_NO_MEMORY;
    return false;
}

/* ---- Importing ---- */

void room_begin_import(struct store *store, uint64_t items) {
    store->importing = store->restored = true;
    store->expected_items = items;
}

void room_end_import(struct store *store) {
    struct segments *segments = &store->segments;
    store->importing = false;
    store->wanted_width = 0;
    /* Were writers to fill these too, the next import would have nothing to spare. */
    while (segments->count > 0 && segments_get(segments, segments->count - 1)->free)
        segments_drop_last(segments);
}

/* ---- In the background ---- */

static bool trim_blobs(struct store *store) {
    size_t pieces = 0;
    if (!blobs_trim(&store->blobs, &pieces))
        return false;
    store->allowance -= (int64_t)(1 + pieces) * COST_PER_PIECE;
    return true;
}

/* Whether to free a segment before a writer asks for one. Not while connections have most of the
 * memory, since there may then be little else to evict. */
static bool is_reserve_low(const struct store *store) {
    const struct segments *segments = &store->segments;
    uint64_t reserve = min_u64((segments->count + RESERVE_SHARE / 2) / RESERVE_SHARE, RESERVE_MAX);
    return segments->free_count < reserve && !store->restored && affordable_segments(store) == 0 &&
           store->lent + store->blobs.held_bytes < store_capacity(store) / 2 &&
           eviction_is_possible(store);
}

static bool upkeep_step(struct store *store) {
    return resize_index(store, false) || free_dead_blobs(store) || trim_blobs(store) ||
           shrink_arena(store) || drop_flushed(store) || sweep_expired(store) ||
           (is_reserve_low(store) && free_space(store, 1));
}

/* A new dictionary takes its memory first, and the arena then shrinks to make up for it. */
static void tend_dictionaries(struct store *store) {
    const struct segments *segments = &store->segments;
    int64_t unused = headroom(store) + (int64_t)segments->free_count * segments->size;
    compressor_collect(store->compressor);
    store->compressor->limit = store_capacity(store);
    store->compressor->may_grow = unused >= COMPRESSOR_GROWTH_MAX || eviction_is_possible(store);
}

void store_begin_turn(struct store *store) {
    if (store->compressor)
        tend_dictionaries(store);
    /* When there is too much to do for both, upkeep and writers get every other turn. */
    bool writers_first = store->writer_waited && store->upkeep_went_first;
    store->writer_waited = false;
    store->upkeep_went_first = !writers_first;
    store->upkeep_pending = true;
    store->allowance = TURN_ALLOWANCE;
    while (!writers_first && store->upkeep_pending && store->allowance > 0)
        store->upkeep_pending = upkeep_step(store);
}

int64_t store_next_work(const struct store *store) {
    if (store->upkeep_pending || store->blobs.first_dead || is_reserve_low(store))
        return store->now.steady;
    const struct heap_node *sweep = heap_least(&store->segments.by_due);
    uint64_t tick = sweep ? sweep->key : NOT_DUE;
    if (store->flush_tick != NEVER)
        tick = min_u64(tick, store->flush_tick);
    return tick == NOT_DUE ? INT64_MAX : time_to_steady(store, tick);
}

void store_set_limit(struct store *store, uint64_t limit) {
    if (limit != store->config.limit)
        ghosts_resize(&store->policy.ghosts, min_u64(limit, store->config.ceiling));
    if (limit < store->config.limit)
        stay_end_all(&store->stay, store->last_cas);
    store->config.limit = limit;
    store->upkeep_pending = true;
}

uint64_t store_lend(struct store *store, uint64_t bytes) {
    store->upkeep_pending |= bytes > store->lent;
    store->lent = bytes;
    return min_u64(bytes, saturating_subtract(store->config.limit, committed(store)));
}
