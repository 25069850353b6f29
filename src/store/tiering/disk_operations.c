#include "disk_operations.h"

#include "../eviction/spill_plan.h"
#include "../usage.h"
#include "copies.h"
#include "fetch.h"
#include "spill.h"

/* A pipeline is read ahead by at most this fraction of the limit, so that others can be too. */
enum { READ_AHEAD_DIVISOR = 32 };

/* Whether it needs the value of a stub, other than from its copy. */
static bool needs_value(const struct store *store, const struct operation *operation,
                        const struct item *stub) {
    struct value given = operation->value;
    switch (operation->kind) {
    case OPERATION_GET:
        return !(operation->options & WITH_NO_VALUE) && !item_has_copy(stub);
    case OPERATION_APPEND:
    case OPERATION_PREPEND: /* unless it is about to fail anyway */
        return (uint64_t)stub_value_length(stub_read(stub)) + given.length <=
                   store->config.value_max &&
               (given.length == 0 || given.data || given.blob);
    default:
        return operation->kind == OPERATION_INCREMENT || operation->kind == OPERATION_DECREMENT;
    }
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
    attempt->fetched = value;
    if (has(attempt, WITH_NO_BUMP))
        return OUTCOME_OK;
    spill_plan_note_read(store, attempt->place.item);
    copies_offer(store, &attempt->place, value.blob);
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
    if (status == OUTCOME_OK && operation_has_value(attempt->operation))
        copies_note_write(attempt->store, attempt->operation->value.length);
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
