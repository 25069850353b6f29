/* What each operation means: the one home of the rules about cas, expiry, staleness and counters.
 *
 * An operation is an attempt that either finishes or changes nothing. When it lacks room, room is
 * made and it starts over, so no pointer into the log is ever held across cleaning. */
#include <ctype.h>

#include "attempt.h"
#include "backlog.h"
#include "base/number.h"
#include "counters.h"
#include "room.h"
#include "tiering/disk_operations.h"

/* ---- Get ---- */

static inline void describe_use(const struct store *store, const struct item *item,
                                struct outcome *outcome) {
    outcome->state = item->marks & (uint8_t)~FIELD_MARKS;
    outcome->idle_seconds = time_since(store, item_accessed(item));
}

static inline void note_fetch(const struct store *store, struct item *item) {
    if (!(item->marks & ITEM_FETCHED))
        item->marks |= ITEM_FETCHED;
    bump(store, item);
}

static bool wins_claim(const struct attempt *attempt, uint64_t expiry_before) {
    const struct item *item = attempt->place.item;
    if (!has(attempt, WITH_CLAIM) || item->marks & ITEM_CLAIMED)
        return false;
    if (attempt->outcome->created || item->marks & ITEM_STALE)
        return true;
    uint64_t expiry = has(attempt, WITH_RECACHE_FIRST) ? expiry_before : item_expiry(item);
    return has(attempt, WITH_RECACHE) && expiry != NEVER &&
           expiry < expiry_of(attempt, attempt->operation->recache_exptime);
}

static enum outcome_status touch(struct attempt *attempt) {
    struct draft draft = touched_draft(attempt);
    enum outcome_status status = items_save(attempt->store, &attempt->place, &draft);
    return status == OUTCOME_OK ? describe(attempt) : status;
}

static inline enum outcome_status get(struct attempt *attempt) {
    struct store *store = attempt->store;
    struct outcome *outcome = attempt->outcome;
    uint64_t expiry_before = NEVER;
    enum outcome_status status = OUTCOME_NOT_FOUND;
    if (attempt->place.item) {
        expiry_before = item_expiry(attempt->place.item);
        outcome->ttl_before = time_to_live(store, expiry_before);
        status = has(attempt, WITH_TOUCH) ? touch(attempt) : describe(attempt);
    }
    if (status == OUTCOME_NOT_FOUND && has(attempt, WITH_VIVIFY))
        status = vivify(attempt, (struct value){0});
    if (status != OUTCOME_OK)
        return status;

    struct item *item = attempt->place.item;
    if (item_is_compressed(item))
        outcome->value = values_original(store, item);
    else if (attempt->fetched.blob)
        outcome->value = attempt->fetched;
    describe_use(store, item, outcome);
    outcome->won = wins_claim(attempt, expiry_before);
    if (outcome->won)
        item->marks |= ITEM_CLAIMED;
    if (!has(attempt, WITH_NO_BUMP))
        note_fetch(store, item);
    return OUTCOME_OK;
}

/* ---- Set, add, replace, append, prepend ---- */

static enum outcome_status check_value(const struct attempt *attempt) {
    struct value value = attempt->operation->value;
    if (value.length > attempt->store->config.value_max)
        return OUTCOME_TOO_LARGE;
    return value.length > 0 && !value.data && !value.blob ? OUTCOME_NO_MEMORY : OUTCOME_OK;
}

/* Nearly every write comes here, and the calls below it would take a twentieth of its time. */
__attribute__((flatten)) static enum outcome_status put(struct attempt *attempt) {
    const struct operation *operation = attempt->operation;
    struct draft draft =
        fresh_draft(attempt, operation->value, expiry_of(attempt, operation->exptime));
    if (!expiry_has_come(draft.expiry, attempt->store->tick))
        return save_value(attempt, &draft);
    /* Dead on arrival, so it is not worth evicting anything for. */
    attempt->outcome->cas = attempt->store->config.without_cas ? 0 : draft.cas;
    attempt->outcome->value = operation->value;
    attempt->outcome->ttl = 0;
    attempt->outcome->footprint = 0;
    if (attempt->place.item)
        items_remove(attempt->store, &attempt->place);
    return OUTCOME_OK;
}

/* A write that lost a race is kept, but as stale, and gains no more time or claims. */
static enum outcome_status put_stale(struct attempt *attempt) {
    const struct item *old = attempt->place.item;
    struct draft draft = fresh_draft(attempt, attempt->operation->value, item_expiry(old));
    draft.state |= (uint8_t)(ITEM_STALE | (old->marks & ITEM_CLAIMED));
    return save_value(attempt, &draft);
}

static inline enum outcome_status set_or_replace(struct attempt *attempt) {
    const struct item *old = attempt->place.item;
    if (!old && has(attempt, WITH_COMPARE))
        return OUTCOME_NOT_FOUND;
    if (!old)
        return attempt->operation->kind == OPERATION_SET ? put(attempt) : OUTCOME_NOT_STORED;
    if (!cas_differs(attempt))
        return put(attempt);
    bool older = attempt->operation->cas < items_visible_cas(attempt->store, old);
    return older && has(attempt, WITH_INVALIDATE) ? put_stale(attempt) : OUTCOME_CAS_DIFFERS;
}

static enum outcome_status add(struct attempt *attempt) {
    if (!attempt->place.item)
        return put(attempt);
    bump(attempt->store, attempt->place.item);
    return OUTCOME_NOT_STORED;
}

static enum outcome_status join(struct attempt *attempt, enum blob_end end) {
    struct store *store = attempt->store;
    struct value addition = attempt->operation->value;
    const struct item *old = attempt->place.item;
    if (!old)
        return has(attempt, WITH_VIVIFY) ? vivify(attempt, addition) : OUTCOME_NOT_STORED;
    if (cas_differs(attempt))
        return OUTCOME_CAS_DIFFERS;
    if ((uint64_t)items_value_outline(store, old).length + addition.length >
        store->config.value_max)
        return OUTCOME_NOT_STORED;
    bump(attempt->store, attempt->place.item);
    struct draft draft = fresh_draft(attempt, (struct value){0}, item_expiry(old));
    draft.flags = item_field(old, HAS_FLAGS);
    begin_write(attempt, &draft);
    return end_write(attempt, values_save_joined(store, &attempt->place, &draft, addition, end));
}

static inline enum outcome_status write_value(struct attempt *attempt) {
    enum outcome_status status = check_value(attempt);
    if (status != OUTCOME_OK)
        return status;
    switch (attempt->operation->kind) {
    case OPERATION_ADD:
        return add(attempt);
    case OPERATION_APPEND:
        return join(attempt, BLOB_BACK);
    case OPERATION_PREPEND:
        return join(attempt, BLOB_FRONT);
    default:
        return set_or_replace(attempt);
    }
}

/* ---- Delete ---- */

static enum outcome_status empty_or_invalidate(struct attempt *attempt) {
    struct draft draft;
    if (has(attempt, WITH_EMPTYING)) {
        uint64_t expiry = expiry_of(attempt, attempt->operation->exptime);
        draft = fresh_draft(attempt, (struct value){0}, expiry);
        /* As in memcached, emptying alone is no new version of the item. */
        if (!has(attempt, WITH_INVALIDATE | WITH_NEW_CAS))
            draft.cas = item_cas(attempt->place.item);
    } else {
        draft = touched_draft(attempt);
        draft.cas = next_cas(attempt);
    }
    if (has(attempt, WITH_INVALIDATE))
        draft.state = (uint8_t)((draft.state | ITEM_STALE) & ~ITEM_CLAIMED);
    return save(attempt, &draft);
}

static enum outcome_status delete_item(struct attempt *attempt) {
    if (!attempt->place.item)
        return OUTCOME_NOT_FOUND;
    if (cas_differs(attempt))
        return OUTCOME_CAS_DIFFERS;
    struct outcome *outcome = attempt->outcome;
    uint32_t length = items_value_outline(attempt->store, attempt->place.item).length;
    enum outcome_status status = OUTCOME_OK;
    if (has(attempt, WITH_INVALIDATE | WITH_EMPTYING))
        status = empty_or_invalidate(attempt);
    else
        items_remove(attempt->store, &attempt->place);
    outcome->value = (struct value){.length = length};
    return status;
}

/* ---- Increment and decrement ---- */

/* White space may come before the digits, and anything may follow white space after them. */
static bool parse_counter(struct value value, uint64_t *number) {
    if (value.blob || value.length >= BLOB_LENGTH_MIN)
        return false;
    const char *end = value.data + value.length;
    const char *start = value.data;
    while (start < end && isspace((unsigned char)*start))
        start++;
    const char *stop = start;
    while (stop < end && !isspace((unsigned char)*stop))
        stop++;
    return number_parse(slice_between(start, stop), number);
}

static struct value format_counter(const struct attempt *attempt, uint64_t number) {
    char *digits = attempt->store->digits;
    attempt->outcome->number = number;
    return (struct value){digits, (uint32_t)(number_format(digits, number) - digits), 0};
}

static enum outcome_status count(struct attempt *attempt) {
    const struct operation *operation = attempt->operation;
    if (!attempt->place.item && has(attempt, WITH_VIVIFY))
        return vivify(attempt, format_counter(attempt, operation->initial));
    if (!attempt->place.item)
        return OUTCOME_NOT_FOUND;
    uint64_t number = 0;
    struct value value = values_original(attempt->store, attempt->place.item);
    if (value.length > 0 && cas_differs(attempt))
        return OUTCOME_CAS_DIFFERS;
    if (!parse_counter(value, &number))
        return OUTCOME_NOT_A_NUMBER;
    if (operation->kind == OPERATION_INCREMENT)
        number += operation->delta;
    else
        number = saturating_subtract(number, operation->delta);
    attempt->outcome->ttl_before = time_to_live(attempt->store, item_expiry(attempt->place.item));
    bump(attempt->store, attempt->place.item);
    struct draft draft = touched_draft(attempt);
    draft.value = format_counter(attempt, number);
    draft.compressed = draft.is_waiting = false;
    draft.cas = next_cas(attempt);
    return save(attempt, &draft);
}

/* ---- Running ---- */

/* Whether the answer depends on the item being there, so that its absence is a miss. */
static bool wants_the_item(const struct attempt *attempt) {
    if (attempt->operation->kind == OPERATION_SET)
        return has(attempt, WITH_COMPARE);
    return !has(attempt, WITH_NO_BUMP);
}

static inline enum outcome_status try_once(struct attempt *attempt) {
    struct store *store = attempt->store;
    const struct operation *operation = attempt->operation;
    attempt->outcome->created = false;
    enum item_liveness liveness = items_find(store, operation, &attempt->place);
    attempt->outcome->liveness = (uint8_t)liveness;
    enum outcome_status status = store->disk ? disk_operations_prepare(attempt) : OUTCOME_OK;
    if (status != OUTCOME_OK)
        return status;
    if (!attempt->place.item && wants_the_item(attempt))
        policy_note_miss(&store->policy, operation->hash, &store->segments, store->totals);
    switch (operation->kind) {
    case OPERATION_GET:
        if (liveness == ITEM_EXPIRED)
            store->counters.get_expired++;
        if (liveness == ITEM_FLUSHED)
            store->counters.get_flushed++;
        return get(attempt);
    case OPERATION_DELETE:
        return delete_item(attempt);
    case OPERATION_INCREMENT:
    case OPERATION_DECREMENT:
        return count(attempt);
    default:
        return write_value(attempt);
    }
}

/* A set that fails must not leave the value that it was meant to replace. */
static void drop_superseded(struct attempt *attempt) {
    const struct operation *operation = attempt->operation;
    if (operation->kind != OPERATION_SET || has(attempt, WITH_COMPARE))
        return;
    items_find(attempt->store, operation, &attempt->place);
    if (attempt->place.item)
        items_remove(attempt->store, &attempt->place);
}

/* Not inlined, so that a plain hit does not pay for its stack frame. */
__attribute__((noinline)) static void run_until_answered(struct store *store,
                                                         const struct operation *operation,
                                                         struct outcome *outcome) {
    struct attempt attempt = {.store = store, .operation = operation, .outcome = outcome};
    bool may_pay =
        store->backlog.bytes > store->backlog.bytes_max && operation_has_value(operation);
    if (may_pay && !backlog_take_payment(store, operation->value.length)) {
        outcome->status = OUTCOME_BUSY;
        return;
    }
    uint64_t backlog = store->backlog.bytes;
    uint64_t last_cas = store->last_cas;
    do {
        store->last_cas = last_cas;
        outcome->status = try_once(&attempt);
    } while (outcome->status == OUTCOME_BUSY && room_make(store, &outcome->status));
    if (outcome->status == OUTCOME_TOO_LARGE || outcome->status == OUTCOME_NO_MEMORY)
        drop_superseded(&attempt);
    if (store->backlog.bytes > max_u64(backlog, store->backlog.bytes_max))
        backlog_charge(store, operation->value.length, store->backlog.bytes - backlog);
    if (store->disk)
        disk_operations_finish(&attempt);
    counters_note_outcome(&store->counters, operation, outcome);
}

/* Most operations are gets without options that hit, and those need little of the above. */
static inline bool try_plain_hit(struct store *store, const struct operation *operation,
                                 struct outcome *outcome) {
    if (operation->kind != OPERATION_GET || operation->options != 0)
        return false;
    struct item *item = items_prepared(store, operation);
    if (!item || items_liveness(store, item) != ITEM_LIVE || item_is_compressed(item) ||
        (item_is_stub(item) && !item_has_copy(item)))
        return false;
    outcome->status = describe(&(struct attempt){store, operation, outcome, .place.item = item});
    outcome->liveness = ITEM_LIVE;
    outcome->won = outcome->created = false;
    describe_use(store, item, outcome);
    note_fetch(store, item);
    store->counters.get_hits++;
    return true;
}

void store_execute(struct store *store, const struct operation *operation,
                   struct outcome *outcome) {
    if (!try_plain_hit(store, operation, outcome))
        run_until_answered(store, operation, outcome);
}
