#include "cleaner.h"

#include "items.h"

/* Rough costs, in nanoseconds of allowance. */
enum { COST_PER_SEGMENT = 500, COST_PER_RECORD = 60, BYTES_MOVED_PER_COST = 8 };

/* ---- Walking a segment ----
 *
 * The walk runs ahead of its consumer, a batch at a time, so that the misses in the index
 * overlap (see prepare.c). A record that it has queued may be a gap by the time it is offered. */

enum { LOOKAHEAD = 32 };

struct visit {
    uint64_t address;
    uint64_t hash; /* of an item */
};

struct walk {
    struct store *store;
    bool evicting;
    uint64_t at;
    uint64_t end;
    size_t queued;
    size_t offered;
    struct visit ahead[LOOKAHEAD];
};

static void walk_begin(struct walk *walk, struct store *store, const struct segment *segment,
                       bool evicting) {
    walk->store = store;
    walk->evicting = evicting;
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
        struct visit visit = {walk->at, 0};
        __builtin_prefetch(record + 2 * KIB);
        walk->at += record_size(record);
        if (record_kind(record) == RECORD_ITEM) {
            visit.hash = items_hash(store, item_key((const void *)record));
            homes[items++] = index_home(&store->index, visit.hash);
        }
        if (record_kind(record) != RECORD_GAP)
            walk->ahead[walk->queued++] = visit;
    }
    index_prefetch(&store->index, homes, items);
    for (size_t i = 0; walk->evicting && i < walk->queued; i++)
        ghosts_prefetch(&store->policy.ghosts, walk->ahead[i].hash);
    store->allowance -= (int64_t)walk->queued * COST_PER_RECORD;
}

static inline bool walk_next(struct walk *walk, struct visit *visit) {
    if (walk->offered == walk->queued)
        walk_ahead(walk);
    if (walk->queued == 0)
        return false;
    *visit = walk->ahead[walk->offered++];
    return true;
}

/* The visit to the item that a piece belongs to. False if its blob has none. */
static bool find_owner(const struct store *store, const struct piece *piece, struct visit *owner) {
    owner->address = blobs_get(&store->blobs, piece->blob)->item;
    if (owner->address == NO_ADDRESS)
        return false;
    owner->hash = items_hash(store, item_key(segments_at(&store->segments, owner->address)));
    return true;
}

/* Returns the item, unless it has expired or was flushed. */
static inline struct item *keep_if_living(struct store *store, struct visit visit) {
    struct item *item = segments_at(&store->segments, visit.address);
    if (items_fate(store, item) == ITEM_LIVES)
        return item;
    struct place place = items_place_at(store, visit.address, visit.hash);
    items_reclaim(store, &place);
    return NULL;
}

/* ---- Sweeping ----
 *
 * Coming back for each expiry could mean reading the whole cache every tick. So a sweep is next due
 * when a fair share of the segment may have expired, or else a little after the first item has. */

enum { FORECAST_BANDS = 64, WORTHWHILE_SHARE = 32 };

/* The expiries of a segment, by the power of two of the time left. */
struct forecast {
    uint64_t bytes[FORECAST_BANDS];
    uint64_t earliest[FORECAST_BANDS];
};

static void forecast_add(struct forecast *forecast, const struct store *store,
                         const struct item *item) {
    uint64_t expiry = item_expiry(item);
    if (expiry == NEVER)
        return;
    unsigned band = floor_log2(expiry - store->tick);
    if (forecast->bytes[band] == 0 || expiry < forecast->earliest[band])
        forecast->earliest[band] = expiry;
    forecast->bytes[band] += items_footprint(store, item);
}

static uint64_t forecast_due(const struct forecast *forecast, const struct store *store,
                             const struct segment *segment) {
    /* Sweeping for stragglers alone then reads at most 16 MiB a second. */
    uint64_t patience = TICKS_PER_SECOND + store->segments.arena.size / (2 * MIB);
    uint64_t due = NOT_DUE;
    uint64_t bytes = 0;
    for (size_t band = 0; band < FORECAST_BANDS; band++) {
        if (forecast->bytes[band] == 0)
            continue;
        due = min_u64(due, forecast->earliest[band] + patience);
        bytes += forecast->bytes[band];
        if (bytes >= segment->live / WORTHWHILE_SHARE)
            return min_u64(due, forecast->earliest[band]);
    }
    return due;
}

void cleaner_sweep(struct store *store, struct segment *segment) {
    struct forecast forecast = {{0}, {0}};
    struct walk walk;
    walk_begin(&walk, store, segment, false);
    for (struct visit visit; walk_next(&walk, &visit);) {
        const void *record = segments_at(&store->segments, visit.address);
        struct visit owner;
        if (record_kind(record) == RECORD_PIECE && find_owner(store, record, &owner))
            keep_if_living(store, owner);
        else if (record_kind(record) == RECORD_ITEM && keep_if_living(store, visit))
            forecast_add(&forecast, store, record);
    }
    heap_change(&store->segments.by_due, &segment->by_due, forecast_due(&forecast, store, segment));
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

static bool is_evicting(const struct cleaner *cleaner) {
    return cleaner->cleaning >= CLEAN_EVICT;
}

static void open_next_head(struct cleaner *cleaner) {
    struct segments *segments = &cleaner->store->segments;
    struct segment *victim = cleaner->victim;
    struct segment *next =
        cleaner->cleaning == CLEAN_VACATE ? segments_first(&segments->free) : victim;
    struct list *place = &victim->link;
    if (is_evicting(cleaner))
        place = &segments->queues[QUEUE_MAIN];
    else if (segment_is_flushed(segments, victim))
        place = &segments->queues[cleaner->queue];
    segments_open(segments, cleaner->head, next, place);
}

static void evict(struct cleaner *cleaner, struct visit visit, uint64_t footprint) {
    struct store *store = cleaner->store;
    struct place place = items_place_at(store, visit.address, visit.hash);
    struct store_counters *counters = &store->counters;
    counters->evictions++;
    counters->evicted_unfetched += !(place.item->marks & ITEM_FETCHED);
    counters->evicted_nonzero += item_expiry(place.item) != NEVER;
    counters->evicted_active += item_credit(place.item) > 0;
    counters->evicted_time = time_since(store, item_accessed(place.item));
    ghosts_add(&store->policy.ghosts, visit.hash, cleaner->queue, footprint);
    items_remove(store, &place);
}

/* Evicts an item unless the policy spares it. Returns whether it is still there. */
static inline bool judge(struct cleaner *cleaner, struct visit visit) {
    struct item *item = segments_at(&cleaner->store->segments, visit.address);
    uint64_t footprint = items_footprint(cleaner->store, item);
    bool eligible = cleaner->cleaning == CLEAN_EVICT ||
                    (cleaner->cleaning == CLEAN_KEEP_HOT && policy_is_hot(item));
    if (eligible && policy_spare(&cleaner->store->policy, item, footprint, cleaner->queue,
                                 cleaner->store->population))
        return true;
    evict(cleaner, visit, footprint);
    return false;
}

static inline void clean_item(struct cleaner *cleaner, struct visit visit) {
    struct store *store = cleaner->store;
    struct segments *segments = &store->segments;
    struct item *item = keep_if_living(store, visit);
    /* An item with a blob is judged where its bytes are. */
    if (!item || (is_evicting(cleaner) && !(item->marks & HAS_BLOB) && !judge(cleaner, visit)))
        return;

    size_t size = item_size(item);
    if (segments_room(segments, cleaner->head) < size)
        open_next_head(cleaner);
    cleaner->victim->live -= (uint32_t)size;
    cleaner->survived += size;
    uint64_t address = segments_append(segments, cleaner->head, size);
    if (address != visit.address) {
        item = memmove(segments_at(segments, address), item, size);
        slot_set_address(index_slot_of(&store->index, visit.hash, visit.address), address);
        if (item->marks & HAS_BLOB)
            blob_set_item(&store->blobs, item_field(item, HAS_BLOB), address);
    }
    segments_note_expiry(segments, address, item_expiry(item));
}

static void clean_piece(struct cleaner *cleaner, uint64_t address) {
    struct store *store = cleaner->store;
    const struct piece *piece = segments_at(&store->segments, address);
    const struct blob *blob = blobs_get(&store->blobs, piece->blob);
    struct visit owner;
    if (find_owner(store, piece, &owner) && keep_if_living(store, owner) && blob->holders == 0 &&
        (cleaner->cleaning == CLEAN_KEEP_HELD || (is_evicting(cleaner) && blob->first == address)))
        judge(cleaner, owner);
    if (record_kind(piece) != RECORD_PIECE)
        return;

    cleaner->victim->live -= (uint32_t)record_size(piece);
    cleaner->survived += record_size(piece);
    struct lifted_piece lifted = blob_lift(&store->blobs, address);
    blob_lay(&store->blobs, &lifted, cleaner->head);
    if (lifted.bytes.length > 0) {
        open_next_head(cleaner);
        blob_lay(&store->blobs, &lifted, cleaner->head);
    }
}

size_t cleaner_clean(struct store *store, struct segment *segment, enum cleaning cleaning) {
    struct segments *segments = &store->segments;
    struct cleaner cleaner = {
        .store = store,
        .victim = segment,
        .cleaning = cleaning,
        .queue = segment->queue,
    };
    cleaner.head = is_evicting(&cleaner) ? HEAD_MAIN : head_for_packing(cleaner.queue);
    /* Its items would come back to life if it became a head while they were still in it. */
    if (segment_is_flushed(segments, segment))
        cleaner_sweep(store, segment);
    segments_close(segments, segment);
    segments->cleaning = segment;

    struct walk walk;
    walk_begin(&walk, store, segment, is_evicting(&cleaner));
    for (struct visit visit; walk_next(&walk, &visit);) {
        enum record_kind kind = record_kind(segments_at(segments, visit.address));
        if (kind == RECORD_ITEM)
            clean_item(&cleaner, visit);
        else if (kind == RECORD_PIECE)
            clean_piece(&cleaner, visit.address);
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
    return cleaner.survived;
}
