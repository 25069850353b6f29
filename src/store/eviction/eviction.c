#include "eviction.h"

#include "../cleaner.h"
#include "../tiering/copies.h"
#include "../tiering/spill.h"
#include "../usage.h"
#include "spill_plan.h"

/* The longer a search has gone on, the less choosy it is. Its length is counted in peeks, which
 * read only the first few records of a segment. */
enum {
    PEEK_RECORDS = 16,
    PEEKS_PER_PASS = 16,
    /* Sampling begins after as many passes as compaction takes to free a segment, at worst. */
    PEEKS_BEFORE_SAMPLING = COMPACTION_DIVISOR * PEEKS_PER_PASS,
    PEEKS_PER_RANK = 4 * PEEKS_PER_PASS,
    /* From here on, rank counts for nothing and every sample gets a whole pass. */
    PEEKS_BEFORE_ANY_RANK = PEEKS_BEFORE_SAMPLING + PEEKS_PER_RANK * (RANK_MAX + 1),
};

enum { BATCH = 32 }; /* evictions whose misses in the index overlap (see prepare.c) */

/* One pass over a segment. */
struct pass {
    struct store *store;
    enum queue queue;
    struct stay_window window;
    struct spill_plan plan;
    bool sampling;
    uint64_t rank_max; /* of the items that sampling evicts */
    uint64_t freed;    /* bytes that it has evicted or spilled, in whichever segments they lay */
    size_t batched;
    struct item *batch[BATCH];
};

bool eviction_is_possible(const struct store *store) {
    enum spill_state spill = spill_state(store);
    if (spill != SPILL_IMPOSSIBLE)
        return spill == SPILL_READY;
    return store_may_evict(store) && store->totals.bytes > store->pinned_bytes;
}

/* The items within their stay, less the oldest of them if nothing else would be left to evict. */
static struct stay_window current_window(const struct store *store) {
    uint64_t unpinned = store->totals.bytes - store->pinned_bytes;
    uint64_t evictable_min = store->totals.bytes / EVICTABLE_DIVISOR + 1;
    return stay_window(&store->stay, store_capacity(store),
                       saturating_subtract(unpinned, evictable_min));
}

static uint64_t recent_bytes(const struct store *store, const struct stay_window *window) {
    return max_u64(window->bytes, stay_length(store_capacity(store))) + store->blobs.detached_bytes;
}

uint64_t eviction_recent_bytes(const struct store *store) {
    struct stay_window window = current_window(store);
    return recent_bytes(store, &window);
}

/* ---- Removing ---- */

void eviction_evict(struct store *store, struct place *place, enum queue queue) {
    const struct item *item = place->item;
    struct store_counters *counters = &store->counters;
    counters->evictions++;
    counters->evicted_unfetched += !(item->marks & ITEM_FETCHED);
    counters->evicted_nonzero += item_expiry(item) != NEVER;
    counters->evicted_active += item_credit(item) > 0;
    counters->evicted_time = time_since(store, item_accessed(item));
    if (store->on_eviction) {
        struct store_entry entry = items_describe(store, item);
        store->on_eviction(store->eviction_context, &entry);
    }
    if (item_is_stub(item)) {
        counters->disk_objects_evicted++;
        counters->disk_bytes_evicted += stub_read(item).place.length;
    }
    ghosts_add(&store->policy.ghosts, place->hash, queue, items_footprint(store, item));
    items_remove(store, place);
}

/* A value that the disk cannot take just now gets another trip. */
static void spill_or_evict(struct pass *pass, struct place *place) {
    uint64_t footprint = items_footprint(pass->store, place->item);
    if (item_has_copy(place->item)) {
        copies_drop(pass->store, place);
        pass->freed += footprint - item_size(place->item);
        return;
    }
    if (!spill_plan_spills(&pass->plan, pass->store, place->item)) {
        pass->freed += footprint;
        eviction_evict(pass->store, place, pass->queue);
        return;
    }
    uint64_t stub_size = sizeof *place->item + place->item->key_length + STUB_SHORT_PLAIN;
    if (spill_item(pass->store, place))
        pass->freed += footprint - stub_size;
}

static void remove_batch(struct pass *pass) {
    struct store *store = pass->store;
    uint64_t hashes[BATCH];
    const struct bucket *homes[BATCH];
    size_t count = pass->batched;
    if (count == 0)
        return;
    for (size_t i = 0; i < count; i++) {
        hashes[i] = items_hash(store, item_key(pass->batch[i]));
        homes[i] = index_home(&store->index, hashes[i]);
    }
    index_prefetch(&store->index, homes, count);
    for (size_t i = 0; i < count; i++)
        ghosts_prefetch(&store->policy.ghosts, hashes[i]);
    for (size_t i = 0; i < count; i++) {
        struct place place = {hashes[i], pass->batch[i]};
        if (items_liveness(store, place.item) == ITEM_LIVE)
            spill_or_evict(pass, &place);
        else
            items_reclaim(store, &place);
    }
    store->allowance -= (int64_t)count * COST_PER_RECORD;
    pass->batched = 0;
}

/* ---- Choosing ---- */

/* Whether the policy has no say over an item. */
static inline bool is_exempt(const struct pass *pass, const struct item *item) {
    const struct store *store = pass->store;
    if (store->disk)
        return spill_plan_exempts(&pass->plan, store, item, &pass->window);
    return stay_covers(&store->stay, &pass->window, items_write_order(item));
}

/* Judges an item. In a queue, one that its credit saves is charged for the trip. */
static inline bool must_go(struct pass *pass, struct item *item) {
    struct store *store = pass->store;
    if (items_liveness(store, item) != ITEM_LIVE)
        return true;
    bool is_ranked_value = !pass->sampling && spill_plan_spills(&pass->plan, store, item);
    bool is_hot = is_ranked_value && spill_plan_count_if_hot(store, item, pass->queue);
    if (is_exempt(pass, item))
        return false;
    if (is_hot)
        item_set_credit(item, item_credit(item) - 1U);
    if (is_hot || (is_ranked_value && pass->plan.is_crowded))
        return !is_hot;
    uint64_t footprint = items_footprint(store, item);
    if (pass->sampling)
        return policy_rank(&store->policy, item, footprint, pass->queue, store->totals) <=
               pass->rank_max;
    bool spared = policy_spare(&store->policy, item, footprint, pass->queue, store->totals);
    store->counters.moves_within_lru += spared;
    return !spared;
}

/* The item to judge at a record, or NULL. One with a blob is judged where its bytes are: by a queue
 * at its first piece, so that it is charged once a trip, and by sampling at any. */
static inline struct item *item_to_judge(const struct pass *pass, uint64_t address) {
    struct store *store = pass->store;
    void *record = segments_at(&store->segments, address);
    if (record_kind(record) == RECORD_ITEM)
        return ((struct item *)record)->marks & HAS_BLOB ? NULL : record;
    if (record_kind(record) == RECORD_GAP)
        return NULL;
    const struct blob *blob = blobs_get(&store->blobs, ((struct piece *)record)->blob);
    if (blob->item == NO_ADDRESS || (!pass->sampling && blob->first != address))
        return NULL;
    store->counters.lrutail_reflocked += blob->holders > 0 && !pass->sampling;
    return blob->holders > 0 ? NULL : segments_at(&store->segments, blob->item);
}

static void examine(struct pass *pass, const struct segment *segment) {
    struct store *store = pass->store;
    uint64_t address = segment_start(&store->segments, segment);
    for (uint64_t end = address + segment->used; address < end;) {
        const char *record = segments_at(&store->segments, address);
        __builtin_prefetch(record + 2 * KIB);
        struct item *item = item_to_judge(pass, address);
        if (item && must_go(pass, item))
            pass->batch[pass->batched++] = item;
        /* The item of a blob goes at once, or another of its pieces could add it again. */
        bool is_piece = record_kind(record) == RECORD_PIECE;
        if (is_piece || pass->batched == BATCH)
            remove_batch(pass);
        if (is_piece)
            blobs_free_piece_if_dead(&store->blobs, address);
        store->allowance -= is_piece ? COST_PER_RECORD : COST_PER_RECORD_READ;
        address += record_size(record); /* which has changed if it has become a stub */
    }
    remove_batch(pass);
    store->search.peeks += PEEKS_PER_PASS;
}

static enum queue chosen_queue(const struct pass *pass) {
    const struct store *store = pass->store;
    if (store->disk && pass->plan.queue != QUEUE_COUNT)
        return pass->plan.queue;
    return policy_choose_queue(&store->policy, &store->segments,
                               recent_bytes(store, &pass->window));
}

/* Whether a sampled segment looks worth a pass. */
static bool peek(struct pass *pass, const struct segment *segment) {
    const struct segments *segments = &pass->store->segments;
    /* The queue that is within its size is looked at only once the other has no cold items. */
    if (pass->queue != chosen_queue(pass) && pass->rank_max < CREDIT_PER_HIT)
        return false;
    uint64_t address = segment_start(segments, segment);
    uint64_t end = address + segment->used;
    for (size_t i = 0; i < PEEK_RECORDS && address < end; i++) {
        struct item *item = item_to_judge(pass, address);
        if (item && must_go(pass, item))
            return true;
        address += record_size(segments_at(segments, address));
    }
    return false;
}

/* ---- Searching ---- */

static void evict_from_sample(struct pass *pass) {
    struct segments *segments = &pass->store->segments;
    struct eviction_search *search = &pass->store->search;
    /* Steps of the golden ratio spread evenly, however many are taken. */
    search->position += UINT32_C(0x9e3779b9);
    const struct segment *segment =
        segments_get(segments, (uint64_t)search->position * segments->count >> 32);
    pass->sampling = true;
    pass->queue = segment->queue;
    pass->rank_max = (search->peeks - PEEKS_BEFORE_SAMPLING) / PEEKS_PER_RANK;
    if (search->peeks >= PEEKS_BEFORE_ANY_RANK || peek(pass, segment))
        examine(pass, segment);
    else
        search->peeks++;
}

static void evict_from_queue(struct pass *pass) {
    struct store *store = pass->store;
    struct segments *segments = &store->segments;
    pass->queue = chosen_queue(pass);
    struct segment *segment = segments_first(&segments->queues[pass->queue]);
    assert(segment);
    examine(pass, segment);
    if (segments->size - segment->live >= segments->size / COMPACTION_DIVISOR)
        cleaner_clean(store, segment, CLEAN_REQUEUE);
    else
        segments_requeue(segments, segment);
    if (store->disk && pass->queue == QUEUE_MAIN)
        spill_plan_note_main_pass(store);
}

/* Whether every segment has had a whole pass, in vain. Sampling may take three steps for each to
 * come to all of them. */
static bool has_searched_everywhere(const struct store *store) {
    uint64_t steps = PEEKS_BEFORE_ANY_RANK + 3 * (uint64_t)store->segments.count;
    return store->search.fruitless_steps > steps;
}

void eviction_step(struct store *store) {
    const struct segments *segments = &store->segments;
    struct eviction_search *search = &store->search;
    assert(eviction_is_possible(store));
    struct pass pass = {.store = store, .window = current_window(store)};
    if (store->disk) {
        pass.plan = spill_plan_make(store, pass.window);
        store->spill.is_awaited = false;
    }
    /* Then the totals of the epochs are blurred (see stay_find_stamp), and the write matters more
     * than the stay. */
    if (has_searched_everywhere(store)) {
        pass.window = stay_no_window(&store->stay);
        spill_plan_exempt_nothing(&pass.plan, store);
    }
    if (search->peeks < PEEKS_BEFORE_SAMPLING)
        evict_from_queue(&pass);
    else
        evict_from_sample(&pass);
    store->allowance -= COST_PER_SEGMENT;

    search->fruitless_steps = pass.freed > 0 ? 0 : search->fruitless_steps + 1;
    /* Less than this is not worth compacting for, so it frees nothing yet. */
    if (pass.freed >= segments->size / COMPACTION_DIVISOR)
        search->freed += pass.freed;
    if (search->freed >= segments->size / 2)
        search->freed = search->peeks = 0;
}
