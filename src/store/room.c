#include "room.h"

#include "cleaner.h"

enum {
    TURN_ALLOWANCE = 200000,
    COST_PER_ATTEMPT = 100,
    COST_PER_SLOT_MOVED = 3,
    COST_PER_PIECE_RENAMED = 100,
    COST_OF_REMAPPING = 50000,

    SEGMENTS_MIN = 8,

    /* Compaction is worth it, rather than eviction, while it frees at least this fraction. */
    COMPACTION_SHARE = 16,

    /* When all old items have credit, eviction copies them and frees nothing. It may copy this
     * much on end, and this many bytes for each that it frees, before credit is ignored. A little
     * before that, only the hot are spared. */
    FRUITLESS_BYTES_MAX = 64 * MIB,
    COPIED_PER_FREED_MAX = 32,
};

/* ---- The budget ---- */

uint64_t room_memory(const struct store *store) {
    return sizeof *store + index_memory(&store->index) + segments_memory(&store->segments) +
           store->blobs.table.size + store->policy.ghosts.table.size;
}

/* What is left of the limit once promises are kept. Negative when the arena has to shrink. */
static int64_t headroom(const struct store *store) {
    const struct index *index = &store->index;
    uint64_t promised = store->lent;
    if (store->wanted_width > 0) {
        size_t needed = index_bytes_to_resize(index, store->wanted_width);
        promised += saturating_subtract(needed, index->table.size);
    }
    return (int64_t)store->config.limit - (int64_t)(room_memory(store) + promised);
}

static bool must_shrink(const struct store *store) {
    return store->segments.count > SEGMENTS_MIN && headroom(store) < 0;
}

/* ---- Freeing segments ----
 *
 * A step returns whether it did anything. */

static struct segment *most_garbage(const struct store *store, size_t at_least) {
    struct heap_node *node = heap_least(&store->segments.by_garbage);
    struct segment *segment = node ? CONTAINER_OF(node, struct segment, by_garbage) : NULL;
    return segment && segment_garbage(segment) >= at_least ? segment : NULL;
}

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

static bool free_without_loss(struct store *store) {
    return drop_flushed(store) || sweep_expired(store) ||
           compact(store, most_garbage(store, store->segments.size / COMPACTION_SHARE));
}

static bool may_evict(const struct store *store) {
    const struct blobs *blobs = &store->blobs;
    uint64_t unheld = store->population.bytes + blobs->detached_bytes - blobs->held_bytes;
    /* The items of held blobs count as unheld, but cannot go either. */
    return !store->config.never_evict && !store->importing && unheld > blobs->held_bytes / 64;
}

static bool evict_segment(struct store *store) {
    if (!may_evict(store))
        return false;
    struct segments *segments = &store->segments;
    enum queue queue = policy_choose_queue(&store->policy, segments);
    bool forced = store->fruitless_bytes > FRUITLESS_BYTES_MAX;
    /* The chosen queue may hold nothing that can go, so forced evictions try both. */
    enum queue other = queue == QUEUE_MAIN ? QUEUE_PROBATION : QUEUE_MAIN;
    if (forced && store->forced_evictions++ % 2 == 0 && segments->queued[other] > 0)
        queue = other;
    enum cleaning cleaning =
        store->fruitless_bytes > FRUITLESS_BYTES_MAX / 4 * 3 ? CLEAN_KEEP_HOT : CLEAN_EVICT;
    uint64_t survived = cleaner_clean(store, segments_first(&segments->queues[queue]),
                                      forced ? CLEAN_KEEP_HELD : cleaning);
    store->evicting_until = store->tick + TICKS_PER_SECOND;
    uint64_t waste = segments->size / COMPACTION_SHARE + ITEM_SIZE_MAX;
    uint64_t freed = saturating_subtract(segments->size, survived + waste);
    store->fruitless_bytes =
        saturating_subtract(store->fruitless_bytes + segments->size, freed * COPIED_PER_FREED_MAX);
    return true;
}

/* With nothing to evict, even a byte of garbage is worth collecting. */
static bool scrape(struct store *store) {
    return compact(store, most_garbage(store, 1));
}

static bool free_space(struct store *store) {
    return free_without_loss(store) || evict_segment(store) || scrape(store);
}

/* ---- Resizing the arena ---- */

/* It grows to the end of a huge page at a time, so that the kernel can use one. */
static bool grow_arena(struct store *store) {
    struct segments *segments = &store->segments;
    int64_t affordable = (headroom(store) - 4 * (int64_t)region_page_size()) / segments->size;
    uint64_t count =
        max_u64(affordable > 0 ? (uint64_t)affordable : 0, segments->count < SEGMENTS_MIN);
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
        return free_space(store);
    struct segment *last = segments_get(segments, segments->count - 1);
    if (!last->free)
        cleaner_clean(store, last, CLEAN_VACATE);
    segments_drop_last(segments);
    segments->withheld = must_shrink(store);
    store->allowance -= COST_OF_REMAPPING;
    return true;
}

/* ---- Resizing the index ---- */

/* A young index doubles and more, to stay fast. But it never outgrows the number of items that the
 * limit can hold at today's sizes, so that in a full cache it is about five sixths full. Returns 0
 * if the present width will do. Counts are for one shard. */
static uint32_t better_width(const struct store *store) {
    const struct index *index = &store->index;
    double slots = (double)index->width_above * BUCKET_SLOTS;
    double items = (double)index->count / index->shards;
    double item_cost =
        (double)store->population.bytes / (double)max_u64(store->population.items, 1) + 10;
    double items_when_full = (double)store->config.limit / item_cost / index->shards;
    double when_full = 1.2 * (items_when_full > items ? items_when_full : items) + 32;
    double roomy = 2.5 * items + BUCKET_SLOTS;
    double ideal = when_full < 1.25 * roomy ? when_full : roomy;

    bool filling = items > 0.75 * slots && ideal > 1.125 * slots;
    bool hollow = slots > 8 * items + 64;
    bool oversized = when_full < 0.8 * slots;
    if (index->crowded && ideal < 1.125 * slots)
        ideal = 1.125 * slots;
    else if (!index->crowded && !filling && !hollow && !oversized)
        return 0;
    uint32_t width = (uint32_t)(ideal / BUCKET_SLOTS) + 1;
    return width == index->width_above ? 0 : width;
}

static bool resize_index(struct store *store) {
    struct index *index = &store->index;
    if (index_is_resizing(index)) {
        store->allowance -= (int64_t)index_resize_step(index) * COST_PER_SLOT_MOVED;
        return true;
    }
    if (index_trim(index)) {
        store->allowance -= COST_OF_REMAPPING;
        return true;
    }
    uint32_t width = better_width(store);
    store->wanted_width = width > index->width_above ? width : 0;
    if (width == 0 || (store->wanted_width > 0 && must_shrink(store)))
        return false;
    store->wanted_width = 0;
    return index_begin_resize(index, width);
}

/* ---- For writers ---- */

static bool make_slot(struct store *store) {
    store->index.crowded = true;
    return resize_index(store) || shrink_arena(store) || free_without_loss(store) ||
           evict_segment(store);
}

static bool make_space(struct store *store) {
    struct segments *segments = &store->segments;
    segments->withheld = must_shrink(store);
    if (segments->withheld && segments->free_count > 0)
        return shrink_arena(store);
    return drop_flushed(store) || compact(store, most_garbage(store, segments->size / 4 * 3)) ||
           grow_arena(store) || free_space(store);
}

bool room_make(struct store *store, enum outcome_status *status) {
    if (store->allowance <= 0 && !store->importing) {
        store->writer_waited = true;
        *status = OUTCOME_BUSY;
        return false;
    }
    store->allowance -= COST_PER_ATTEMPT;
    if (store->shortage == SHORT_OF_SLOT ? make_slot(store) : make_space(store))
        return true;
    bool will_be_freed = store->blobs.held_bytes > 0 && !store->config.never_evict;
    *status = will_be_freed && !store->importing ? OUTCOME_BLOCKED : OUTCOME_NO_MEMORY;
    return false;
}

/* ---- In the background ---- */

static bool trim_blobs(struct store *store) {
    size_t pieces = 0;
    if (!blobs_trim(&store->blobs, &pieces))
        return false;
    store->allowance -= (int64_t)(1 + pieces) * COST_PER_PIECE_RENAMED;
    return true;
}

void store_begin_turn(struct store *store) {
    /* When there is too much to do for both, upkeep and writers get every other turn. */
    bool writers_first = store->writer_waited && store->upkeep_went_first;
    store->writer_waited = false;
    store->upkeep_went_first = !writers_first;
    store->upkeep_pending = true;
    store->allowance = TURN_ALLOWANCE;
    while (!writers_first && store->upkeep_pending && store->allowance > 0)
        store->upkeep_pending = resize_index(store) || trim_blobs(store) || shrink_arena(store) ||
                                drop_flushed(store) || sweep_expired(store);
}

int64_t store_next_work(const struct store *store) {
    if (store->upkeep_pending)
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
    store->config.limit = limit;
    store->upkeep_pending = true;
}

uint64_t store_lend(struct store *store, uint64_t bytes) {
    store->upkeep_pending |= bytes > store->lent;
    store->lent = bytes;
    return min_u64(bytes, saturating_subtract(store->config.limit, room_memory(store)));
}
