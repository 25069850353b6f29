/* Learning dictionaries from the traffic, and sparing the effort on values that will not shrink.
 *
 * The made-up records shrink to 10 to 30% with a dictionary of their kind, and to 60% or more
 * without. In a cache of 16 MiB a round of training takes about 2 MiB of writes, so 5 MiB are sure
 * to hold a whole one. */
#include "compression/compressor.h"
#include "support/records.h"
#include "support/test.h"

enum { SIZE = 400, LIMIT = 16 * MIB };

/* Kinds of value beside those of append_record. */
enum { RANDOM = 90, TOKEN, BINARY_RECORD };

struct traffic {
    struct compressor *compressor;
    struct random random;
    struct buffer value;
};

static struct traffic traffic_open(void) {
    struct traffic traffic = {compressor_create(), {1}, {0}};
    assert_non_null(traffic.compressor);
    traffic.compressor->trainer.limit = LIMIT;
    traffic.compressor->trainer.may_grow = true;
    return traffic;
}

static void traffic_close(struct traffic *traffic) {
    compressor_destroy(traffic->compressor);
    buffer_free(&traffic->value);
}

static void make_value(struct traffic *traffic, unsigned kind, size_t size) {
    struct buffer *value = &traffic->value;
    value->length = 0;
    if (kind < RANDOM) {
        append_record(value, &traffic->random, kind, size);
        return;
    }
    append_random_bytes(value, &traffic->random, size);
    struct random fixed = {7};
    for (size_t i = 0; i < size; i++) {
        if (kind == TOKEN)
            value->data[i] = (char)('A' + (uint8_t)value->data[i] % 58);
        /* Of every 24 bytes, 16 are the same in each value, though as varied as the rest. */
        if (kind == BINARY_RECORD && i % 24 < 16)
            value->data[i] = (char)random_next(&fixed);
    }
}

/* Compresses one new value of a kind, and checks that it comes back. */
static struct slice compress(struct traffic *traffic, unsigned kind, size_t size) {
    struct compressor *compressor = traffic->compressor;
    make_value(traffic, kind, size);
    struct slice value = buffer_slice(&traffic->value);
    if (compressor_passes_over(compressor, size))
        return (struct slice){0};
    compressor_adopt(compressor);
    struct slice stored = compressor_compress(compressor, value, 0, EFFORT_QUICK);
    compressor_learn(compressor, value, stored.length > 0 ? stored.length : size);
    if (stored.length > 0) {
        char out[BLOCK_MAX + CODEC_SLACK];
        struct block block = block_header(stored);
        assert_int_equal(block_stored_size(block), stored.length);
        struct dictionary dictionary = compressor->dictionaries.numbered[block.dictionary];
        assert_slice(block_expand(block, dictionary, stored.data + block.header_size, out), value);
    }
    return stored;
}

/* Sends about `bytes` of values, of `kinds` kinds in turn from the first. Returns the percentage of
 * their size that they would be stored in. */
static size_t send(struct traffic *traffic, unsigned first, unsigned kinds, size_t bytes) {
    size_t stored = 0;
    for (unsigned i = 0; i < bytes / SIZE; i++) {
        size_t length = compress(traffic, first + i % kinds, SIZE).length;
        stored += length > 0 ? length : SIZE;
        dictionaries_discard_unused(&traffic->compressor->dictionaries);
    }
    return 100 * stored / bytes;
}

/* ---- Learning ---- */

/* The first round takes 192 KiB. */
TEST(the_first_dictionary_is_made_of_the_first_values) {
    struct traffic traffic = traffic_open();
    assert_in_range(send(&traffic, 0, 1, 64 * KIB), 60, 100);
    send(&traffic, 0, 1, 160 * KIB);
    assert_in_range(send(&traffic, 0, 1, 64 * KIB), 10, 30);
    traffic_close(&traffic);
}

TEST(steady_traffic_keeps_its_dictionary) {
    struct traffic traffic = traffic_open();
    send(&traffic, 0, 1, 4 * MIB);
    unsigned first = traffic.compressor->dictionaries.current;
    for (size_t i = 0; i < 8 * MIB / SIZE; i++)
        assert_int_equal(block_header(compress(&traffic, 0, SIZE)).dictionary, first);
    traffic_close(&traffic);
}

TEST(a_change_in_the_kind_of_values_is_followed) {
    struct traffic traffic = traffic_open();
    for (unsigned kind = 0; kind < 3; kind++) {
        assert_in_range(send(&traffic, kind, 1, 64 * KIB), 60, 100);
        send(&traffic, kind, 1, 5 * MIB);
        assert_in_range(send(&traffic, kind, 1, 64 * KIB), 10, 30);
    }
    traffic_close(&traffic);
}

/* By then a round takes 16 MiB. */
TEST(a_large_cache_does_not_wait_for_its_round_to_end_when_the_kind_changes) {
    struct traffic traffic = traffic_open();
    traffic.compressor->trainer.limit = 64 * LIMIT;
    send(&traffic, 0, 1, 9 * MIB);
    send(&traffic, 1, 1, 3 * MIB / 2);
    assert_in_range(send(&traffic, 1, 1, 64 * KIB), 10, 30);
    traffic_close(&traffic);
}

TEST(values_are_not_forced_on_a_dictionary_that_they_were_not_surveyed_with) {
    struct traffic traffic = traffic_open();
    struct dictionaries *dictionaries = &traffic.compressor->dictionaries;
    send(&traffic, 0, 1, MIB);
    uint8_t first = dictionaries->current;
    dictionaries_add_user(dictionaries, first, SIZE);
    send(&traffic, 1, 1, 5 * MIB);
    dictionaries->is_superseded[first] = true;
    send(&traffic, 2, 1, 5 * MIB);
    assert_false(dictionaries_is_leaving(dictionaries, first));
    traffic_close(&traffic);
}

TEST(every_kind_in_a_mix_shrinks) {
    struct traffic traffic = traffic_open();
    send(&traffic, 0, 5, 5 * MIB);
    for (unsigned kind = 0; kind < 5; kind++)
        assert_in_range(send(&traffic, kind, 1, 16 * KIB), 10, 40);
    traffic_close(&traffic);
}

/* Two of these would fill a dictionary, were they taken whole. */
TEST(a_dictionary_draws_on_many_large_values) {
    struct traffic traffic = traffic_open();
    for (unsigned i = 0; i < 128; i++)
        compress(&traffic, i % 8, BLOCK_MAX);
    for (unsigned kind = 0; kind < 8; kind++)
        assert_in_range(send(&traffic, kind, 1, 4 * KIB), 10, 45);
    traffic_close(&traffic);
}

/* Nine tenths of each value are words that no other has. Samples laid end to end would have room
 * for only 16 of the records, which the values share, and with one choice of words each. */
TEST(a_dictionary_is_made_of_what_values_share) {
    enum { KINDS = 20, OWN = 9 * SIZE };
    struct traffic traffic = traffic_open();
    for (unsigned i = 0; i < 2000; i++) {
        make_value(&traffic, i % KINDS, SIZE);
        append_record(&traffic.value, &traffic.random, 1000 + i, OWN / 4);
        append_record(&traffic.value, &traffic.random, 5000 + i, OWN / 4);
        append_record(&traffic.value, &traffic.random, 9000 + i, OWN / 2);
        compressor_learn(traffic.compressor, buffer_slice(&traffic.value), traffic.value.length);
        compressor_adopt(traffic.compressor);
    }
    assert_in_range(send(&traffic, 0, KINDS, 64 * KIB), 10, 40);
    traffic_close(&traffic);
}

/* A dictionary that has won waits, since the owner may be in the middle of a value. */
TEST(learning_alone_does_not_change_the_dictionary) {
    struct traffic traffic = traffic_open();
    for (size_t i = 0; i < MIB / SIZE; i++) {
        make_value(&traffic, 0, SIZE);
        compressor_learn(traffic.compressor, buffer_slice(&traffic.value), traffic.value.length);
    }
    assert_int_equal(traffic.compressor->dictionaries.current, NO_DICTIONARY);
    assert_true(compressor_adopt(traffic.compressor));
    assert_false(compressor_adopt(traffic.compressor));
    traffic_close(&traffic);
}

/* Each 24 bytes become 8 literals and a byte or two for the step. */
TEST(binary_records_that_look_random_get_a_dictionary) {
    struct traffic traffic = traffic_open();
    send(&traffic, BINARY_RECORD, 1, 2160 * KIB);
    assert_in_range(send(&traffic, BINARY_RECORD, 1, 64 * KIB), 34, 50);
    traffic_close(&traffic);
}

TEST(dictionaries_take_at_most_a_16th_of_the_cache) {
    struct traffic traffic = traffic_open();
    struct dictionaries *dictionaries = &traffic.compressor->dictionaries;
    traffic.compressor->trainer.limit = LIMIT / 2;
    for (unsigned kind = 0; kind < 12; kind++) {
        send(&traffic, kind, 1, 2 * MIB);
        dictionaries_add_user(dictionaries, dictionaries->current, SIZE);
    }
    assert_int_equal(dictionaries->count, LIMIT / 2 / 16 / DICTIONARY_TEXT_MEMORY);
    traffic_close(&traffic);
}

TEST(no_dictionary_is_begun_without_leave_to_grow) {
    struct traffic traffic = traffic_open();
    traffic.compressor->trainer.may_grow = false;
    assert_in_range(send(&traffic, 0, 1, MIB), 60, 100);
    assert_int_equal(compressor_memory(traffic.compressor), 0);
    traffic_close(&traffic);
}

TEST(a_reset_leaves_no_byte_of_any_value) {
    struct traffic traffic = traffic_open();
    struct compressor *compressor = traffic.compressor;
    const struct region *texts = &compressor->dictionaries.space;
    send(&traffic, 0, 1, MIB);
    assert_non_null(memmem(texts->data, texts->size, "\":\"", 3));
    compressor_reset(compressor);
    assert_null(memmem(texts->data, texts->size, "\":\"", 3));
    assert_null(memmem(compressor, sizeof *compressor, "\":\"", 3));
    assert_int_equal(compressor_memory(compressor), 0);
    send(&traffic, 1, 1, 224 * KIB);
    assert_in_range(send(&traffic, 1, 1, 64 * KIB), 10, 30);
    traffic_close(&traffic);
}

/* Clearing the block took longer than all else in a small write. */
TEST(learning_leaves_the_latest_block_alone) {
    struct traffic traffic = traffic_open();
    struct slice stored = compress(&traffic, 0, BLOCK_MAX);
    struct buffer copy = {0};
    grow_by(&copy, stored, 1);
    compressor_learn(traffic.compressor, buffer_slice(&traffic.value), stored.length);
    assert_slice(stored, buffer_slice(&copy));
    assert_int_equal(block_header(stored).length, BLOCK_MAX);
    buffer_free(&copy);
    traffic_close(&traffic);
}

/* ---- Backing off ---- */

/* Each failure adds a skip, so n values in one class get about the root of 2n tries beyond the
 * first 32. Most of these are not even looked at, so that is about 70 here. */
TEST(random_values_get_no_dictionary_and_are_seldom_tried) {
    struct traffic traffic = traffic_open();
    assert_int_equal(send(&traffic, RANDOM, 1, 4000 * SIZE), 100);
    assert_int_equal(compressor_memory(traffic.compressor), 0);
    uint64_t time_for_all = traffic.compressor->codec_time;
    traffic.compressor->codec_time = 0;
    make_value(&traffic, 0, SIZE);
    compressor_compress(traffic.compressor, buffer_slice(&traffic.value), 0, EFFORT_QUICK);
    assert_in_range(time_for_all / traffic.compressor->codec_time, 50, 150);
    traffic_close(&traffic);
}

/* They shrink only with a dictionary, so nothing but sampling can tell that the traffic has
 * changed. */
TEST(values_are_passed_over_after_many_random_ones_until_a_kind_comes_that_can_be_learned) {
    struct traffic traffic = traffic_open();
    send(&traffic, RANDOM, 1, 6000 * SIZE);
    assert_int_equal(compressor_memory(traffic.compressor), 0);
    size_t passed_over = 0;
    for (int i = 0; i < 320; i++)
        passed_over += compressor_passes_over(traffic.compressor, SIZE);
    assert_in_range(passed_over, 295, 318);
    assert_false(compressor_passes_over(traffic.compressor, BLOCK_MAX));
    send(&traffic, BINARY_RECORD, 1, 5 * MIB);
    assert_in_range(send(&traffic, BINARY_RECORD, 1, 64 * KIB), 34, 50);
    traffic_close(&traffic);
}

/* One value in 100 is a record, which is enough failures in a row for any class to back off.
 * Returns how many of the last 100 records shrank to half. */
static size_t records_shrunk_among(unsigned kind, size_t size) {
    struct traffic traffic = traffic_open();
    send(&traffic, 0, 1, 256 * KIB);
    size_t shrunk = 0;
    for (size_t i = 0; i < 150; i++) {
        for (size_t other = 0; other < 99; other++)
            compress(&traffic, kind, size);
        size_t length = compress(&traffic, 0, SIZE).length;
        shrunk += i >= 50 && length > 0 && length < SIZE / 2;
    }
    traffic_close(&traffic);
    return shrunk;
}

TEST(records_still_shrink_among_values_that_do_not) {
    assert_int_equal(records_shrunk_among(RANDOM, SIZE), 100);
    assert_int_equal(records_shrunk_among(TOKEN, 64), 100);
    assert_in_range(records_shrunk_among(TOKEN, SIZE), 95, 100);
}
