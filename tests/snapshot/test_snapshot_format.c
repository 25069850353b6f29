/* Damage and time, which need many loads or a clock that can be set. */
#include "snapshot/snapshot_format.h"

#include <sys/mman.h>
#include <unistd.h>

#include "snapshot/records.h"
#include "support/cache.h"
#include "support/test.h"

#define SAVED_AT (INT64_C(1800000000) * SECOND)

#define VERSION_1_FILE "tests/end_to_end/fixtures/version-1.snapshot"
#define VERSION_2_FILE "tests/end_to_end/fixtures/version-2.snapshot"

/* Offsets in a file. The header has a chunk to itself, and from version 3 it is a record. */
enum { MAGIC_SIZE = 8, VERSION_END = 12, VERSION_2_HEADER_END = 52, HEADER_END = 57 };
enum { FULL_CHUNK = CHUNK_FIELD_SIZE + CHUNK_DATA_MAX + CHUNK_FIELD_SIZE };

/* The machine has just booted, and it is `seconds` after the save. */
static struct moment moment_after(int64_t seconds) {
    return (struct moment){SECOND, SAVED_AT + seconds * SECOND};
}

static struct store *create(struct moment now) {
    struct store_config config = {.limit = 2 * MIB, .value_max = MIB, .seed = {{1, 2, 3, 4}}};
    struct store *store = store_create(&config, now);
    assert_non_null(store);
    return store;
}

static struct outcome execute(struct store *store, struct operation operation) {
    struct outcome outcome;
    store_prepare(store, &(struct operation *){&operation}, 1);
    store_execute(store, &operation, &outcome);
    return outcome;
}

static struct outcome get(struct store *store, const char *key) {
    return execute(store, (struct operation){slice_of(key), .kind = OPERATION_GET});
}

static struct buffer save_and_destroy(struct store *store) {
    struct chunk_writer writer;
    uint64_t items = 0;
    int fd = memfd_create("snapshot", 0);
    assert_true(snapshot_write_header(&writer, fd, store, moment_after(0)));
    assert_true(snapshot_write_items(&writer, store, &items));
    assert_int_equal(items, store_stats(store).items);
    store_destroy(store);
    struct buffer file = {0};
    assert_true(buffer_reserve(&file, writer.bytes_written));
    file.length = (size_t)pread(fd, file.data, file.capacity, 0);
    close(fd);
    return file;
}

/* Saves "forever", and "brief", which has 100 seconds. A flush is pending unless that is 0. */
static struct buffer save(int64_t flush_delay) {
    struct store *store = create(moment_after(0));
    struct operation set = {SLICE("forever"), .kind = OPERATION_SET, .value = {"value", 5, 0}};
    execute(store, set);
    set.key = SLICE("brief");
    set.exptime = 100;
    execute(store, set);
    if (flush_delay > 0)
        store_flush(store, flush_delay);
    return save_and_destroy(store);
}

static enum snapshot_verdict load_into(struct store *store, struct buffer file,
                                       int64_t seconds_away) {
    int fd = memfd_create("snapshot", 0);
    assert_int_equal(write(fd, file.data, file.length), file.length);
    struct snapshot_totals totals;
    enum snapshot_verdict verdict = snapshot_read(fd, store, moment_after(seconds_away), &totals);
    assert_int_equal(totals.kept, store_stats(store).items);
    close(fd);
    return verdict;
}

static struct store *load(struct buffer file, int64_t seconds_away, enum snapshot_verdict verdict) {
    struct store *store = create(moment_after(seconds_away));
    assert_int_equal(load_into(store, file, seconds_away), verdict);
    return store;
}

/* Returns the verdict. Whatever it is, no cas that the file's run gave out is given out again. */
static enum snapshot_verdict loads_nothing(struct buffer file, int64_t seconds_away) {
    struct store *store = create(moment_after(seconds_away));
    enum snapshot_verdict verdict = load_into(store, file, seconds_away);
    assert_int_equal(store_stats(store).items, 0);
    assert_int_equal(get(store, "forever").status, OUTCOME_NOT_FOUND);
    assert_int_equal(get(store, "plain").status, OUTCOME_NOT_FOUND);
    assert_true(store_carryover(store).last_cas >= 2);
    store_destroy(store);
    return verdict;
}

/* The expected bytes follow the specification, with checksums from another implementation. */
TEST(what_is_written_is_version_4) {
    struct store *store = create(moment_after(0));
    store_import_begin(store, 1);
    struct store_entry entry = {SLICE("key"),        {"value", 5, 0},
                                .flags = 0x01020304, .cas = 7,
                                .idle_seconds = 9,   .state = ITEM_FETCHED | ITEM_CLAIMED};
    assert_true(store_import(store, &entry));
    store_import_end(store, (struct store_carryover){.last_cas = 8});
    struct buffer file = save_and_destroy(store);
    struct slice expected = SLICE("MCSNAP\r\n\0\0\0\4"
                                  "\0\0\0\x25"   /* the first chunk */
                                  "\1\0\0\0\x20" /* the header */
                                  "\0\0\1\xa3\x18\x5c\x50\0\0\0\0\0\0\0\0\x08"
                                  "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\1"
                                  "\xf8\x1c\xe3\x9a"
                                  "\0\0\0\x3b"   /* the second chunk */
                                  "\3\0\0\0\x29" /* the item */
                                  "\3\5\0\1\2\3\4\0\0\0\x09\0\0\0\5"
                                  "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\7\0\0"
                                  "keyvalue"
                                  "\0\0\0\0\x08\0\0\0\0\0\0\0\1" /* the end */
                                  "\x75\x6b\xd3\xdc");
    assert_slice(buffer_slice(&file), expected);
    buffer_free(&file);
}

TEST(time_away_counts_against_each_item) {
    struct buffer file = save(0);
    struct store *store = load(file, 60, SNAPSHOT_GOOD);
    struct outcome brief = get(store, "brief");
    assert_true(brief.status == OUTCOME_OK && brief.ttl == 40 && brief.idle_seconds == 60);
    store_destroy(store);
    store = load(file, 100, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "brief").status, OUTCOME_NOT_FOUND);
    assert_int_equal(get(store, "forever").ttl, TTL_FOREVER);
    store_destroy(store);
    buffer_free(&file);
}

TEST(a_clock_that_was_set_back_gives_no_extra_time) {
    struct buffer file = save(0);
    struct store *store = load(file, -3600, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "brief").ttl, 100);
    store_destroy(store);
    buffer_free(&file);
}

TEST(a_pending_flush_comes_on_time_or_at_once) {
    struct buffer file = save(50);
    struct store *store = load(file, 49, SNAPSHOT_GOOD);
    assert_int_equal(get(store, "forever").status, OUTCOME_OK);
    store_set_time(store, (struct moment){2 * SECOND, moment_after(50).wall});
    assert_int_equal(get(store, "forever").status, OUTCOME_NOT_FOUND);
    store_destroy(store);
    assert_int_equal(loads_nothing(file, 50), SNAPSHOT_GOOD);
    buffer_free(&file);
}

TEST(no_part_of_a_chunk_is_loaded) {
    struct buffer file = save(0);
    while (file.length-- > 0)
        assert_int_equal(loads_nothing(file, 0),
                         file.length < VERSION_END ? SNAPSHOT_DAMAGED : SNAPSHOT_CUT_OFF);
    buffer_free(&file);
}

/* The fixture's first item has four bytes of value, of which its first chunk holds two. */
TEST(no_part_of_a_small_value_is_loaded) {
    struct buffer file = whole_file_read(VERSION_2_FILE);
    file.length = VERSION_2_HEADER_END + CHUNK_FIELD_SIZE + 40 + CHUNK_FIELD_SIZE;
    assert_int_equal(loads_nothing(file, 0), SNAPSHOT_CUT_OFF);
    buffer_free(&file);
}

TEST(bytes_after_the_end_are_damage) {
    struct buffer file = save(0);
    grow_by(&file, SLICE("\0"), 1);
    store_destroy(load(file, 0, SNAPSHOT_DAMAGED));
    buffer_free(&file);
}

static void assert_flips_are_noticed(struct buffer file) {
    for (size_t at = 0; at < file.length; at++) {
        for (int mask = 0x08; mask <= 0x80; mask <<= 4) {
            file.data[at] = (char)(file.data[at] ^ mask);
            enum snapshot_verdict verdict = loads_nothing(file, 0);
            if (at < VERSION_END)
                assert_int_equal(verdict, at < MAGIC_SIZE ? SNAPSHOT_FOREIGN : SNAPSHOT_NEWER);
            else /* A length that reaches beyond the end looks like a cut. */
                assert_in_range(verdict, SNAPSHOT_CUT_OFF, SNAPSHOT_DAMAGED);
            file.data[at] = (char)(file.data[at] ^ mask);
        }
    }
}

TEST(every_flipped_byte_is_noticed) {
    struct buffer file = save(0);
    assert_flips_are_noticed(file);
    buffer_free(&file);
}

TEST(a_version_1_file_loads_whole_or_not_at_all) {
    struct buffer file = whole_file_read(VERSION_1_FILE);
    assert_flips_are_noticed(file);
    size_t whole = file.length;
    grow_by(&file, SLICE("\0"), 1);
    for (file.length = 0; file.length <= whole + 1; file.length++)
        if (file.length != whole)
            assert_int_equal(loads_nothing(file, 0), SNAPSHOT_DAMAGED);
    buffer_free(&file);
}

/* ---- Files of many chunks ---- */

enum { MANY = 40 };

/* Small and large by turns, and each made of one letter. */
static uint32_t length_of(int letter) {
    return letter % 2 ? 3000 : 20000 + 100 * (uint32_t)letter;
}

static struct buffer save_many(int64_t flush_delay) {
    struct cache cache = {.store = create(moment_after(0)), .now = moment_after(0)};
    for (int letter = 'A'; letter < 'A' + MANY; letter++) {
        char key = (char)letter;
        struct buffer value = {0};
        grow_by(&value, (struct slice){&key, 1}, length_of(letter));
        struct operation set = {{&key, 1}, .kind = OPERATION_SET};
        assert_int_equal(store_upload(cache.store, &set.value, buffer_slice(&value)), OUTCOME_OK);
        assert_int_equal(cache_run(&cache, set).status, OUTCOME_OK);
        store_release_upload(cache.store, &set.value);
        buffer_free(&value);
    }
    if (flush_delay > 0)
        store_flush(cache.store, flush_delay);
    return save_and_destroy(cache.store);
}

/* Asserts that whatever is loaded is right, and returns how many bytes of values that is. */
static size_t bytes_loaded(struct buffer file, enum snapshot_verdict verdict) {
    struct cache cache = {.store = load(file, 0, verdict), .now = moment_after(0)};
    size_t bytes = 0;
    for (int letter = 'A'; letter < 'A' + MANY; letter++) {
        struct outcome outcome = get(cache.store, (char[]){(char)letter, '\0'});
        if (outcome.status != OUTCOME_OK)
            continue;
        struct buffer value = {0};
        cache_read(&cache, outcome.value, &value);
        assert_int_equal(value.length, length_of(letter));
        assert_true(value.data[0] == letter &&
                    !memcmp(value.data, value.data + 1, value.length - 1));
        bytes += value.length;
        buffer_free(&value);
    }
    assert_int_equal(store_carryover(cache.store).last_cas, MANY);
    cache_close(&cache);
    return bytes;
}

/* An item that reaches into the lost chunk is lost with it. */
static void assert_fills_chunks(size_t bytes, size_t chunks) {
    size_t capacity = chunks * CHUNK_DATA_MAX;
    assert_in_range(bytes, saturating_subtract(capacity, 32 * KIB), capacity);
}

TEST(a_file_that_is_cut_off_keeps_its_whole_chunks) {
    struct buffer file = save_many(0);
    size_t whole = file.length;
    assert_true(bytes_loaded(file, SNAPSHOT_GOOD) > 7 * CHUNK_DATA_MAX);
    for (file.length = HEADER_END; file.length < whole; file.length += FULL_CHUNK / 2)
        assert_fills_chunks(bytes_loaded(file, SNAPSHOT_CUT_OFF),
                            (file.length - HEADER_END) / FULL_CHUNK);
    buffer_free(&file);
}

TEST(a_damaged_file_keeps_the_chunks_before_the_damage) {
    struct buffer file = save_many(0);
    for (size_t chunk = 7; chunk-- > 0;) {
        file.data[HEADER_END + chunk * FULL_CHUNK + 1000] ^= 1;
        assert_fills_chunks(bytes_loaded(file, SNAPSHOT_DAMAGED), chunk);
    }
    buffer_free(&file);
}

TEST(a_chunk_of_another_save_is_damage) {
    struct buffer file = save_many(0);
    struct buffer other = save_many(1000);
    size_t at = HEADER_END + 2 * FULL_CHUNK;
    put_slice(file.data + at, slice_after(buffer_slice(&other), at));
    assert_fills_chunks(bytes_loaded(file, SNAPSHOT_DAMAGED), 2);
    buffer_free(&file);
    buffer_free(&other);
}

/* Version 1 has the same fields, but no chunks, no records around them, and no forms. */
static struct buffer as_version_1(struct buffer file) {
    struct buffer records = {0};
    for (size_t at = HEADER_END; at < file.length; at += FULL_CHUNK) {
        size_t length = number_load_big_endian(file.data + at, CHUNK_FIELD_SIZE);
        grow_by(&records, (struct slice){file.data + at + CHUNK_FIELD_SIZE, length}, 1);
    }
    enum { RECORD_START = KIND_SIZE + LENGTH_SIZE };
    struct buffer old = {0};
    grow_by(&old, SLICE("MCSNAP\r\n\0\0\0\1"), 1);
    grow_by(&old, (struct slice){file.data + VERSION_END + CHUNK_FIELD_SIZE + RECORD_START, 24}, 1);
    struct slice rest = buffer_slice(&records);
    while (rest.data[0] == SAVED_ITEM) {
        struct slice item = {rest.data + RECORD_START,
                             number_load_big_endian(rest.data + KIND_SIZE, LENGTH_SIZE)};
        grow_by(&old, slice_first(item, ITEM_FIELDS_SIZE), 1);
        grow_by(&old, slice_after(item, ITEM_FIELDS_SIZE + FORM_FIELDS_SIZE), 1);
        rest = slice_after(rest, RECORD_START + item.length);
    }
    grow_by(&old, SLICE("\0"), 1);
    grow_by(&old, slice_after(rest, RECORD_START), 1);
    buffer_free(&records);
    struct crc32c crc;
    crc32c_init(&crc);
    crc32c_add(&crc, buffer_slice(&old));
    char checksum[CHUNK_FIELD_SIZE];
    number_store_big_endian(checksum, crc32c_value(&crc), sizeof checksum);
    grow_by(&old, (struct slice){checksum, sizeof checksum}, 1);
    return old;
}

TEST(a_long_version_1_file_is_unloaded_when_its_checksum_fails) {
    struct buffer file = save_many(0);
    struct buffer old = as_version_1(file);
    assert_int_equal(bytes_loaded(old, SNAPSHOT_GOOD), bytes_loaded(file, SNAPSHOT_GOOD));
    old.data[1000] ^= 1;
    assert_int_equal(loads_nothing(old, 0), SNAPSHOT_DAMAGED);
    buffer_free(&old);
    buffer_free(&file);
}

TEST(a_pending_flush_outlives_the_end_of_the_file) {
    struct buffer file = save_many(50);
    file.length /= 2;
    assert_int_equal(loads_nothing(file, 50), SNAPSHOT_CUT_OFF);
    file.data[file.length - FULL_CHUNK] ^= 1;
    assert_int_equal(loads_nothing(file, 50), SNAPSHOT_DAMAGED);
    buffer_free(&file);
}
