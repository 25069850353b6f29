#include "copies.h"

#include "../usage.h"

enum {
    /* Only so many of the reads of hot values make a copy, so the hottest get one first. */
    COPIED_ONE_IN = 4,
    /* Without writes, copies could take all the memory in this time. */
    SECONDS_TO_FILL = 1024,
    /* The limit is never ahead of them by more than this fraction of the memory. */
    LEAD_DIVISOR = 64,
};

static bool is_within_limit(struct store *store) {
    struct copies *copies = &store->copies;
    uint64_t capacity = store_capacity(store);
    uint64_t seconds = (uint64_t)((store->now.steady - copies->raised_at) / SECOND);
    copies->raised_at += (int64_t)seconds * SECOND;
    copies->limit += min_u64(seconds, SECONDS_TO_FILL) * (capacity / SECONDS_TO_FILL);
    /* Memory that is free anyway costs no write. */
    uint64_t lead = capacity / LEAD_DIVISOR;
    uint64_t most = copies->bytes + lead;
    copies->limit = usage_free_bytes(store) > lead ? most : min_u64(copies->limit, most);
    return copies->bytes < copies->limit;
}

/* A store that never evicts stops spilling once its disk is full, and would then keep its copies in
 * the memory that it needs for fetching. */
static bool could_be_dropped(const struct store *store, uint64_t footprint) {
    return footprint <= store->spillable_max &&
           (!store->config.never_evict ||
            usage_disk_room(store) > store->tiers.spillable_bytes + footprint);
}

void copies_offer(struct store *store, struct place *place, uint32_t blob) {
    if (!item_is_hot(store, place->item) || random_below(&store->random, COPIED_ONE_IN) > 0)
        return;
    struct draft draft = items_draft(store, place->item);
    draft.value.blob = blob;
    if (could_be_dropped(store, draft_size(&draft) + blobs_get(&store->blobs, blob)->length) &&
        is_within_limit(store) && items_save(store, place, &draft) == OUTCOME_OK)
        store->counters.recache_from_extstore++;
}

void copies_drop(struct store *store, struct place *place) {
    items_save_stub(store, place, stub_read(place->item));
}
