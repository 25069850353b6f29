#include "disk_operations.h"

#include "../eviction/spill_plan.h"
#include "../usage.h"
#include "fetch.h"
#include "spill.h"

enum {
    /* A value that is restored has to be written again later. So of the reads that follow another
     * closely, only one in so many brings it back, and soon that is each value that is popular. */
    RESTORED_ONE_IN = 8,
    RECENT_SECONDS = 60,
    /* Under a heavy load every value is read that often, and reads would keep the disk writing. So
       a second's restoring is limited to this fraction of the limit. */
    RESTORING_DIVISOR = 64,
    /* A pipeline is read ahead by at most this fraction of the limit, so that others can be too. */
    READ_AHEAD_DIVISOR = 32,
};

static bool needs_value(const struct store *store, const struct operation *operation,
                        const struct item *stub) {
    struct value given = operation->value;
    switch (operation->kind) {
    case OPERATION_GET:
        return !(operation->options & WITH_NO_VALUE);
    case OPERATION_APPEND:
    case OPERATION_PREPEND: /* unless it is about to fail anyway */
        return (uint64_t)stub_value_length(stub_read(stub)) + given.length <=
                   store->config.value_max &&
               (given.length == 0 || given.data || given.blob);
    default:
        return operation->kind == OPERATION_INCREMENT || operation->kind == OPERATION_DECREMENT;
    }
}

static bool is_popular(struct attempt *attempt) {
    struct store *store = attempt->store;
    const struct item *item = attempt->place.item;
    return !has(attempt, WITH_NO_BUMP) && item->marks & ITEM_FETCHED &&
           time_since(store, item_accessed(item)) < RECENT_SECONDS &&
           random_below(&store->random, RESTORED_ONE_IN) == 0;
}

/* Charges the item's value to this second, unless too much has been restored already. */
static bool may_restore(struct store *store, const struct item *item) {
    struct restoring *restoring = &store->restoring;
    if (restoring->second != store->segments.second)
        *restoring = (struct restoring){.second = store->segments.second};
    if (restoring->bytes >= store_capacity(store) / RESTORING_DIVISOR)
        return false;
    restoring->bytes += stub_read(item).place.length;
    return true;
}

static enum outcome_status bring_value(struct attempt *attempt) {
    struct store *store = attempt->store;
    struct value value = {0};
    bool is_get = attempt->operation->kind == OPERATION_GET;
    enum outcome_status status = is_get ? fetch_value(store, &attempt->place, &value)
                                        : fetch_to_change(store, &attempt->place);
    if (status != OUTCOME_OK)
        return status == OUTCOME_NOT_FOUND ? OUTCOME_OK : status;
    attempt->used_disk = true;
    if (!is_get)
        return OUTCOME_OK;
    spill_plan_note_read(store, attempt->place.item);
    /* A get does not wait for room to restore it. */
    if (is_popular(attempt) && may_restore(store, attempt->place.item) &&
        fetch_restore(store, &attempt->place) == OUTCOME_OK)
        store->counters.recache_from_extstore++;
    else
        attempt->fetched = value;
    return OUTCOME_OK;
}

enum outcome_status disk_operations_prepare(struct attempt *attempt) {
    const struct item *item = attempt->place.item;
    attempt->fetched = (struct value){0};
    bool adds = operation_has_value(attempt->operation) || (!item && has(attempt, WITH_VIVIFY));
    if (adds && usage_has_no_room_to_fetch(attempt->store) &&
        attempt->operation->value.length <= attempt->store->config.value_max)
        return OUTCOME_NO_MEMORY;
    return item && item_is_stub(item) && needs_value(attempt->store, attempt->operation, item)
               ? bring_value(attempt)
               : OUTCOME_OK;
}

void disk_operations_finish(const struct attempt *attempt) {
    enum outcome_status status = attempt->outcome->status;
    attempt->store->counters.get_extstore += attempt->used_disk && status < OUTCOME_BUSY;
}

/* ---- Waiting ---- */

static const struct item *stub_for(const struct store *store, const struct operation *operation) {
    const struct item *item = items_look_up(store, operation);
    return item && item_is_stub(item) && items_liveness(store, item) == ITEM_LIVE ? item : NULL;
}

struct store_wait store_begin_wait(struct store *store, const struct operation *operation,
                                   enum outcome_status status) {
    if (status == OUTCOME_WRITING)
        return (struct store_wait){
            store->spill.count, (uint32_t)min_u64(operation->value.length, store->config.value_max),
            false};
    const struct item *item = stub_for(store, operation);
    assert(status == OUTCOME_READING && item);
    struct disk_place place = stub_read(item).place;
    return (struct store_wait){place.address, place.length, true};
}

bool store_must_wait(const struct store *store, struct store_wait wait) {
    if (wait.is_read)
        return fetch_is_under_way(store, wait.mark);
    return wait.mark == store->spill.count && spill_state(store) == SPILL_WAITING;
}

void store_read_ahead(struct store *store, const struct operation *const *operations,
                      size_t count) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < count && bytes < store_capacity(store) / READ_AHEAD_DIVISOR; i++) {
        const struct operation *operation = operations[i];
        const struct item *item = stub_for(store, operation);
        if (!item || !needs_value(store, operation, item))
            continue;
        if (!fetch_ahead(store, item, operation->hash))
            break;
        bytes += stub_read(item).place.length;
    }
}

void store_set_patience(struct store *store, bool patient) {
    store->out_of_patience = !patient;
}
