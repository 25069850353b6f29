/* Items whose values are on the disk, through a save and a load into the same store or another. */
#include "compression/dictionaries.h"
#include "support/cache.h"
#include "support/records.h"
#include "support/test.h"

/* A cache of 16 MiB learns a new kind of record within 2 MiB of writes, and may have a dictionary
 * for each of these. The records make 52 MB, of which the noise keeps 26 from shrinking. */
enum { LIMIT = 16 * MIB, DISK = 64 * MIB, HALF_VALUE = KIB };
static const uint32_t COUNT_OF_KIND[] = {1500, 1500, 1500, 6000, 6000, 6000, 3000};

/* Runs an operation on every record of a kind. Returns the percentage that succeeded. The value of
 * each hit is checked. */
static size_t run_kind(struct cache *cache, uint32_t kind, enum operation_kind operation_kind) {
    struct buffer value = {0};
    size_t successes = 0;
    for (uint32_t number = 0; number < COUNT_OF_KIND[kind]; number++) {
        uint64_t key = (uint64_t)kind << 32 | number;
        struct random random = {key};
        value.length = 0;
        append_record(&value, &random, kind, HALF_VALUE);
        append_random_bytes(&value, &random, HALF_VALUE);
        struct operation operation = {{(const char *)&key, sizeof key},
                                      .kind = (uint8_t)operation_kind};
        successes += cache_run_with(cache, operation, buffer_slice(&value)).status == OUTCOME_OK;
        cache_turn(cache);
    }
    buffer_free(&value);
    return 100 * successes / COUNT_OF_KIND[kind];
}

/* The first four kinds are on the disk by the end, but for a few that were fetched to free their
 * dictionary. */
static struct cache open_filled(bool compress) {
    struct cache cache = cache_open_on((struct store_config){.limit = LIMIT, .compress = compress},
                                       fake_disk_create(1, DISK));
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(&cache, kind, OPERATION_SET), 100);
    cache_settle(&cache);
    return cache;
}

TEST(plain_values_come_back_when_compression_is_added) {
    struct cache cache = open_filled(false);
    cache.config.compress = true;
    cache_restart(&cache);
    assert_int_equal(run_kind(&cache, 0, OPERATION_GET), 100);
    cache_close(&cache);
}

static void assert_all_come_back(struct cache *cache) {
    uint64_t items = store_stats(cache->store).items;
    cache_restart(cache);
    assert_int_equal(store_stats(cache->store).items, items);
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(cache, kind, OPERATION_GET), 100);
}

TEST(compressed_values_come_back_with_and_without_compression) {
    struct cache cache = open_filled(true);
    assert_all_come_back(&cache);
    cache.config.compress = false;
    assert_all_come_back(&cache);
    assert_all_come_back(&cache);
    cache_close(&cache);
}

TEST(without_compression_new_values_are_plain_and_dictionaries_go_with_the_old) {
    struct cache cache = open_filled(true);
    cache.config.compress = false;
    cache_restart(&cache);
    assert_true(store_stats(cache.store).dictionaries > 0);
    for (uint32_t kind = 0; kind < COUNT_OF(COUNT_OF_KIND); kind++)
        assert_int_equal(run_kind(&cache, kind, OPERATION_SET), 100);
    cache_settle(&cache);
    assert_int_equal(store_stats(cache.store).compressed_items, 0);
    assert_int_equal(store_stats(cache.store).dictionaries, 0);
    cache_close(&cache);
}

/* It may have four dictionaries. The first four kinds need one each, and the current is another. */
TEST(a_smaller_cache_keeps_its_disk_items_while_it_retires_dictionaries) {
    struct cache cache = open_filled(true);
    uint64_t disk_items = store_stats(cache.store).disk_items;
    cache.config.limit = LIMIT / 4;
    cache_restart(&cache);
    struct store_stats loaded = store_stats(cache.store);
    assert_int_equal(loaded.disk_items, disk_items);
    assert_true(store_stats(cache.store).dictionaries > dictionaries_allowed(LIMIT / 4));
    cache_settle(&cache);
    assert_in_range(store_stats(cache.store).dictionaries, 1, dictionaries_allowed(LIMIT / 4));
    assert_int_equal(store_stats(cache.store).items, loaded.items);
    for (uint32_t kind = 0; kind < 4; kind++)
        run_kind(&cache, kind, OPERATION_GET);
    assert_int_equal(cache_counters(&cache).miss_from_extstore, 0);
    assert_in_range(cache_counters(&cache).get_hits, 10000, 10500);
    cache_close(&cache);
}

/* ---- A snapshot that is wrong about a value, though the checksums of both are right ---- */

#define KEY SLICE("victim")

static enum store_verdict note_entry(void *context, const struct store_entry *entry) {
    if (slice_equals(entry->key, KEY))
        *(struct store_entry *)context = *entry;
    return STORE_KEEP;
}

/* Puts the bytes on the disk as a plain value, and gives the entry that a snapshot would have. */
static struct cache open_with_value_on_disk(struct slice bytes, struct store_entry *entry) {
    enum { SMALL_LIMIT = 2 * MIB };
    struct cache cache =
        cache_open_on((struct store_config){.limit = SMALL_LIMIT}, fake_disk_create(1, 8 * MIB));
    cache_run_with(&cache, (struct operation){KEY, .kind = OPERATION_SET}, bytes);
    cache_fill(&cache, key_share(SMALL_LIMIT, "k", 200, 8000));
    store_export(cache.store, note_entry, entry);
    assert_true(entry->is_on_disk);
    entry->key = KEY;
    return cache;
}

/* Loads the item of those bytes as that of a compressed value. If there is a hit, it must have
 * `original`. The store has dictionary 1, whose text is "dddd". */
static bool is_hit_as_compressed(struct slice bytes, struct slice original, uint8_t dictionary) {
    struct store_entry entry = {0};
    struct cache cache = open_with_value_on_disk(bytes, &entry);
    cache.config.limit = LIMIT;
    cache_restart(&cache);
    store_export(cache.store, note_entry, &entry);
    entry.key = KEY;
    cache_run(&cache, (struct operation){KEY, .kind = OPERATION_DELETE});

    entry.form = FORM_COMPRESSED;
    entry.original_length = (uint32_t)original.length;
    entry.dictionary = dictionary;
    store_import_begin(cache.store, 0);
    assert_true(store_import_dictionary(cache.store, 1, SLICE("dddd"), NULL, true));
    assert_true(store_import(cache.store, &entry));
    store_import_end(cache.store, store_carryover(cache.store));

    bool is_hit =
        cache_run_with(&cache, (struct operation){.key = KEY}, original).status == OUTCOME_OK;
    assert_int_equal(cache_counters(&cache).miss_from_extstore, !is_hit);
    assert_int_equal(store_stats(cache.store).disk.counters.errors, !is_hit);
    cache_turn(&cache); /* which logs the damage */
    cache_close(&cache);
    return is_hit;
}

TEST(blocks_that_do_not_agree_with_their_item_are_a_miss) {
    /* A plain block that is read in several parts comes first, and then one of these. */
    enum { PLAIN = 300000 };
    const struct {
        struct slice block;
        uint32_t length;
        uint8_t dictionary;
        bool is_hit;
    } cases[] = {
        /* Dictionary 1, 4 bytes from 3: a match of 4 at a distance of 4. */
        {SLICE("\1\4\3\0\4\0"), 4, 1, true},    {SLICE("\1\4\3\0\4\0"), 5, 1, false},
        {SLICE("\1\4\3\0\4\0"), 3, 1, false},   {SLICE("\1\4\3\0\4\0"), 4, NO_DICTIONARY, false},
        {SLICE("\1\4\3\0\5\0"), 4, 1, false},   /* from before the dictionary's start */
        {SLICE("\1\5\3\0\4\0"), 5, 1, false},   /* it gives less than its header says */
        {SLICE("\1\4\3\0\4"), 4, 1, false},     /* cut short */
        {SLICE("\1\4\3\0\4\0\1"), 4, 1, false}, /* followed by no block */
    };
    struct buffer original = {0};
    grow_by(&original, SLICE("d"), PLAIN + 5);
    struct log_capture log;
    log_capture_begin(&log);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer bytes = {0};
        grow_by(&bytes, block_write_header(block_plain(PLAIN), (char[BLOCK_HEADER_MAX]){0}), 1);
        grow_by(&bytes, SLICE("d"), PLAIN);
        grow_by(&bytes, cases[i].block, 1);
        struct slice expected = slice_first(buffer_slice(&original), PLAIN + cases[i].length);
        assert_int_equal(is_hit_as_compressed(buffer_slice(&bytes), expected, cases[i].dictionary),
                         cases[i].is_hit);
        buffer_free(&bytes);
    }
    assert_contains(log_capture_end(&log), "ext_path: a value has been damaged");
    buffer_free(&original);
}

/* Reads are shared by their address, and the checksum is that of the key which began the read. */
TEST(an_item_with_the_address_of_another_does_not_get_its_value) {
    struct buffer bytes = {0};
    grow_by(&bytes, SLICE("v"), 1000);
    struct store_entry entry = {0};
    struct cache cache = open_with_value_on_disk(buffer_slice(&bytes), &entry);
    cache_run_every(&cache, key_share(2 * MIB, "k", 200, 8000), OPERATION_DELETE, 1);
    entry.key = SLICE("other");
    store_import_begin(cache.store, 0);
    assert_true(store_import(cache.store, &entry));
    store_import_end(cache.store, store_carryover(cache.store));
    struct outcome outcome =
        cache_run_with(&cache, (struct operation){.key = KEY}, buffer_slice(&bytes));
    assert_int_equal(outcome.status, OUTCOME_OK);
    assert_int_equal(cache_run(&cache, (struct operation){.key = entry.key}).status,
                     OUTCOME_NOT_FOUND);
    cache_close(&cache);
    buffer_free(&bytes);
}
