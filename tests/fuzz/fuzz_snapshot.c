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

/* Whatever has been loaded must be safe to expand, and give as many bytes as it says. */
static enum store_verdict read_value(void *context, const struct store_entry *entry) {
    struct cache *cache = context;
    if (entry->is_on_disk)
        return STORE_KEEP;
    struct buffer value = {0};
    struct operation get = {entry->key, .options = WITH_NO_BUMP};
    cache_read(cache, cache_run(cache, get).value, &value);
    if (value.length != entry->value.length)
        abort();
    buffer_free(&value);
    return STORE_KEEP;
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
        disk->saved_run = 1;
    struct cache cache =
        cache_open_on((struct store_config){.limit = 2 * MIB, .compress = data[0] & 2}, disk);
    struct snapshot_totals totals;
    enum snapshot_verdict verdict = snapshot_read(fd, cache.store, cache.now, &totals);
    bool is_version_1 = data[0] <= 1 && slice_starts_with(input, SLICE("MCSNAP\r\n\0\0\0\1"));
    if (totals.kept != store_stats(cache.store).items ||
        (is_version_1 && verdict != SNAPSHOT_GOOD && totals.kept > 0))
        abort();
    for (uint64_t cursor = 0; store_scan(cache.store, &cursor, read_value, &cache);)
        continue;
    /* The seed has this key on the disk, where any place must be safe to read. */
    if (disk)
        cache_run(&cache, (struct operation){.key = SLICE("far")});
    cache_settle(&cache);
    cache_close(&cache);
    close(fd);
    return 0;
}
