/* Random operations of every kind, against a plain map.
 *
 * The map drops an item when the store announces its eviction, which must come after the item's
 * guaranteed stay. So the two must agree exactly, on every miss too. MODEL_SEEDS sets how many
 * seeds each scenario gets. */
#include <stdlib.h>

#include "base/random.h"
#include "support/cache.h"
#include "support/invariants.h"
#include "support/records.h"
#include "support/test.h"

#define TICK (SECOND / 8)

enum { KEYS_MAX = 40000, TRANSFERS = 3, LIMIT = 2 * MIB, VALUE_MAX = 150 * KIB };

struct scenario {
    size_t keys;
    uint32_t longest; /* of the values written, but for appends and uploads */
    bool never_evict;
    size_t steps;
    bool compress;
};

struct expected {
    bool present;
    bool stale;
    struct buffer value;
    uint32_t flags;
    uint64_t cas;
    int64_t deadline; /* steady time, or 0 */
    uint64_t written; /* bytes, up to and including its latest write */
    bool unbroken;    /* present ever since the scan began */
    bool scanned;
};

/* A large value half way in or half way out. */
struct transfer {
    struct value upload;
    struct buffer uploaded;
    struct store_reader reader;
    struct buffer unread;
};

struct model {
    struct scenario scenario;
    struct random random;
    struct cache cache;
    struct expected items[KEYS_MAX];
    struct transfer transfers[TRANSFERS];
    uint64_t limit;
    uint64_t lent;
    uint64_t written;
    uint64_t stays_ended; /* for the writes up to this many bytes */
    int64_t flush_at;
    uint64_t scan_cursor;
    char key[KEY_MAX + NUMBER_DIGITS_MAX];
    struct buffer noise; /* that values are cut from */
};

static uint64_t roll(struct model *model, uint64_t bound) {
    return random_below(&model->random, bound);
}

static struct slice key_of(struct model *model, size_t number) {
    char *end = number_format(model->key, number);
    size_t length = number % 97 == 0 ? KEY_MAX : (size_t)(end - model->key) + number % 7;
    memset(end, ' ', length - (size_t)(end - model->key));
    return (struct slice){model->key, length};
}

static void forget(struct expected *item) {
    item->present = item->unbroken = false;
}

/* ---- Checking ---- */

static struct expected *item_of(struct model *model, struct slice key) {
    uint64_t number = 0;
    assert_true(number_parse(slice_take_word(&key), &number));
    return &model->items[number];
}

static void check_eviction(void *context, const struct store_entry *entry) {
    struct model *model = context;
    struct expected *item = item_of(model, entry->key);
    assert_true(item->present);
    assert_int_equal(entry->cas, item->cas);
    forget(item);
}

static void check_key(struct model *model, size_t number) {
    struct expected *item = &model->items[number];
    int64_t now = model->cache.now.steady;
    if (item->deadline != 0 && now >= item->deadline)
        forget(item);
    struct outcome found = cache_run(
        &model->cache, (struct operation){.key = key_of(model, number), .options = WITH_NO_BUMP});
    if (found.status == OUTCOME_NOT_FOUND) {
        bool nearly_due = item->deadline != 0 && now >= item->deadline - TICK;
        assert_true(!item->present || nearly_due);
        forget(item);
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
    bool too_long = joins && item->value.length + operation->value.length > VALUE_MAX;
    return too_long ? OUTCOME_NOT_STORED : OUTCOME_OK;
}

static void set_deadline(const struct model *model, struct expected *item, int64_t exptime) {
    struct moment now = model->cache.now;
    if (exptime <= 0)
        item->deadline = exptime == 0 ? 0 : 1;
    else
        item->deadline = now.steady + exptime * SECOND - (exptime > 2592000 ? now.wall : 0);
}

static void insert_bytes(struct buffer *value, size_t at, struct slice bytes) {
    assert_true(buffer_reserve(value, bytes.length + NUMBER_DIGITS_MAX));
    memmove(value->data + at + bytes.length, value->data + at, value->length - at);
    put_slice(value->data + at, bytes);
    value->length += bytes.length;
}

static void apply(const struct model *model, struct expected *item,
                  const struct operation *operation, struct slice bytes, uint64_t counter) {
    enum operation_kind kind = operation->kind;
    if (operation->options & WITH_TOUCH)
        set_deadline(model, item, operation->exptime);
    if (kind == OPERATION_DELETE && operation->options & WITH_INVALIDATE) {
        item->stale = true;
    } else if (kind == OPERATION_DELETE) {
        forget(item);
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

/* ---- Random steps ---- */

static struct slice random_bytes(struct model *model) {
    if (roll(model, 8) == 0)
        return roll(model, 2) ? SLICE("99") : SLICE("18446744073709551610");
    size_t bound = model->scenario.longest >> roll(model, 3) * 3;
    size_t length = roll(model, 4) == 0 ? bound : roll(model, bound + 1);
    return (struct slice){model->noise.data + roll(model, VALUE_MAX), length};
}

static int64_t random_exptime(struct model *model) {
    int64_t unix_time = model->cache.now.wall / SECOND;
    const int64_t choices[] = {0, 0, 0, 0, 0, 0, -1, 1, 5, 600, unix_time + 3, INT64_C(4102444800)};
    return choices[roll(model, COUNT_OF(choices))];
}

static struct operation random_operation(struct model *model, size_t number, bool must_write) {
    uint64_t kind =
        must_write ? OPERATION_SET + roll(model, 5) : roll(model, OPERATION_DECREMENT + 1);
    struct operation operation = {
        .key = key_of(model, number),
        .kind = (uint8_t)(roll(model, 3) == 0 ? OPERATION_SET : kind),
        .flags = roll(model, 2) ? (uint32_t)random_next(&model->random) : 0,
        .exptime = random_exptime(model),
        .cas = model->items[number].cas + (roll(model, 4) == 0),
        .new_cas = random_next(&model->random) >> roll(model, 64),
        .delta = roll(model, 200),
    };
    unsigned options = roll(model, 5) == 0 ? WITH_COMPARE : 0U;
    if (operation.kind != OPERATION_GET && roll(model, 8) == 0)
        options |= WITH_NEW_CAS;
    if (!operation_has_value(&operation) && roll(model, 3) == 0)
        options |= WITH_TOUCH;
    if (operation.kind == OPERATION_DELETE && roll(model, 2))
        options |= WITH_INVALIDATE;
    operation.options = (uint16_t)options;
    return operation;
}

/* With a transfer, the value is its upload. */
static void operate(struct model *model, const struct transfer *transfer) {
    size_t number = roll(model, model->scenario.keys);
    struct expected *item = &model->items[number];
    check_key(model, number);
    struct slice bytes = transfer ? buffer_slice(&transfer->uploaded) : random_bytes(model);
    struct operation operation = random_operation(model, number, transfer != NULL);
    operation.value =
        transfer ? transfer->upload : (struct value){bytes.data, (uint32_t)bytes.length, 0};
    struct outcome outcome = cache_run(&model->cache, operation);
    if (outcome.status == OUTCOME_NO_MEMORY) {
        assert_true(model->scenario.never_evict);
        if (operation.kind == OPERATION_SET && !(operation.options & WITH_COMPARE))
            forget(item);
        return;
    }
    uint64_t counter = 0;
    assert_int_equal(outcome.status, predict(item, &operation, &counter));
    if (outcome.status != OUTCOME_OK)
        return;
    bool was_present = item->present;
    apply(model, item, &operation, bytes, counter);
    if (!item->present || operation.kind == OPERATION_GET)
        return;
    if (operation.options & WITH_NEW_CAS)
        assert_int_equal(outcome.cas, operation.new_cas);
    else if (was_present)
        assert_int_not_equal(outcome.cas, item->cas);
    item->cas = outcome.cas;
    if (outcome.footprint > 0 && !model->scenario.compress)
        assert_in_range(outcome.footprint - operation.key.length - item->value.length, 16, 32);
    item->written = model->written += outcome.footprint;
}

static void step_upload(struct model *model, struct transfer *transfer) {
    struct slice part = {model->noise.data + roll(model, KIB), KIB + roll(model, 15 * KIB)};
    if (store_upload(model->cache.store, &transfer->upload, part) == OUTCOME_OK)
        insert_bytes(&transfer->uploaded, transfer->uploaded.length, part);
    if (transfer->upload.length == 0 || (roll(model, 4) > 0 && transfer->upload.length < 100 * KIB))
        return;
    if (roll(model, 4) > 0)
        operate(model, transfer);
    store_release_upload(model->cache.store, &transfer->upload);
    transfer->uploaded.length = 0;
}

static void step_reader(struct model *model, struct transfer *transfer) {
    struct store *store = model->cache.store;
    struct slice runs[3];
    if (!transfer->reader.blob) {
        size_t number = roll(model, model->scenario.keys);
        struct outcome found =
            cache_run(&model->cache, (struct operation){.key = key_of(model, number)});
        if (found.status != OUTCOME_OK || !found.value.blob)
            return;
        store_reader_open(store, &transfer->reader, found.value);
        insert_bytes(&transfer->unread, 0, buffer_slice(&model->items[number].value));
    }
    size_t count = store_reader_peek(store, &transfer->reader, runs, COUNT_OF(runs));
    for (size_t i = 0, left = roll(model, 4 * KIB); i < count && left > 0; i++) {
        struct slice run = slice_first(runs[i], left);
        assert_slice(run, slice_first(buffer_slice(&transfer->unread), run.length));
        buffer_consume(&transfer->unread, run.length);
        store_reader_advance(&transfer->reader, run.length);
        left -= run.length;
    }
    assert_int_equal(transfer->reader.remaining, transfer->unread.length);
    if (transfer->unread.length == 0)
        store_reader_close(store, &transfer->reader);
}

static enum store_verdict note_scanned(void *context, const struct store_entry *entry) {
    struct model *model = context;
    struct expected *item = item_of(model, entry->key);
    assert_true(item->present && !item->scanned);
    assert_int_equal(entry->cas, item->cas);
    item->scanned = true;
    if (roll(model, 50) > 0)
        return STORE_KEEP;
    forget(item);
    return STORE_REMOVE;
}

static void step_scan(struct model *model) {
    if (store_scan(model->cache.store, &model->scan_cursor, note_scanned, model))
        return;
    model->scan_cursor = 0;
    for (size_t number = 0; number < model->scenario.keys; number++) {
        struct expected *item = &model->items[number];
        check_key(model, number);
        assert_true(item->scanned || !item->unbroken);
        item->scanned = false;
        item->unbroken = item->present;
    }
}

/* Time moves in whole ticks, so that the map can tell exactly when a delayed flush comes. */
static void pass_time(struct model *model, int64_t ticks) {
    cache_wait(&model->cache, ticks * TICK);
    if (model->flush_at == 0 || model->cache.now.steady < model->flush_at)
        return;
    model->flush_at = 0;
    for (size_t number = 0; number < model->scenario.keys; number++)
        forget(&model->items[number]);
}

/* For a store that compresses, it is records of a new kind, and a stretch that will not shrink. */
static void renew_noise(struct model *model) {
    model->noise.length = 0;
    if (model->scenario.compress)
        append_record(&model->noise, &model->random, (unsigned)roll(model, 4), VALUE_MAX / 4 * 3);
    append_random_bytes(&model->noise, &model->random, 2 * VALUE_MAX - model->noise.length);
    for (size_t i = 0; i < model->noise.length; i++)
        model->noise.data[i] |= (char)0x80; /* so that no piece of it is a number */
}

static void step_rarely(struct model *model) {
    struct store *store = model->cache.store;
    uint64_t choice = roll(model, 12);
    if (choice == 0) {
        int64_t delay = (int64_t)roll(model, 3);
        store_flush(store, delay);
        model->flush_at = model->cache.now.steady + delay * SECOND;
        pass_time(model, 0);
    } else if (choice < 4) {
        uint64_t limit = LIMIT + roll(model, 3) * MIB;
        uint64_t served =
            saturating_subtract(model->written, limit < model->limit ? 0 : model->limit / 3);
        model->stays_ended = max_u64(model->stays_ended, served);
        store_set_limit(store, model->limit = limit);
    } else if (choice < 7) {
        store_lend(store, model->lent = roll(model, 2) * roll(model, MIB / 2));
    } else if (choice == 7 && !model->scenario.never_evict) {
        cache_settle(&model->cache);
        assert_in_range(store_stats(store).memory, 0, store_stats(store).limit);
    } else if (choice > 9) {
        renew_noise(model);
    }
    store_check_invariants(store);
}

static void step(struct model *model) {
    uint64_t choice = roll(model, 1000);
    struct transfer *transfer = &model->transfers[roll(model, TRANSFERS)];
    if (roll(model, model->scenario.steps / 40) == 0)
        step_rarely(model);
    else if (choice < 3)
        pass_time(model, 1 + (int64_t)roll(model, 4));
    else if (choice < 30)
        store_begin_turn(model->cache.store);
    else if (choice < 100)
        step_scan(model);
    else if (choice < 200 && model->scenario.longest > KIB)
        (choice % 2 ? step_upload : step_reader)(model, transfer);
    else
        operate(model, NULL);
}

/* Returns how many items were evicted. */
static uint64_t run_seed(struct scenario scenario, uint64_t seed) {
    struct model *model = calloc(1, sizeof *model);
    model->scenario = scenario;
    model->random.state = seed;
    renew_noise(model);
    model->cache =
        cache_open((struct store_config){LIMIT, 4 * LIMIT, VALUE_MAX, scenario.never_evict,
                                         .seed = {{seed}}, .compress = scenario.compress});
    model->limit = LIMIT;
    store_on_eviction(model->cache.store, check_eviction, model);
    for (size_t i = 0; i < scenario.steps; i++)
        step(model);
    for (size_t number = 0; number < scenario.keys; number++) {
        check_key(model, number);
        buffer_free(&model->items[number].value);
    }
    struct store_counters counters = store_stats(model->cache.store).counters;
    assert_true(counters.segments_cleaned > 0);
    for (size_t i = 0; i < TRANSFERS; i++) {
        buffer_free(&model->transfers[i].uploaded);
        buffer_free(&model->transfers[i].unread);
    }
    buffer_free(&model->noise);
    cache_close(&model->cache);
    free(model);
    return counters.evictions;
}

static void run(struct scenario scenario) {
    const char *setting = getenv("MODEL_SEEDS");
    uint64_t seeds = 2;
    uint64_t evictions = 0;
    assert_true(!setting || number_parse(slice_of(setting), &seeds));
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        print_message("seed %llu\n", (unsigned long long)seed);
        evictions += run_seed(scenario, seed);
    }
    assert_int_equal(evictions == 0, scenario.never_evict);
}

TEST(small_items) {
    run((struct scenario){KEYS_MAX, 1000, false, 150000, false});
}

TEST(small_items_without_eviction) {
    run((struct scenario){KEYS_MAX, 600, true, 150000, false});
}

TEST(items_around_the_size_of_a_blob) {
    run((struct scenario){4000, 6000, false, 50000, false});
}

TEST(large_items) {
    run((struct scenario){300, VALUE_MAX / 2, false, 20000, false});
}

TEST(large_items_without_eviction) {
    run((struct scenario){300, VALUE_MAX / 2, true, 20000, false});
}

TEST(compressed_items) {
    run((struct scenario){KEYS_MAX / 2, 4000, false, 100000, true});
}

TEST(compressed_items_without_eviction) {
    run((struct scenario){2000, 18000, true, 30000, true});
}
