/* Large values in a store that compresses: compressing, joining and reading them.
 *
 * Records compress to between a tenth and a quarter in whole blocks, even without a dictionary, as
 * their fields repeat. So "under 30%" means that nearly all of a value was compressed. */
#include "store/items.h"
#include "support/cache.h"
#include "support/invariants.h"
#include "support/records.h"
#include "support/test.h"

#define KEY SLICE("key")

/* The value of KEY is kept beside the store, to compare with. */
struct subject {
    struct cache cache;
    struct random random;
    struct buffer expected;
    struct buffer part; /* the next to be written */
};

static struct subject subject_open(void) {
    return (struct subject){
        .cache = cache_open((struct store_config){.limit = 16 * MIB, .compress = true})};
}

static void subject_close(struct subject *subject) {
    cache_close(&subject->cache);
    buffer_free(&subject->expected);
    buffer_free(&subject->part);
}

static void add_records(struct subject *subject, unsigned kind, size_t size) {
    append_record(&subject->part, &subject->random, kind, size);
}

static void add_noise(struct subject *subject, size_t size) {
    append_random_bytes(&subject->part, &subject->random, size);
}

enum route { WHOLE, UPLOADED };

/* Writes the part to KEY. */
static void write_part(struct subject *subject, enum operation_kind kind, enum route route) {
    struct slice bytes = buffer_slice(&subject->part);
    struct operation operation = {KEY, .kind = (uint8_t)kind};
    operation.value = route == UPLOADED ? cache_upload(&subject->cache, bytes)
                                        : (struct value){bytes.data, (uint32_t)bytes.length, 0};
    assert_int_equal(cache_run(&subject->cache, operation).status, OUTCOME_OK);
    store_release_upload(subject->cache.store, &operation.value);

    struct buffer *expected = &subject->expected;
    expected->length = kind == OPERATION_SET ? 0 : expected->length;
    grow_by(expected, bytes, 1);
    if (kind == OPERATION_PREPEND) {
        memmove(expected->data + bytes.length, expected->data, expected->length - bytes.length);
        put_slice(expected->data, bytes);
    }
    subject->part.length = 0;
}

static struct outcome get(struct subject *subject) {
    return cache_run(&subject->cache, (struct operation){.key = KEY});
}

/* Gives the store all the time that it wants, and checks the value. Returns its footprint as a
 * percentage of its length. */
static size_t stored_percent(struct subject *subject) {
    cache_compress_all(&subject->cache);
    struct outcome outcome = get(subject);
    struct buffer found = {0};
    cache_read(&subject->cache, outcome.value, &found);
    assert_slice(buffer_slice(&found), buffer_slice(&subject->expected));
    buffer_free(&found);
    store_check_invariants(subject->cache.store);
    return 100 * outcome.footprint / outcome.value.length;
}

/* Writes other keys until the store has a new dictionary, for this kind. */
static void learn(struct subject *subject, unsigned kind) {
    const struct dictionaries *dictionaries = store_dictionaries(subject->cache.store);
    struct buffer value = {0};
    for (uint8_t old = dictionaries->current; dictionaries->current == old;) {
        value.length = 0;
        append_record(&value, &subject->random, kind, 800);
        cache_run_with(&subject->cache, (struct operation){SLICE("other"), .kind = OPERATION_SET},
                       buffer_slice(&value));
        cache_compress_all(&subject->cache);
    }
    buffer_free(&value);
}

TEST(a_value_of_any_length_shrinks_by_either_route) {
    /* Around one block, around the most that one peek expands, and across many segments. */
    const size_t lengths[] = {BLOCK_MAX, BLOCK_MAX + 1, EXPANDED_MAX, EXPANDED_MAX + 1, 2 * MIB};
    struct subject subject = subject_open();
    for (size_t i = 0; i < 2 * COUNT_OF(lengths); i++) {
        add_records(&subject, 0, lengths[i / 2]);
        write_part(&subject, OPERATION_SET, i % 2 ? UPLOADED : WHOLE);
        assert_in_range(stored_percent(&subject), 5, 30);
        struct store_stats stats = store_stats(subject.cache.store);
        assert_true(stats.compressed_items == 1 &&
                    stats.compressed_original_bytes == lengths[i / 2]);
        assert_in_range(stats.bytes - stats.compressed_bytes, 16 + KEY.length, 20 + KEY.length);
    }
    subject_close(&subject);
}

/* Two fifths of it are noise, and the rest shrinks to a quarter at most. */
TEST(the_parts_that_shrink_do_so_wherever_they_lie) {
    struct subject subject = subject_open();
    for (enum route route = WHOLE; route <= UPLOADED; route++) {
        add_noise(&subject, 5 * BLOCK_MAX);
        add_records(&subject, 0, 6 * BLOCK_MAX);
        add_noise(&subject, 3 * BLOCK_MAX);
        add_records(&subject, 0, 6 * BLOCK_MAX);
        write_part(&subject, OPERATION_SET, route);
        assert_in_range(stored_percent(&subject), 40, 55);
    }
    subject_close(&subject);
}

/* Its footprint is a header, the key and a blob's number. */
TEST(a_value_that_does_not_shrink_is_stored_as_without_compression) {
    struct subject subject = subject_open();
    for (enum route route = WHOLE; route <= UPLOADED; route++) {
        add_noise(&subject, 100 * KIB);
        write_part(&subject, OPERATION_SET, route);
        assert_int_equal(stored_percent(&subject), 100);
        assert_int_equal(get(&subject).footprint, 16 + KEY.length + 4 + 100 * KIB);
        assert_int_equal(store_stats(subject.cache.store).compressed_items, 0);
    }
    subject_close(&subject);
}

/* A plain value is written over one of the same length where it lies, which must not be done to a
 * compressed one. */
TEST(a_plain_value_replaces_a_compressed_one_of_its_length) {
    struct subject subject = subject_open();
    add_records(&subject, 0, 50 * KIB);
    write_part(&subject, OPERATION_SET, WHOLE);
    cache_compress_all(&subject.cache);
    add_noise(&subject, 50 * KIB);
    write_part(&subject, OPERATION_SET, WHOLE);
    assert_int_equal(stored_percent(&subject), 100);
    subject_close(&subject);
}

/* 40 bytes are too few to compress alone. Up to a ninth of the feed is still plain. */
TEST(a_feed_that_grows_by_small_steps_at_either_end_shrinks) {
    struct subject subject = subject_open();
    struct buffer text = {0};
    append_record(&text, &subject.random, 0, 60000);
    for (int front = 0; front <= 1; front++) {
        write_part(&subject, OPERATION_SET, WHOLE);
        for (size_t at = 0; at < text.length; at += 40) {
            grow_by(&subject.part, (struct slice){text.data + (front ? 59960 - at : at), 40}, 1);
            write_part(&subject, front ? OPERATION_PREPEND : OPERATION_APPEND, WHOLE);
            cache_compress_all(&subject.cache);
            if (at == 10000)
                assert_in_range(stored_percent(&subject), 5, 40);
        }
        assert_in_range(stored_percent(&subject), 5, 40);
    }
    buffer_free(&text);
    subject_close(&subject);
}

/* The steps add 3% to the feed, which is too little to pass a mark. */
TEST(a_small_append_compresses_nothing_at_once_or_later) {
    struct subject subject = subject_open();
    for (size_t length = 2 * KIB; length <= 128 * KIB; length *= 2) {
        add_records(&subject, 0, length);
        write_part(&subject, OPERATION_SET, WHOLE);
        assert_in_range(stored_percent(&subject), 5, 80);
        uint64_t codec_time = store_codec_time(subject.cache.store);
        for (int i = 0; i < 60; i++) {
            add_records(&subject, 0, 1);
            write_part(&subject, OPERATION_APPEND, WHOLE);
            cache_compress_all(&subject.cache);
        }
        assert_int_equal(store_codec_time(subject.cache.store), codec_time);
        assert_in_range(stored_percent(&subject), 5, 80);
    }
    subject_close(&subject);
}

TEST(plain_ends_go_through_a_restart) {
    struct subject subject = subject_open();
    add_records(&subject, 0, 128 * KIB);
    write_part(&subject, OPERATION_SET, WHOLE);
    size_t percent = stored_percent(&subject);
    for (int i = 0; i < 6; i++) {
        add_noise(&subject, 200);
        write_part(&subject, i % 3 ? OPERATION_APPEND : OPERATION_PREPEND, WHOLE);
        if (i % 2)
            cache_restart(&subject.cache);
        assert_in_range(stored_percent(&subject), percent, percent + 2);
    }
    subject_close(&subject);
}

TEST(what_is_joined_after_the_dictionary_has_changed_needs_no_second_one) {
    struct subject subject = subject_open();
    learn(&subject, 0);
    add_records(&subject, 0, 50 * KIB);
    write_part(&subject, OPERATION_SET, UPLOADED);
    learn(&subject, 1);
    for (size_t i = 0; i < 4; i++) {
        add_records(&subject, 1, 2 * BLOCK_MAX);
        write_part(&subject, i < 2 ? OPERATION_APPEND : OPERATION_PREPEND,
                   i % 2 ? UPLOADED : WHOLE);
        assert_in_range(stored_percent(&subject), 5, 30);
    }
    subject_close(&subject);
}

/* ---- Readers ---- */

struct slow_reader {
    struct store_reader reader;
    struct buffer unread;
};

static struct slow_reader slow_reader_open(struct subject *subject) {
    struct slow_reader slow = {0};
    store_reader_open(subject->cache.store, &slow.reader, get(subject).value);
    grow_by(&slow.unread, buffer_slice(&subject->expected), 1);
    return slow;
}

/* Reads up to `count` bytes, in steps that fall anywhere within the blocks. */
static void read_slowly(struct subject *subject, struct slow_reader *slow, size_t count) {
    struct slice run;
    while (count > 0 && store_reader_peek(subject->cache.store, &slow->reader, &run, 1) > 0) {
        assert_true(slow->reader.form == READER_PLAIN || run.length <= EXPANDED_MAX);
        assert_slice(run, slice_first(buffer_slice(&slow->unread), run.length));
        size_t taken = min_u64(min_u64(count, run.length), 7001);
        store_reader_advance(&slow->reader, taken);
        buffer_consume(&slow->unread, taken);
        count -= taken;
    }
}

static void finish_reading(struct subject *subject, struct slow_reader *slow) {
    read_slowly(subject, slow, SIZE_MAX);
    assert_int_equal(slow->unread.length, 0);
    store_reader_close(subject->cache.store, &slow->reader);
    buffer_free(&slow->unread);
}

TEST(a_reader_gets_the_value_as_it_was_whatever_is_joined_to_it) {
    struct subject subject = subject_open();
    for (int plain = 0; plain <= 1; plain++) {
        plain ? add_noise(&subject, 2 * BLOCK_MAX + 500)
              : add_records(&subject, 0, 2 * BLOCK_MAX + 500);
        write_part(&subject, OPERATION_SET, UPLOADED);
        cache_compress_all(&subject.cache);
        add_noise(&subject, 500);
        write_part(&subject, OPERATION_PREPEND, WHOLE);
        struct slow_reader slow = slow_reader_open(&subject);
        read_slowly(&subject, &slow, 100);
        for (size_t i = 0; i < 4; i++) {
            add_records(&subject, 0, 6000);
            write_part(&subject, i % 2 ? OPERATION_APPEND : OPERATION_PREPEND, WHOLE);
        }
        assert_in_range(stored_percent(&subject), 5, 100);
        finish_reading(&subject, &slow);
    }
    subject_close(&subject);
}

/* Were each a block of its own, it would take three bytes, and a get would have to pass them all.
 */
TEST(tiny_additions_during_a_slow_read_take_only_their_own_bytes) {
    enum { ADDITIONS = 10000 };
    struct subject subject = subject_open();
    add_records(&subject, 0, 4 * BLOCK_MAX);
    write_part(&subject, OPERATION_SET, WHOLE);
    cache_compress_all(&subject.cache);
    uint64_t footprint = get(&subject).footprint;
    struct slow_reader slow = slow_reader_open(&subject);
    for (size_t i = 0; i < ADDITIONS; i++) {
        add_noise(&subject, 1);
        write_part(&subject, i % 8 ? OPERATION_APPEND : OPERATION_PREPEND, WHOLE);
        read_slowly(&subject, &slow, i % 100 == 0);
    }
    assert_int_equal(get(&subject).footprint, footprint + ADDITIONS);
    finish_reading(&subject, &slow);
    assert_in_range(stored_percent(&subject), 5, 30);
    subject_close(&subject);
}

TEST(a_reader_keeps_its_dictionary_through_a_flush_and_no_longer) {
    struct subject subject = subject_open();
    struct store *store = subject.cache.store;
    learn(&subject, 0);
    add_records(&subject, 0, 200 * KIB);
    write_part(&subject, OPERATION_SET, UPLOADED);
    cache_compress_all(&subject.cache);
    struct slow_reader slow = slow_reader_open(&subject);
    read_slowly(&subject, &slow, 20 * KIB);
    store_flush(store, 0);
    cache_settle(&subject.cache);
    assert_int_equal(store_stats(store).dictionaries, 1);
    finish_reading(&subject, &slow);
    cache_settle(&subject.cache);
    assert_int_equal(store_stats(store).dictionaries, 0);
    subject_close(&subject);
}

/* Each is a blob of about 100 bytes, where no plain one has under 1 KiB. The table of blobs has to
 * have numbers for a cache that is full of them. */
TEST(values_that_shrink_to_nearly_nothing_fill_the_cache) {
    struct cache cache = cache_open((struct store_config){.limit = 4 * MIB, .compress = true});
    struct key_set keys = {"", 32000, BLOCK_MAX + 1, 0};
    assert_int_equal(cache_fill(&cache, keys), keys.count);
    cache_settle(&cache);
    struct store_stats stats = store_stats(cache.store);
    assert_true(stats.counters.evictions > 0 && stats.memory <= stats.limit);
    cache_close(&cache);
}
