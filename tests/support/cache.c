#include "support/cache.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/random.h"
#include "snapshot/snapshot_format.h"
#include "support/invariants.h"
#include "support/test.h"

static void create_store(struct cache *cache) {
    cache->config.disk = NULL;
    if (cache->fake_disk) {
        struct disk_config disk = fake_disk_config(cache->fake_disk, cache->config.limit);
        cache->config.disk = disk_create(&disk);
        disk_poll(cache->config.disk, cache->now.steady, &cache->disk_log);
    }
    cache->store = store_create(&cache->config, cache->now);
    assert_non_null(cache->store);
}

static void destroy_store(struct cache *cache) {
    store_check_invariants(cache->store);
    struct disk *disk = store_disk(cache->store);
    store_destroy(cache->store);
    disk_destroy(disk);
}

struct cache cache_open_on(struct store_config config, struct fake_disk *fake_disk) {
    struct random random = {config.seed.words[0]};
    for (size_t i = 0; i < COUNT_OF(config.seed.words); i++)
        config.seed.words[i] = random_next(&random);
    config.value_max = config.value_max ? config.value_max : (uint32_t)(config.limit / 2);
    struct cache cache = {.now = TEST_EPOCH, .config = config, .fake_disk = fake_disk};
    create_store(&cache);
    return cache;
}

struct cache cache_open(struct store_config config) {
    return cache_open_on(config, NULL);
}

void cache_restart(struct cache *cache) {
    if (cache->fake_disk)
        fake_disk_finish(cache->fake_disk, store_disk(cache->store), cache->now.steady);
    int file = memfd_create("snapshot", MFD_CLOEXEC);
    struct chunk_writer *writer = malloc(sizeof *writer);
    assert_true(snapshot_write_header(writer, file, cache->store, cache->now));
    assert_true(snapshot_write_items(writer, cache->store, &(uint64_t){0}));
    free(writer);
    destroy_store(cache);
    create_store(cache);
    assert_int_equal(snapshot_read(file, cache->store, cache->now, &(struct snapshot_totals){0}),
                     SNAPSHOT_GOOD);
    close(file);
}

void cache_close(struct cache *cache) {
    destroy_store(cache);
    fake_disk_destroy(cache->fake_disk);
}

void cache_turn(struct cache *cache) {
    struct disk *disk = store_disk(cache->store);
    if (disk) {
        disk_submit(disk);
        disk_poll(disk, cache->now.steady, &cache->disk_log);
    }
    store_begin_turn(cache->store);
    if (disk)
        disk_submit(disk);
}

static bool has_work_now(const struct cache *cache) {
    const struct disk *disk = store_disk(cache->store);
    return earlier(store_next_work(cache->store), store_next_idle_work(cache->store)) <=
               cache->now.steady ||
           (disk &&
            (disk_next_work(disk) <= cache->now.steady || fake_disk_is_busy(cache->fake_disk)));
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
        store_use_idle_time(cache->store);
        cache_turn(cache);
    } while (has_work_now(cache));
}

void cache_compress_all(struct cache *cache) {
    cache_settle(cache);
    for (int ticks = 0; store_stats(cache->store).waiting_bytes > 0; ticks++) {
        assert_in_range(ticks, 0, 16);
        cache_wait(cache, SECOND / 8);
        cache_settle(cache);
    }
}

struct outcome cache_run(struct cache *cache, struct operation operation) {
    store_prepare(cache->store, &(struct operation *){&operation}, 1);
    struct outcome outcome = {0};
    for (size_t turns = 0;; turns++) {
        assert_true(turns < 100000);
        store_execute(cache->store, &operation, &outcome);
        if (outcome.status < OUTCOME_BUSY)
            return outcome;
        if (turns == 1000 && cache->free_connections)
            cache->free_connections(cache, operation.value);
        /* A value that was read for a command which then failed is given up only in time. */
        if (turns == 2000 && cache->fake_disk)
            cache_wait(cache, SECOND / 8);
        if (cache->fake_disk && (cache->fake_disk->holds_reads || cache->fake_disk->holds_writes))
            cache_wait(cache, SECOND / 8);
        cache_turn(cache);
    }
}

struct value cache_upload(struct cache *cache, struct slice bytes) {
    struct value upload = {0};
    while (upload.length < bytes.length) {
        struct slice part = slice_first(slice_after(bytes, upload.length), 16 * KIB);
        enum outcome_status status = store_upload(cache->store, &upload, part);
        assert_true(status == OUTCOME_OK || status >= OUTCOME_BUSY);
        cache_turn(cache);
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
            cache_turn(cache);
    }
    return successes;
}

void cache_make_popular(struct cache *cache, struct key_set keys) {
    cache_fill(cache, keys);
    for (int round = 0; round < 3; round++)
        cache_hits(cache, keys);
}
