/* Values through a save and a load: compressed or not, and into the same store or a lesser one. */
#include <sys/mman.h>
#include <unistd.h>

#include "compression/dictionaries.h"
#include "snapshot/snapshot_format.h"
#include "support/cache.h"
#include "support/records.h"
#include "support/test.h"

enum { LIMIT = 8 * MIB };

/* `count` values, each of which follows from its number. The kind of record changes `kinds` times.
 * One value in eight is noise, and one in eight has noise in the middle. */
struct values {
    uint32_t count;
    uint32_t size;
    unsigned kinds;
};

static struct slice make_value(struct buffer *value, struct values values, uint32_t number) {
    struct random random = {number};
    size_t size = values.size / 2 + random_below(&random, values.size);
    size_t noise = number % 8 == 0 ? size : number % 8 == 1 ? size / 2 : 0;
    unsigned kind = (unsigned)((uint64_t)number * values.kinds / values.count);
    value->length = 0;
    append_record(value, &random, kind, (size - noise) / 2);
    append_random_bytes(value, &random, noise);
    append_record(value, &random, kind, size - value->length);
    return buffer_slice(value);
}

/* Returns how many succeeded. The value of each hit is checked. */
static size_t run_all(struct cache *cache, struct values values, enum operation_kind kind) {
    struct buffer value = {0};
    size_t successes = 0;
    for (uint32_t number = 0; number < values.count; number++) {
        struct slice bytes = make_value(&value, values, number);
        struct operation operation = {{(const char *)&number, sizeof number},
                                      .kind = (uint8_t)kind};
        successes += cache_run_with(cache, operation, bytes).status == OUTCOME_OK;
        store_begin_turn(cache->store);
    }
    buffer_free(&value);
    return successes;
}

struct saved {
    int fd;
    struct values values;
    struct store_stats stats;
};

static struct saved fill_and_save(bool compress, struct values values) {
    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = compress});
    run_all(&cache, values, OPERATION_SET);
    cache_compress_all(&cache);
    struct saved saved = {memfd_create("snapshot", 0), values, store_stats(cache.store)};
    struct chunk_writer writer;
    uint64_t items = 0;
    assert_true(snapshot_write_header(&writer, saved.fd, cache.store, cache.now));
    assert_true(snapshot_write_items(&writer, cache.store, &items));
    assert_in_range(writer.bytes_written, 0, LIMIT + 38 * items);
    cache_close(&cache);
    return saved;
}

/* Checks every value that came back. */
static struct store_stats load(const struct saved *saved, uint64_t limit, bool compress) {
    struct cache cache = cache_open((struct store_config){.limit = limit, .compress = compress});
    struct snapshot_totals totals;
    assert_int_equal(snapshot_read(saved->fd, cache.store, cache.now, &totals), SNAPSHOT_GOOD);
    assert_int_equal(store_codec_time(cache.store), 0);
    cache_compress_all(&cache);
    struct store_stats stats = store_stats(cache.store);
    assert_in_range(stats.memory, 0, limit);
    assert_int_equal(run_all(&cache, saved->values, OPERATION_GET), stats.items);
    cache_close(&cache);
    return stats;
}

/* Values that lie in their items, that are one block in a blob or several, and that are many. Each
 * set has 28 MB, which overfills the cache even when compressed. */
static const struct values SETS[] = {{35000, 800, 12}, {1750, 16000, 6}, {140, 200000, 3}};

/* The noise keeps the gain to between 1.5 and 3, which a store that does not compress loses. */
TEST(a_full_compressing_cache_comes_back_as_it_was_or_as_far_as_it_fits) {
    for (size_t i = 0; i < COUNT_OF(SETS); i++) {
        struct saved saved = fill_and_save(true, SETS[i]);
        uint64_t items = saved.stats.items;
        assert_true(saved.stats.counters.evictions > 0);
        struct store_stats same = load(&saved, LIMIT, true);
        assert_int_equal(same.items, items);
        assert_int_equal(same.compressed_bytes, saved.stats.compressed_bytes);
        assert_in_range(load(&saved, LIMIT, false).items, items / 3, items * 2 / 3);
        struct store_stats smaller = load(&saved, LIMIT / 4, true);
        assert_in_range(smaller.items, items / 8, items * 2 / 5);
        assert_in_range(smaller.dictionaries, 0, dictionaries_allowed(LIMIT / 4));
        close(saved.fd);
    }
}

/* The last value that begins to fit does so only in part, as may any after it. */
TEST(a_plain_cache_is_compressed_after_loading_and_no_value_is_cut_short_to_fit) {
    struct saved saved = fill_and_save(false, SETS[2]);
    struct store_stats compressed = load(&saved, LIMIT, true);
    assert_int_equal(compressed.items, saved.stats.items);
    assert_in_range(compressed.bytes, 0, saved.stats.bytes / 2);
    assert_in_range(load(&saved, LIMIT / 4, false).items, 1, saved.stats.items / 3);
    close(saved.fd);
}

/* ---- Files that pass their checksums but break the format ---- */

#define ZEROS_8 "\0\0\0\0\0\0\0\0"
#define HEADER "\1\0\0\0\x20" ZEROS_8 ZEROS_8 ZEROS_8 ZEROS_8
#define DICTIONARY_1 "\2\0\0\0\x0c\1\1dictionary"

/* Returns a file with these records, in chunks whose checksums are good. */
static int file_of(struct slice signature, struct slice records) {
    int fd = memfd_create("snapshot", 0);
    struct chunk_writer writer;
    chunk_writer_open(&writer, fd, signature);
    chunk_writer_put(&writer, records);
    assert_true(chunk_writer_flush(&writer));
    return fd;
}

struct forgery {
    uint8_t length; /* of the value */
    uint8_t dictionary;
    struct slice blocks;
};

/* Loads a dictionary and one compressed item. Returns the verdict. */
static enum snapshot_verdict load_forged(struct forgery forgery, bool compress) {
    struct buffer data = {0};
    grow_by(&data, SLICE(HEADER DICTIONARY_1 "\3\0\0\0"), 1);
    grow_printf(&data, "%c", (int)(34 + forgery.blocks.length));
    grow_by(&data, SLICE("\1\0\0" ZEROS_8 "\0\0\0"), 1);
    grow_by(&data, (struct slice){(const char *)&forgery.length, 1}, 1);
    grow_by(&data, SLICE(ZEROS_8 ZEROS_8 "\2"), 1);
    grow_by(&data, (struct slice){(const char[]){(char)forgery.dictionary, 'k'}, 2}, 1);
    grow_by(&data, forgery.blocks, 1);
    grow_by(&data, SLICE("\0\0\0\0\x08\0\0\0\0\0\0\0\2"), 1);
    int fd = file_of(SLICE("MCSNAP\r\n\0\0\0\3"), buffer_slice(&data));

    struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = compress});
    struct snapshot_totals totals;
    enum snapshot_verdict verdict = snapshot_read(fd, cache.store, cache.now, &totals);
    assert_int_equal(store_stats(cache.store).items, verdict == SNAPSHOT_GOOD);
    cache_close(&cache);
    close(fd);
    buffer_free(&data);
    return verdict;
}

/* The good block is "dict": a match of 4 bytes, 10 back. */
#define GOOD_BLOCK "\1\4\3\0\x0a\0"

/* Its text is one byte, and at first none of its symbols has a codeword. */
TEST(a_dictionary_whose_codes_are_not_whole_is_damage) {
    struct buffer data = {0};
    grow_by(&data, SLICE(HEADER "\6\0\0\x09\x03\1\1"), 1);
    grow_by(&data, SLICE("\0"), sizeof(struct code_lengths) + 1);
    grow_by(&data, SLICE("\0\0\0\0\x08\0\0\0\0\0\0\0\1"), 1);
    for (int is_whole = 0; is_whole <= 1; is_whole++) {
        if (is_whole)
            code_lengths_guess((struct code_lengths *)(data.data + sizeof HEADER - 1 + 7));
        int fd = file_of(SLICE("MCSNAP\r\n\0\0\0\4"), buffer_slice(&data));
        struct cache cache = cache_open((struct store_config){.limit = LIMIT, .compress = true});
        assert_int_equal(snapshot_read(fd, cache.store, cache.now, &(struct snapshot_totals){0}),
                         is_whole ? SNAPSHOT_GOOD : SNAPSHOT_DAMAGED);
        cache_close(&cache);
        close(fd);
    }
    buffer_free(&data);
}

TEST(a_compressed_value_that_breaks_the_format_is_damage) {
    const struct forgery forgeries[] = {
        {4, 1, SLICE("\1\4\3\0\x0b\0")},     /* a match before the dictionary */
        {5, 1, SLICE("\1\5\3\0\x0a\0")},     /* data that gives too little */
        {5, 1, SLICE(GOOD_BLOCK)},           /* blocks that give too little */
        {4, 1, SLICE(GOOD_BLOCK "\xff\1x")}, /* and too much */
        {4, 1, SLICE("\1\4\4\0\x0a\0")},     /* a block that runs past its record */
        {4, 0, SLICE(GOOD_BLOCK)},           /* not the item's dictionary */
        {4, 2, SLICE("\xff\4text")},         /* one that the file does not have */
        {4, 200, SLICE("\xff\4text")},       /* one that no file can have */
        {4, 1, SLICE("")},
    };
    for (int compress = 0; compress <= 1; compress++) {
        assert_int_equal(load_forged((struct forgery){4, 1, SLICE(GOOD_BLOCK)}, compress),
                         SNAPSHOT_GOOD);
        for (size_t i = 0; i < COUNT_OF(forgeries); i++)
            assert_int_equal(load_forged(forgeries[i], compress), SNAPSHOT_DAMAGED);
    }
}
