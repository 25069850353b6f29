/* One try at an operation, and the steps that all kinds of operation share. */
#pragma once

#include "values.h"

struct attempt {
    struct store *store;
    const struct operation *operation;
    struct outcome *outcome;
    struct place place;
    bool used_disk;
    struct value fetched; /* the value of a stub, for a get */
};

static inline bool has(const struct attempt *attempt, unsigned any_option) {
    return attempt->operation->options & any_option;
}

static inline uint64_t expiry_of(const struct attempt *attempt, int64_t exptime) {
    return time_expiry(attempt->store, exptime);
}

/* ---- Cas ---- */

static inline uint64_t next_cas(const struct attempt *attempt) {
    struct store *store = attempt->store;
    if (has(attempt, WITH_NEW_CAS) && !store->config.without_cas)
        return attempt->operation->new_cas;
    /* Never 0, which means "no cas" on the wire, nor the value that a client chose last time. */
    uint64_t old = attempt->place.item ? item_cas(attempt->place.item) : 0;
    do
        store->last_cas++;
    while (store->last_cas == 0 || store->last_cas == old);
    return store->last_cas;
}

static inline bool cas_differs(const struct attempt *attempt) {
    return has(attempt, WITH_COMPARE) && (attempt->store->config.without_cas ||
                                          attempt->operation->cas != item_cas(attempt->place.item));
}

/* ---- Drafts ---- */

/* An item that owes nothing to the old one but its standing with the eviction policy, for which
 * being written again is worth one more trip. */
static inline struct draft fresh_draft(const struct attempt *attempt, struct value value,
                                       uint64_t expiry) {
    const struct item *old = attempt->place.item;
    return (struct draft){
        .key = attempt->operation->key,
        .padding = attempt->store->blob_padding,
        .value = value,
        .cas = next_cas(attempt),
        .expiry = expiry,
        .flags = attempt->operation->flags,
        .accessed = attempt->store->segments.second,
        .state = has(attempt, WITH_BINARY_KEY) ? ITEM_BINARY_KEY : 0,
        .credit = old ? (uint8_t)max_u64(item_credit(old), 1)
                      : policy_first_credit(&attempt->store->policy, attempt->place.hash),
    };
}

/* The item as it is, but for a touch. */
static inline struct draft touched_draft(const struct attempt *attempt) {
    struct draft draft = items_draft(attempt->store, attempt->place.item);
    if (has(attempt, WITH_TOUCH))
        draft.expiry = expiry_of(attempt, attempt->operation->exptime);
    return draft;
}

__attribute__((always_inline)) static inline enum outcome_status
describe(const struct attempt *attempt) {
    const struct store *store = attempt->store;
    const struct item *item = attempt->place.item;
    struct outcome *outcome = attempt->outcome;
    outcome->value = items_value_outline(store, item);
    outcome->flags = item_field(item, HAS_FLAGS);
    outcome->cas = items_visible_cas(store, item);
    outcome->ttl = time_to_live(store, item_expiry(item));
    outcome->footprint = items_full_footprint(store, item);
    return OUTCOME_OK;
}

/* ---- Writing ----
 *
 * Every change to an item's value or cas is a write, which starts its guaranteed stay. A store
 * that never evicts has no use for that, and saves the space of the stamps. */

static inline void begin_write(const struct attempt *attempt, struct draft *draft) {
    const struct store *store = attempt->store;
    if (!store->config.never_evict)
        draft->stamp = stay_stamp(&store->stay, draft->cas, store->last_cas);
}

static inline enum outcome_status end_write(const struct attempt *attempt,
                                            enum outcome_status status) {
    struct store *store = attempt->store;
    if (status != OUTCOME_OK)
        return status;
    describe(attempt);
    if (!store->config.never_evict)
        stay_note_write(&store->stay, store->last_cas, store_capacity(store));
    return OUTCOME_OK;
}

static inline enum outcome_status save(struct attempt *attempt, struct draft *draft) {
    begin_write(attempt, draft);
    return end_write(attempt, items_save(attempt->store, &attempt->place, draft));
}

/* For a draft that has a new value. */
static inline enum outcome_status save_value(struct attempt *attempt, struct draft *draft) {
    draft->is_waiting = values_will_wait(attempt->store, draft->value.length);
    return save(attempt, draft);
}

static inline enum outcome_status vivify(struct attempt *attempt, struct value value) {
    uint64_t expiry = expiry_of(attempt, attempt->operation->vivify_exptime);
    struct draft draft = fresh_draft(attempt, value, expiry);
    attempt->outcome->created = true;
    if (has(attempt, WITH_TOUCH)) {
        uint64_t replaced = expiry_of(attempt, attempt->operation->replaced_exptime);
        attempt->outcome->ttl_before = time_to_live(attempt->store, replaced);
    }
    return save_value(attempt, &draft);
}

/* Writes only what changes, so that reading a hot item does not dirty its cache line. */
static inline void bump(const struct store *store, struct item *item) {
    uint32_t second = store->segments.second;
    if (item_accessed(item) != second)
        item_set_accessed(item, second);
    if (item_credit(item) != CREDIT_MAX)
        item_set_credit(item, policy_reward(item_credit(item)));
}
