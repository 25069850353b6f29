/* Which counters an outcome moves. They mean what memcached's do. */
#pragma once

#include "store/store.h"

static inline void counters_note_write(struct store_counters *counters,
                                       const struct operation *operation,
                                       enum outcome_status status) {
    counters->cmd_set++;
    counters->total_items += status == OUTCOME_OK;
    if (operation->options & WITH_COMPARE &&
        (operation->kind == OPERATION_SET || operation->kind == OPERATION_REPLACE)) {
        counters->cas_hits += status == OUTCOME_OK;
        counters->cas_misses += status == OUTCOME_NOT_FOUND;
        counters->cas_badval += status == OUTCOME_CAS_DIFFERS;
    }
}

static inline void counters_note_outcome(struct store_counters *counters,
                                         const struct operation *operation,
                                         const struct outcome *outcome) {
    enum outcome_status status = outcome->status;
    if (status >= OUTCOME_TOO_LARGE || operation->options & WITH_NO_STATS) {
        counters->store_too_large += status == OUTCOME_TOO_LARGE;
        counters->store_no_memory += status == OUTCOME_NO_MEMORY;
        return;
    }
    bool hit = status == OUTCOME_OK;
    switch (operation->kind) {
    case OPERATION_GET:
        if (operation->options & WITH_TOUCH)
            ++*(hit ? &counters->touch_hits : &counters->touch_misses);
        else
            ++*(hit ? &counters->get_hits : &counters->get_misses);
        break;
    case OPERATION_DELETE:
        counters->delete_hits += hit && !(operation->options & WITH_INVALIDATE);
        counters->delete_misses += !hit;
        break;
    case OPERATION_INCREMENT:
        counters->incr_hits += hit && !outcome->created;
        counters->incr_misses += status == OUTCOME_NOT_FOUND;
        break;
    case OPERATION_DECREMENT:
        counters->decr_hits += hit && !outcome->created;
        counters->decr_misses += status == OUTCOME_NOT_FOUND;
        break;
    default:
        counters_note_write(counters, operation, status);
        return;
    }
    if (outcome->created)
        counters->total_items++;
}
