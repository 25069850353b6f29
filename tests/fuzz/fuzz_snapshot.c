#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "snapshot/snapshot_format.h"
#include "support/cache.h"
#include "support/fuzzing.h"

static void put(int fd, struct slice bytes) {
    if (write(fd, bytes.data, bytes.length) < 0)
        abort();
}

static void put_checksum(int fd, struct slice bytes) {
    struct crc32c crc;
    crc32c_init(&crc);
    crc32c_add(&crc, bytes);
    char field[CHUNK_FIELD_SIZE];
    put(fd, slice_between(field, number_store_big_endian(field, crc32c_value(&crc), sizeof field)));
}

static void put_in_chunks(int fd, struct slice bytes, uint8_t chunk_size) {
    struct chunk_writer writer;
    chunk_writer_open(&writer, fd,
                      chunk_size % 2 ? SLICE("MCSNAP\r\n\0\0\0\3") : SLICE("MCSNAP\r\n\0\0\0\2"));
    while (bytes.length > 0) {
        struct slice chunk = slice_first(bytes, chunk_size);
        chunk_writer_put(&writer, chunk);
        chunk_writer_flush(&writer);
        bytes = slice_after(bytes, chunk.length);
    }
}

struct loaded_item {
    char key[KEY_MAX];
    size_t key_length;
    uint32_t value_length;
};

/* A get can move items, so none is read until the scan is over. */
static enum store_verdict note_item(void *items, const struct store_entry *entry) {
    struct loaded_item item = {.key_length = entry->key.length,
                               .value_length = entry->value.length};
    put_slice(item.key, entry->key);
    if (!buffer_reserve(items, sizeof item))
        abort();
    buffer_append(items, (struct slice){(const char *)&item, sizeof item});
    return STORE_KEEP;
}

/* Whatever has been loaded must be safe to read, and give as many bytes as it says. The disk is
 * blank, so a value that is said to be there is a miss. */
static void read_item(struct cache *cache, const struct loaded_item *item) {
    struct operation get = {{item->key, item->key_length}, .options = WITH_NO_BUMP};
    uint64_t disk_misses = cache_counters(cache).miss_from_extstore;
    struct outcome outcome = cache_run(cache, get);
    if (cache_counters(cache).miss_from_extstore > disk_misses)
        return;
    struct buffer value = {0};
    cache_read(cache, outcome.value, &value);
    if (outcome.status != OUTCOME_OK || value.length != item->value_length)
        abort();
    buffer_free(&value);
}

static void read_all_items(struct cache *cache) {
    struct buffer items = {0};
    for (uint64_t cursor = 0; store_scan(cache->store, &cursor, note_item, &items);)
        continue;
    for (size_t at = 0; at < items.length; at += sizeof(struct loaded_item))
        read_item(cache, (const void *)(items.data + at));
    buffer_free(&items);
}

/* Hardly any input would get past the checksums, so its first byte says how to add right ones: 0
 * for none, 1 as version 1 does, and otherwise in chunks of that size, as version 3 if it is odd
 * and version 2 if not. Its second bit says whether the store compresses, and its third whether it
 * has a disk, which run 1 has saved. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0)
        return 0;
    struct slice input = {(const char *)data + 1, size - 1};
    int fd = memfd_create("snapshot", 0);
    if (data[0] > 1)
        put_in_chunks(fd, input, data[0]);
    else
        put(fd, input);
    if (data[0] == 1)
        put_checksum(fd, input);

    struct fake_disk *disk = data[0] & 4 ? fake_disk_create(1, DISK_FILE_MIN) : NULL;
    if (disk)
        disk->labels[0] = (struct disk_label){.run = 1, .count = 1, .size = DISK_FILE_MIN};
    struct cache cache =
        cache_open_on((struct store_config){.limit = 2 * MIB, .compress = data[0] & 2}, disk);
    struct snapshot_totals totals;
    enum snapshot_verdict verdict = snapshot_read(fd, cache.store, cache.now, &totals);
    bool is_version_1 = data[0] <= 1 && slice_starts_with(input, SLICE("MCSNAP\r\n\0\0\0\1"));
    if (totals.kept != store_stats(cache.store).items ||
        (is_version_1 && verdict != SNAPSHOT_GOOD && totals.kept > 0))
        abort();
    read_all_items(&cache);
    cache_settle(&cache);
    cache_close(&cache);
    close(fd);
    return 0;
}
