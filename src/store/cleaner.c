#include "cleaner.h"

#include "items.h"

enum { BYTES_MOVED_PER_COST = 8 };

/* ---- Walking a segment ----
 *
 * The walk runs ahead of its consumer, a batch at a time, so that the misses in the index
 * overlap (see prepare.c). A record that it has queued may be a gap by the time it is offered. */

enum { LOOKAHEAD = 32 };

struct walked {
    uint64_t address;
    uint64_t hash; /* of an item */
};

struct walk {
    struct store *store;
    uint64_t at;
    uint64_t end;
    size_t queued;
    size_t offered;
    struct walked ahead[LOOKAHEAD];
};

static void walk_begin(struct walk *walk, struct store *store, const struct segment *segment) {
    walk->store = store;
    walk->at = segment_start(&store->segments, segment);
    walk->end = walk->at + (segment->live > 0 ? segment->used : 0);
    walk->queued = walk->offered = 0;
    store->allowance -= COST_PER_SEGMENT;
}

static void walk_ahead(struct walk *walk) {
    struct store *store = walk->store;
    const struct bucket *homes[LOOKAHEAD];
    size_t items = 0;
    walk->queued = walk->offered = 0;
    while (walk->at < walk->end && walk->queued < LOOKAHEAD) {
        const char *record = segments_at(&store->segments, walk->at);
        struct walked next = {walk->at, 0};
        __builtin_prefetch(record + 2 * KIB);
        walk->at += record_size(record);
        if (record_kind(record) == RECORD_ITEM) {
            next.hash = items_hash(store, item_key((const void *)record));
            homes[items++] = index_home(&store->index, next.hash);
        }
        if (record_kind(record) != RECORD_GAP)
            walk->ahead[walk->queued++] = next;
    }
    index_prefetch(&store->index, homes, items);
    store->allowance -= (int64_t)walk->queued * COST_PER_RECORD;
}

static inline bool walk_next(struct walk *walk, struct walked *next) {
    if (walk->offered == walk->queued)
        walk_ahead(walk);
    if (walk->queued == 0)
        return false;
    *next = walk->ahead[walk->offered++];
    return true;
}

/* Frees a piece if the item that it belongs to is dead or gone. */
static void reclaim_owner_if_dead(struct store *store, uint64_t address) {
    const struct piece *piece = segments_at(&store->segments, address);
    uint64_t owner = blobs_get(&store->blobs, piece->blob)->item;
    if (owner != NO_ADDRESS)
        items_reclaim_if_dead(store, owner,
                              items_hash(store, item_key(segments_at(&store->segments, owner))));
    blobs_free_piece_if_dead(&store->blobs, address);
}

/* ---- Sweeping ----
 *
 * Coming back for each expiry could mean reading the whole cache every tick. So a sweep is next due
 * when a fair part of the segment may have expired, or else a little after the first item has. */

enum { EXPIRY_BANDS = 64, WORTHWHILE_DIVISOR = 32 };

/* The expiries of a segment, by the power of two of the time left. */
struct expiries {
    uint64_t bytes[EXPIRY_BANDS];
    uint64_t earliest[EXPIRY_BANDS];
};

static void expiries_add(struct expiries *expiries, const struct store *store,
                         const struct item *item) {
    uint64_t expiry = item_expiry(item);
    if (expiry == NEVER)
        return;
    unsigned band = floor_log2(expiry - store->tick);
    if (expiries->bytes[band] == 0 || expiry < expiries->earliest[band])
        expiries->earliest[band] = expiry;
    expiries->bytes[band] += items_full_footprint(store, item);
}

static uint64_t expiries_due(const struct expiries *expiries, const struct store *store,
                             const struct segment *segment) {
    /* Sweeping for a few expired items alone then reads at most 16 MiB a second. */
    uint64_t delay_max = TICKS_PER_SECOND + store->segments.arena.size / (2 * MIB);
    uint64_t due = NOT_DUE;
    uint64_t bytes = 0;
    for (size_t band = 0; band < EXPIRY_BANDS; band++) {
        if (expiries->bytes[band] == 0)
            continue;
        due = min_u64(due, expiries->earliest[band] + delay_max);
        bytes += expiries->bytes[band];
        if (bytes >= segment->live / WORTHWHILE_DIVISOR)
            return min_u64(due, expiries->earliest[band]);
    }
    return due;
}

void cleaner_sweep(struct store *store, struct segment *segment) {
    struct expiries expiries = {{0}, {0}};
    uint64_t reclaimed = store->counters.reclaimed;
    struct walk walk;
    walk_begin(&walk, store, segment);
    for (struct walked next; walk_next(&walk, &next);) {
        const void *record = segments_at(&store->segments, next.address);
        store->counters.crawler_items_checked += record_kind(record) == RECORD_ITEM;
        if (record_kind(record) == RECORD_PIECE)
            reclaim_owner_if_dead(store, next.address);
        else if (record_kind(record) == RECORD_ITEM &&
                 items_reclaim_if_dead(store, next.address, next.hash))
            expiries_add(&expiries, store, record);
    }
    store->counters.crawler_reclaimed += store->counters.reclaimed - reclaimed;
    heap_change(&store->segments.by_due, &segment->by_due, expiries_due(&expiries, store, segment));
}

/* ---- Cleaning ---- */

struct cleaner {
    struct store *store;
    struct segment *victim;
    enum cleaning cleaning;
    enum queue queue; /* that the victim was in */
    enum head head;   /* where survivors go */
    size_t survived;
};

/* The new head is the victim itself (see cleaner.h), unless that has to end up free. */
static void open_next_head(struct cleaner *cleaner) {
    struct segments *segments = &cleaner->store->segments;
    struct segment *victim = cleaner->victim;
    struct segment *head =
        cleaner->cleaning == CLEAN_VACATE ? segments_first(&segments->free) : victim;
    struct list *before = &victim->link;
    if (cleaner->cleaning == CLEAN_REQUEUE)
        before = &segments->queues[QUEUE_MAIN];
    else if (segment_is_flushed(segments, victim))
        before = &segments->queues[cleaner->queue];
    segments_open(segments, cleaner->head, head, before);
}

static inline void clean_item(struct cleaner *cleaner, struct walked next) {
    struct store *store = cleaner->store;
    struct segments *segments = &store->segments;
    struct item *item = items_reclaim_if_dead(store, next.address, next.hash);
    if (!item)
        return;

    size_t size = item_size(item);
    if (segments_room(segments, cleaner->head) < size)
        open_next_head(cleaner);
    cleaner->victim->live -= (uint32_t)size;
    cleaner->survived += size;
    uint64_t address = segments_append(segments, cleaner->head, size);
    if (address != next.address) {
        item = memmove(segments_at(segments, address), item, size);
        slot_set_address(index_slot_of(&store->index, next.hash, next.address), address);
        if (item->marks & HAS_BLOB)
            blob_set_item(&store->blobs, item_field(item, HAS_BLOB), address);
    }
    segments_note_expiry(segments, address, item_expiry(item));
    if (item_is_waiting(item))
        segments_note_waiting(segments, address);
    if (item_is_stub(item))
        items_note_zones(store, item);
}

static void clean_piece(struct cleaner *cleaner, uint64_t address) {
    struct store *store = cleaner->store;
    const struct piece *piece = segments_at(&store->segments, address);
    reclaim_owner_if_dead(store, address);
    if (record_kind(piece) != RECORD_PIECE)
        return;

    cleaner->victim->live -= (uint32_t)record_size(piece);
    cleaner->survived += record_size(piece);
    struct loose_piece loose = blob_unlink_piece(&store->blobs, address);
    blob_write_piece(&store->blobs, &loose, cleaner->head);
    if (loose.bytes.length > 0) {
        open_next_head(cleaner);
        blob_write_piece(&store->blobs, &loose, cleaner->head);
    }
}

void cleaner_clean(struct store *store, struct segment *segment, enum cleaning cleaning) {
    struct segments *segments = &store->segments;
    assert(!segment->free && (cleaning != CLEAN_VACATE || segments->free_count > 0));
    struct cleaner cleaner = {
        .store = store,
        .victim = segment,
        .cleaning = cleaning,
        .queue = segment->queue,
    };
    cleaner.head = cleaning == CLEAN_REQUEUE ? HEAD_MAIN : head_for_moved(cleaner.queue);
    /* Its items would come back to life if it became a head while they were still in it. */
    if (segment_is_flushed(segments, segment))
        cleaner_sweep(store, segment);
    segments_close(segments, segment);
    segments->cleaning = segment;
    segments->revision++;

    struct walk walk;
    walk_begin(&walk, store, segment);
    for (struct walked next; walk_next(&walk, &next);) {
        enum record_kind kind = record_kind(segments_at(segments, next.address));
        if (kind == RECORD_ITEM)
            clean_item(&cleaner, next);
        else if (kind == RECORD_PIECE)
            clean_piece(&cleaner, next.address);
    }

    segments->cleaning = NULL;
    if (segments->heads[cleaner.head] == segment) {
        segments_rank(segments, segment);
        POISON(segments_at(segments, segments_end(segments, cleaner.head)),
               segments_room(segments, cleaner.head));
    } else {
        segments_release(segments, segment);
    }
    store->counters.segments_cleaned++;
    store->counters.bytes_moved += cleaner.survived;
    store->allowance -= (int64_t)(cleaner.survived / BYTES_MOVED_PER_COST);
}
