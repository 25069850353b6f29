/* The random events of a model test: operations, transfers, scans, time and changes of memory. */
#include <stdlib.h>

#include "support/invariants.h"
#include "support/model.h"
#include "support/records.h"
#include "support/test.h"

static uint64_t roll(struct model *model, uint64_t bound) {
    return random_below(&model->random, bound);
}

/* ---- Operations ---- */

static struct slice random_bytes(struct model *model) {
    if (roll(model, 8) == 0)
        return roll(model, 2) ? SLICE("99") : SLICE("18446744073709551610");
    size_t bound = model->scenario.longest >> roll(model, 3) * 3;
    size_t length = roll(model, 4) == 0 ? bound : roll(model, bound + 1);
    return (struct slice){model->content.data + roll(model, MODEL_VALUE_MAX), length};
}

static int64_t random_exptime(struct model *model) {
    int64_t unix_time = model->cache.now.wall / SECOND;
    const int64_t choices[] = {0, 0, 0, 0, 0, 0, -1, 1, 5, 600, unix_time + 3, INT64_C(4102444800)};
    return choices[roll(model, COUNT_OF(choices))];
}

static uint8_t random_kind(struct model *model, bool must_write) {
    uint64_t kind =
        must_write ? OPERATION_SET + roll(model, 5) : roll(model, OPERATION_DECREMENT + 1);
    return (uint8_t)(roll(model, 3) == 0 ? OPERATION_SET : kind);
}

static struct operation random_operation(struct model *model, size_t number, uint8_t kind) {
    struct operation operation = {
        .key = model_key(model, number),
        .kind = kind,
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
    model_check_key(model, number);
    struct slice bytes = transfer ? buffer_slice(&transfer->uploaded) : random_bytes(model);
    struct operation operation =
        random_operation(model, number, transfer ? transfer->kind : random_kind(model, false));
    operation.value =
        transfer ? transfer->upload : (struct value){bytes.data, (uint32_t)bytes.length, 0};
    model_operate(model, operation, bytes);
}

/* ---- Large values in transit ---- */

static void step_upload(struct model *model, struct transfer *transfer) {
    struct slice part = {model->content.data + roll(model, KIB), KIB + roll(model, 15 * KIB)};
    if (transfer->upload.length == 0)
        transfer->kind = random_kind(model, true);
    if (store_upload(model->cache.store, &transfer->upload, part) == OUTCOME_OK)
        grow_by(&transfer->uploaded, part, 1);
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
    if (!transfer->reader.cursor.blob) {
        size_t number = roll(model, model->scenario.keys);
        struct outcome found =
            cache_run(&model->cache, (struct operation){.key = model_key(model, number)});
        if (found.status != OUTCOME_OK || !found.value.blob)
            return;
        store_reader_open(store, &transfer->reader, found.value);
        grow_by(&transfer->unread, buffer_slice(&model->items[number].value), 1);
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

static void free_connections(struct cache *cache, struct value spared) {
    struct model *model = CONTAINER_OF(cache, struct model, cache);
    for (size_t i = 0; i < MODEL_TRANSFERS; i++) {
        struct transfer *transfer = &model->transfers[i];
        store_reader_close(cache->store, &transfer->reader);
        transfer->unread.length = 0;
        if (transfer->upload.blob != spared.blob) {
            store_release_upload(cache->store, &transfer->upload);
            transfer->uploaded.length = 0;
        }
    }
    store_lend(cache->store, model->lent = 0);
}

/* ---- Scans ---- */

static enum store_verdict note_scanned(void *context, const struct store_entry *entry) {
    struct model *model = context;
    struct expected *item = model_item(model, entry->key);
    assert_true(item->present && !item->scanned);
    assert_int_equal(entry->cas, item->cas);
    item->scanned = true;
    if (roll(model, 50) > 0)
        return STORE_KEEP;
    model_forget(model, item);
    return STORE_REMOVE;
}

static void step_scan(struct model *model) {
    if (store_scan(model->cache.store, &model->scan_cursor, note_scanned, model))
        return;
    model->scan_cursor = 0;
    for (size_t number = 0; number < model->scenario.keys; number++) {
        struct expected *item = &model->items[number];
        model_check_key(model, number);
        assert_true(item->scanned || !item->unbroken);
        item->scanned = false;
        item->unbroken = item->present;
    }
}

/* ---- Time and memory ---- */

/* Time moves in whole ticks, so that the map can tell exactly when a delayed flush comes. A store
 * this small has swept an item two seconds after its expiry, and may no longer count it. */
static void pass_time(struct model *model, int64_t ticks) {
    if (model->cache.fake_disk) /* which is slow, but not stuck */
        fake_disk_catch_up(model->cache.fake_disk);
    cache_wait(&model->cache, ticks * MODEL_TICK);
    int64_t now = model->cache.now.steady;
    model_flush_if_due(model);
    for (size_t number = 0; number < model->scenario.keys; number++) {
        struct expected *item = &model->items[number];
        if (item->present && item->deadline != 0 && now >= item->deadline + 2 * SECOND)
            model_forget(model, item);
    }
}

static void renew_content(struct model *model) {
    model->content.length = 0;
    if (model->scenario.append_content)
        model->scenario.append_content(&model->content, &model->random);
    append_random_bytes(&model->content, &model->random,
                        2 * MODEL_VALUE_MAX - model->content.length);
    for (size_t i = 0; i < model->content.length; i++)
        model->content.data[i] |= (char)0x80; /* so that no piece of it is a number */
}

static void step_rarely(struct model *model) {
    struct store *store = model->cache.store;
    uint64_t choice = roll(model, 12);
    if (choice == 0) {
        int64_t delay = (int64_t)roll(model, 3);
        store_flush(store, delay);
        model->flush_at = model->cache.now.steady + delay * SECOND;
        pass_time(model, 0);
    } else if (choice < 7 && model->scenario.config.never_evict && model->cache.fake_disk) {
        /* With less memory than it has filled, such a store could not read values back. */
        store_set_limit(store, model->limit = min_u64(model->limit + MIB / 4, 2 * MODEL_LIMIT));
    } else if (choice < 4) {
        store_set_limit(store, model->limit = MODEL_LIMIT + roll(model, 3) * MIB);
    } else if (choice < 7) {
        store_lend(store, model->lent = roll(model, 2) * roll(model, MIB / 2));
    } else if (choice == 7 && !model->scenario.config.never_evict) {
        cache_settle(&model->cache);
        assert_in_range(store_stats(store).memory, 0, store_stats(store).limit);
    } else if (choice > 9) {
        renew_content(model);
    }
    store_check_invariants(store);
}

void model_restart(struct model *model) {
    struct cache *cache = &model->cache;
    free_connections(cache, (struct value){0});
    cache_settle(cache);
    struct store_counters counters = cache_counters(cache);
    model->earlier.evictions += counters.evictions;
    model->earlier.segments_cleaned += counters.segments_cleaned;
    model->earlier.get_extstore += counters.get_extstore;
    /* The hash changes with a restart, so a scan could not go on. */
    model->scan_cursor = 0;
    for (size_t number = 0; number < model->scenario.keys; number++) {
        model->items[number].scanned = false;
        /* A cas of 0, which a client can choose, stands for none in a snapshot. */
        if (model->items[number].present && model->items[number].cas == 0) {
            cache_run(cache, (struct operation){.kind = OPERATION_DELETE,
                                                .key = model_key(model, number)});
            model_forget(model, &model->items[number]);
        }
    }
    model->writes_before_restart = model->writes;
    model->recoded = 0;
    /* With the same limit, a few of the last items might not pack as they did. */
    cache->config.limit = model->limit + MIB;
    cache_restart(cache);
    store_on_eviction(cache->store, model_check_eviction, model);
    store_set_limit(cache->store, model->limit);
}

/* ---- Running ---- */

static void step(struct model *model) {
    uint64_t choice = roll(model, 1000);
    struct transfer *transfer = &model->transfers[roll(model, MODEL_TRANSFERS)];
    if (roll(model, model->scenario.steps / 40) == 0)
        step_rarely(model);
    else if (choice < 3)
        pass_time(model, 1 + (int64_t)roll(model, 4));
    else if (choice < 30)
        cache_turn(&model->cache);
    else if (choice < 60 && model->scenario.config.compress)
        store_use_idle_time(model->cache.store);
    else if (choice < 100)
        step_scan(model);
    else if (choice < 200 && model->scenario.longest > KIB)
        (choice % 2 ? step_upload : step_reader)(model, transfer);
    else if (choice >= 990 && model->scenario.extra_step)
        model->scenario.extra_step(model);
    else
        operate(model, NULL);
}

/* Returns how many items were evicted. */
static uint64_t run_seed(struct scenario scenario, uint64_t seed) {
    struct model *model = calloc(1, sizeof *model);
    model->scenario = scenario;
    model->random.state = seed;
    renew_content(model);
    model->items = calloc(scenario.keys, sizeof *model->items);
    model->footprint_sums = calloc(scenario.steps + 1, sizeof *model->footprint_sums);
    struct store_config config = scenario.config;
    config.limit = MODEL_LIMIT;
    config.ceiling = 4 * MODEL_LIMIT;
    config.value_max = MODEL_VALUE_MAX;
    config.seed.words[0] = seed;
    struct fake_disk *disk =
        scenario.disk_size > 0 ? fake_disk_create(2, scenario.disk_size) : NULL;
    if (disk)
        disk->delayed_percent = 60;
    model->cache = cache_open_on(config, disk);
    model->cache.free_connections = free_connections;
    model->limit = MODEL_LIMIT;
    store_on_eviction(model->cache.store, model_check_eviction, model);
    for (size_t i = 0; i < scenario.steps; i++)
        step(model);
    for (size_t number = 0; number < scenario.keys; number++) {
        model_check_key(model, number);
        buffer_free(&model->items[number].value);
    }
    struct store_counters counters = store_stats(model->cache.store).counters;
    assert_true(model->earlier.segments_cleaned + counters.segments_cleaned > 0);
    assert_true(!disk || model->earlier.get_extstore + counters.get_extstore > 0);
    counters.evictions += model->earlier.evictions;
    for (size_t i = 0; i < MODEL_TRANSFERS; i++) {
        buffer_free(&model->transfers[i].uploaded);
        buffer_free(&model->transfers[i].unread);
    }
    buffer_free(&model->content);
    cache_close(&model->cache);
    free(model->footprint_sums);
    free(model->items);
    free(model);
    return counters.evictions;
}

void model_run(struct scenario scenario) {
    const char *setting = getenv("MODEL_SEEDS");
    uint64_t seeds = 2;
    uint64_t evictions = 0;
    assert_true(!setting || number_parse(slice_of(setting), &seeds));
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        print_message("seed %llu\n", (unsigned long long)seed);
        evictions += run_seed(scenario, seed);
    }
    assert_int_equal(evictions == 0, scenario.config.never_evict || scenario.keeps_all);
}

void model_append_records(struct buffer *content, struct random *random) {
    append_record(content, random, (unsigned)random_below(random, 4), MODEL_VALUE_MAX / 4 * 3);
}
