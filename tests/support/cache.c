#include "support/cache.h"

#include <stdlib.h>

#include "base/random.h"
#include "support/invariants.h"
#include "support/test.h"

struct cache cache_open(struct store_config config) {
    struct random random = {config.seed.words[0]};
    for (size_t i = 0; i < COUNT_OF(config.seed.words); i++)
        config.seed.words[i] = random_next(&random);
    config.value_max = config.value_max ? config.value_max : (uint32_t)(config.limit / 2);
    struct cache cache = {store_create(&config, TEST_EPOCH), TEST_EPOCH};
    assert_non_null(cache.store);
    return cache;
}

void cache_close(struct cache *cache) {
    store_check_invariants(cache->store);
    store_destroy(cache->store);
}

void cache_wait(struct cache *cache, int64_t nanoseconds) {
    cache->now.steady += nanoseconds;
    cache->now.wall += nanoseconds;
    store_set_time(cache->store, cache->now);
}

void cache_settle(struct cache *cache) {
    size_t turns = 0;
    do {
        assert_true(++turns < 100000);
        store_begin_turn(cache->store);
    } while (store_next_work(cache->store) <= cache->now.steady);
}

struct outcome cache_run(struct cache *cache, struct operation operation) {
    store_prepare(cache->store, &(struct operation *){&operation}, 1);
    struct outcome outcome = {0};
    for (size_t turns = 0;; turns++) {
        assert_true(turns < 100000);
        store_execute(cache->store, &operation, &outcome);
        if (outcome.status != OUTCOME_BUSY)
            return outcome;
        store_begin_turn(cache->store);
    }
}

struct value cache_upload(struct cache *cache, const struct operation *operation,
                          struct slice bytes) {
    struct value upload = {0};
    while (upload.length < bytes.length) {
        struct slice part = slice_first(slice_after(bytes, upload.length), 16 * KIB);
        enum outcome_status status = store_upload(cache->store, &upload, part, operation);
        assert_true(status == OUTCOME_OK || status == OUTCOME_BUSY);
        store_begin_turn(cache->store);
    }
    return upload;
}

void cache_read(struct cache *cache, struct value value, struct buffer *into) {
    assert_true(buffer_reserve(into, value.length));
    if (!value.blob) {
        buffer_append(into, (struct slice){value.data, value.length});
        return;
    }
    struct store_reader reader;
    store_reader_open(cache->store, &reader, value);
    for (struct slice run; store_reader_take(cache->store, &reader, &run);)
        buffer_append(into, run);
}

struct outcome cache_run_with(struct cache *cache, struct operation operation, struct slice bytes) {
    if (operation_has_value(&operation))
        operation.value = (struct value){bytes.data, (uint32_t)bytes.length, 0};
    struct outcome outcome = cache_run(cache, operation);
    if (operation.kind == OPERATION_GET && outcome.status == OUTCOME_OK) {
        struct buffer found = {0};
        cache_read(cache, outcome.value, &found);
        assert_slice(buffer_slice(&found), bytes);
        buffer_free(&found);
    }
    return outcome;
}

struct outcome cache_run_on(struct cache *cache, struct key_set keys, size_t number,
                            struct operation operation) {
    char space[KEY_MAX];
    struct buffer key = BUFFER_OVER(space);
    buffer_append(&key, slice_of(keys.prefix));
    buffer_append_number(&key, 1000000 + number);
    uint32_t size = operation_has_value(&operation) ? keys.size : 0;
    char *bytes = malloc(size + 1);
    memset(bytes, '0', size);
    operation.key = buffer_slice(&key);
    operation.value = (struct value){bytes, size, 0};
    operation.exptime = keys.exptime;
    struct outcome outcome = cache_run(cache, operation);
    free(bytes);
    return outcome;
}

size_t cache_run_every(struct cache *cache, struct key_set keys, enum operation_kind kind,
                       size_t stride) {
    size_t successes = 0;
    for (size_t i = 0; i < keys.count; i += stride) {
        struct operation operation = {.kind = (uint8_t)kind};
        successes += cache_run_on(cache, keys, i, operation).status == OUTCOME_OK;
        if (i / stride % 64 == 0)
            store_begin_turn(cache->store);
    }
    return successes;
}

void cache_make_popular(struct cache *cache, struct key_set keys) {
    cache_fill(cache, keys);
    for (int round = 0; round < 3; round++)
        cache_hits(cache, keys);
}
