/* What each operation should do to a plain map, and whether the store did the same. */
#include "support/model.h"
#include "support/test.h"

/* A key is its number, padded to various lengths, a few of them the longest. */
struct slice model_key(struct model *model, size_t number) {
    char *end = number_format(model->key, number);
    size_t length = number % 97 == 0 ? KEY_MAX : (size_t)(end - model->key) + number % 7;
    memset(end, ' ', length - (size_t)(end - model->key));
    return (struct slice){model->key, length};
}

struct expected *model_item(struct model *model, struct slice key) {
    uint64_t number = 0;
    assert_true(number_parse(slice_take_word(&key), &number));
    return &model->items[number];
}

void model_forget(struct model *model, struct expected *item) {
    model_set_footprint(model, item, 0);
    item->present = item->unbroken = false;
}

void model_flush_if_due(struct model *model) {
    if (model->flush_at == 0 || model->cache.now.steady < model->flush_at)
        return;
    model->flush_at = 0;
    for (size_t number = 0; number < model->scenario.keys; number++)
        if (model->items[number].present)
            model_forget(model, &model->items[number]);
}

void model_check_key(struct model *model, size_t number) {
    struct expected *item = &model->items[number];
    int64_t now = model->cache.now.steady;
    if (item->deadline != 0 && now >= item->deadline)
        model_forget(model, item);
    struct outcome found =
        cache_run(&model->cache,
                  (struct operation){.key = model_key(model, number), .options = WITH_NO_BUMP});
    model_flush_if_due(model);
    if (found.status == OUTCOME_NOT_FOUND) {
        bool nearly_due = item->deadline != 0 && now >= item->deadline - MODEL_TICK;
        assert_true(!item->present || nearly_due || model->scenario.may_lose);
        model_forget(model, item);
        return;
    }
    assert_true(item->present);
    struct buffer value = {0};
    cache_read(&model->cache, found.value, &value);
    assert_slice(buffer_slice(&value), buffer_slice(&item->value));
    buffer_free(&value);
    assert_int_equal(found.flags, item->flags);
    assert_int_equal(found.cas, item->cas);
    assert_int_equal((found.state & ITEM_STALE) != 0, item->stale);
    assert_int_equal(found.ttl == TTL_FOREVER, item->deadline == 0);
}

/* ---- What an operation should do ---- */

static enum outcome_status predict(const struct expected *item, const struct operation *operation,
                                   uint64_t *counter) {
    enum operation_kind kind = operation->kind;
    bool compares = operation->options & WITH_COMPARE;
    bool joins = kind == OPERATION_APPEND || kind == OPERATION_PREPEND;
    if (!item->present && (kind == OPERATION_ADD || (kind == OPERATION_SET && !compares)))
        return OUTCOME_OK;
    if (!item->present)
        return joins || (kind == OPERATION_REPLACE && !compares) ? OUTCOME_NOT_STORED
                                                                 : OUTCOME_NOT_FOUND;
    if (kind == OPERATION_ADD)
        return OUTCOME_NOT_STORED;
    bool counts = kind >= OPERATION_INCREMENT;
    if (counts && item->value.length == 0)
        return OUTCOME_NOT_A_NUMBER;
    if (kind != OPERATION_GET && compares && operation->cas != item->cas)
        return OUTCOME_CAS_DIFFERS;
    if (counts && !number_parse(buffer_slice(&item->value), counter))
        return OUTCOME_NOT_A_NUMBER;
    bool too_long = joins && item->value.length + operation->value.length > MODEL_VALUE_MAX;
    return too_long ? OUTCOME_NOT_STORED : OUTCOME_OK;
}

static void set_deadline(const struct model *model, struct expected *item, int64_t exptime) {
    struct moment now = model->cache.now;
    if (exptime <= 0)
        item->deadline = exptime == 0 ? 0 : 1;
    else
        item->deadline =
            now.steady + exptime * SECOND - (exptime > RELATIVE_EXPTIME_MAX ? now.wall : 0);
}

static void insert_bytes(struct buffer *value, size_t at, struct slice bytes) {
    assert_true(buffer_reserve(value, bytes.length + NUMBER_DIGITS_MAX));
    memmove(value->data + at + bytes.length, value->data + at, value->length - at);
    put_slice(value->data + at, bytes);
    value->length += bytes.length;
}

static void apply(struct model *model, struct expected *item, const struct operation *operation,
                  struct slice bytes, uint64_t counter) {
    enum operation_kind kind = operation->kind;
    if (operation->options & WITH_TOUCH)
        set_deadline(model, item, operation->exptime);
    if (kind == OPERATION_DELETE && operation->options & WITH_INVALIDATE) {
        item->stale = true;
    } else if (kind == OPERATION_DELETE) {
        model_forget(model, item);
    } else if (kind == OPERATION_APPEND || kind == OPERATION_PREPEND) {
        insert_bytes(&item->value, kind == OPERATION_APPEND ? item->value.length : 0, bytes);
        item->stale = false;
    } else if (kind >= OPERATION_INCREMENT) {
        item->value.length = 0;
        buffer_append_number(&item->value, kind == OPERATION_INCREMENT
                                               ? counter + operation->delta
                                               : counter - min_u64(counter, operation->delta));
    } else if (kind != OPERATION_GET) {
        item->value.length = 0;
        insert_bytes(&item->value, 0, bytes);
        item->flags = operation->flags;
        item->present = true;
        item->stale = false;
        set_deadline(model, item, operation->exptime);
    }
}

void model_operate(struct model *model, struct operation operation, struct slice bytes) {
    struct expected *item = model_item(model, operation.key);
    struct outcome outcome = cache_run(&model->cache, operation);
    model_flush_if_due(model);
    if (outcome.status == OUTCOME_NO_MEMORY) {
        assert_true(model->scenario.config.never_evict);
        if (operation.kind == OPERATION_SET && !(operation.options & WITH_COMPARE))
            model_forget(model, item);
        return;
    }
    uint64_t counter = 0;
    /* Its value may have been lost while the operation waited, and no miss has shown that yet. */
    if (model->scenario.may_lose && outcome.status != predict(item, &operation, &counter))
        model_forget(model, item);
    assert_int_equal(outcome.status, predict(item, &operation, &counter));
    if (outcome.status != OUTCOME_OK)
        return;
    bool was_present = item->present;
    apply(model, item, &operation, bytes, counter);
    if (!item->present)
        return;
    if (operation.kind == OPERATION_GET) {
        model_set_footprint(model, item, outcome.footprint); /* which a touch can change */
        return;
    }
    if (operation.options & WITH_NEW_CAS)
        assert_int_equal(outcome.cas, operation.new_cas);
    else if (was_present)
        assert_int_not_equal(outcome.cas, item->cas);
    item->cas = outcome.cas;
    /* The header has 16 bytes, and up to four optional fields of 4. With a disk, a record may be
     * padded for its stub. */
    uint64_t header_max = model->scenario.disk_size > 0 ? 43 : 32;
    if (outcome.footprint > 0 && !model->scenario.config.compress)
        assert_in_range(outcome.footprint - operation.key.length - item->value.length, 16,
                        header_max);
    model_note_write(model, item, outcome.footprint);
}
