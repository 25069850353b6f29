#include "backlog.h"

#include "items.h"
#include "recoding.h"
#include "tiering/spill.h"
#include "usage.h"

enum {
    BACKLOG_DIVISOR = 8, /* of the limit */
    /* Values are spilled while they are still among the newest 16th, if keys fill the memory. */
    BACKLOG_DIVISOR_WITH_DISK = 32,
    /* A load that has outlasted the backlog's share gains nothing by it, and wants the memory. */
    BACKLOG_DIVISOR_OVERLOADED = 64,
    /* While there is this much and more is coming, catching up matters more than the last 5%. */
    HASTY_BYTES = 512 * KIB,
};

/* Waking up for each value would cost a small one more than compressing it. */
#define BATCH_DELAY (10 * MILLISECOND)

static bool is_behind(const struct store *store) {
    return store->backlog.bytes > store->backlog.bytes_max;
}

/* A copy may also be retirement's, but nothing else can be begun until it is finished. */
static bool has_work(const struct store *store) {
    return recoding_is_under_way(store) || !list_is_empty(&store->segments.waiting);
}

static uint64_t bytes_max(const struct store *store) {
    uint64_t capacity = store_capacity(store);
    /* Compressing a blob needs room first, which a full store that never evicts does not have. */
    if (store->config.never_evict)
        capacity = min_u64(capacity, usage_free_bytes(store) * (BACKLOG_DIVISOR / 2));
    if (store->backlog.is_overloaded)
        return capacity / BACKLOG_DIVISOR_OVERLOADED;
    bool is_mostly_keys = store->disk && store->tiers.spillable_bytes < store->totals.bytes / 2;
    return capacity / (is_mostly_keys ? BACKLOG_DIVISOR_WITH_DISK : BACKLOG_DIVISOR);
}

void backlog_tend(struct store *store) {
    struct backlog *backlog = &store->backlog;
    backlog->is_overloaded &= has_work(store);
    backlog->bytes_max = bytes_max(store);
    if (!has_work(store))
        backlog->starts_at = store->now.steady + BATCH_DELAY;
    if (backlog->second != store->tick / TICKS_PER_SECOND)
        list_move_all(&store->segments.waiting, &store->segments.deferred);
    backlog->second = store->tick / TICKS_PER_SECOND;
}

int64_t backlog_next_work(const struct store *store) {
    if (has_work(store))
        return store->backlog.starts_at;
    if (list_is_empty(&store->segments.deferred))
        return INT64_MAX;
    return time_to_steady(store, (store->backlog.second + 1) * TICKS_PER_SECOND);
}

/* ---- Working it off ---- */

struct shift {
    struct store *store;
    enum codec_effort effort;
    bool spares_items_in_use;
    uint64_t goal; /* for backlog.bytes_done */
    bool has_begun;
};

/* Something is always done, so that a small write never has to wait for a turn of its own. */
static bool is_over(const struct shift *shift) {
    const struct store *store = shift->store;
    return shift->has_begun && (store->allowance <= 0 || store->backlog.bytes_done >= shift->goal);
}

/* Only a hit or a second write gives an item credit. */
static bool is_in_use(const struct store *store, const struct item *item) {
    return item_credit(item) > 0 && item_accessed(item) == store->segments.second;
}

static enum recoding_result compress_item(struct shift *shift, struct item *item) {
    struct store *store = shift->store;
    if (items_liveness(store, item) != ITEM_LIVE) {
        struct place place = items_place_of(store, item);
        store->allowance -= COST_PER_RECORD;
        items_reclaim(store, &place);
        return RECODING_DONE;
    }
    if (shift->spares_items_in_use && is_in_use(store, item))
        return RECODING_DEFERRED;
    return recoding_begin(store, item, shift->effort);
}

static enum recoding_result compress_segment(struct shift *shift, struct segment *segment) {
    struct segments *segments = &shift->store->segments;
    char *start = segments_at(segments, segment_start(segments, segment));
    bool has_deferred = false;
    for (uint32_t offset = segment->first_waiting; offset <= segment->last_waiting;
         offset += (uint32_t)record_size(start + offset)) {
        void *record = start + offset;
        __builtin_prefetch(start + offset + 2 * KIB);
        shift->store->allowance -= COST_PER_RECORD_READ;
        segment->first_waiting = has_deferred ? segment->first_waiting : offset;
        if (record_kind(record) != RECORD_ITEM || !item_is_waiting(record))
            continue;
        enum recoding_result result =
            is_over(shift) ? RECODING_GOES_ON : compress_item(shift, record);
        if (result == RECODING_GOES_ON || result == RECODING_BLOCKED)
            return result;
        has_deferred |= result == RECODING_DEFERRED;
        shift->has_begun |= result == RECODING_DONE;
    }
    if (has_deferred)
        list_move_last(&segments->deferred, &segment->waiting);
    else
        list_remove(&segment->waiting);
    return RECODING_GOES_ON;
}

/* Returns false if there is nothing more that can be done now. */
static bool work(struct shift *shift) {
    struct store *store = shift->store;
    uint64_t done = store->backlog.bytes_done;
    enum recoding_result result = RECODING_GOES_ON;
    for (; result != RECODING_BLOCKED && has_work(store) && !is_over(shift);
         shift->has_begun = true)
        result = recoding_is_under_way(store)
                     ? recoding_continue(store, shift->effort)
                     : compress_segment(shift, CONTAINER_OF(store->segments.waiting.next,
                                                            struct segment, waiting));
    if (store->backlog.bytes_done > done)
        store->backlog.fruitless_hurries = 0;
    return result != RECODING_BLOCKED && has_work(store);
}

void backlog_step(struct store *store) {
    struct backlog *backlog = &store->backlog;
    bool is_hasty = backlog_is_growing(store) && backlog->bytes > HASTY_BYTES;
    /* A client that sends long batches leaves few gaps. */
    store->allowance *= is_hasty ? 2 : 1;
    struct shift shift = {store, is_hasty ? EFFORT_QUICK : EFFORT_THOROUGH, !is_behind(store),
                          UINT64_MAX, false};
    if (!work(&shift))
        backlog->starts_at = store->now.steady + BATCH_DELAY;
    backlog->bytes_after_step = backlog->bytes;
}

void backlog_hurry(struct store *store) {
    store->backlog.is_in_the_way = false;
    /* Waiting for the disk is no reason to give up. */
    if (spill_state(store) == SPILL_WAITING)
        return;
    store->backlog.fruitless_hurries++;
    list_move_all(&store->segments.waiting, &store->segments.deferred);
    work(&(struct shift){store, EFFORT_QUICK, false, UINT64_MAX, false});
}

/* ---- Writers ---- */

/* Those of small values would wait too long if they had to pay for a large one. */
static int64_t *debt_of(struct store *store, size_t length) {
    return &store->backlog.debts[length > BLOCK_MAX];
}

/* Twice, so that a backlog which is too large shrinks, as it has to after a restart. */
void backlog_charge(struct store *store, size_t length, uint64_t bytes) {
    store->backlog.is_overloaded = true;
    uint64_t excess = store->backlog.bytes - store->backlog.bytes_max;
    int64_t *debt = debt_of(store, length);
    *debt = earlier(*debt + 2 * (int64_t)bytes, (int64_t)excess);
}

bool backlog_take_payment(struct store *store, size_t length) {
    int64_t *debt = debt_of(store, length);
    if (*debt <= 0)
        return true;
    uint64_t done = store->backlog.bytes_done;
    /* However many large writers wait, a turn has only one allowance for them. */
    struct shift shift = {store, EFFORT_QUICK, false, done + (uint64_t)*debt, length > BLOCK_MAX};
    bool can_go_on = work(&shift);
    *debt -= (int64_t)(store->backlog.bytes_done - done);
    store->writer_served |= store->backlog.bytes_done > done;
    if (*debt <= 0 || !can_go_on || !is_behind(store))
        return true;
    store->writer_waited = true;
    return false;
}
