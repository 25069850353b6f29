/* Learning dictionaries from the traffic, and letting go of them. */
#include "compression/compressor.h"
#include "support/records.h"
#include "support/test.h"

enum { SIZE = 400, RANDOM = 99, LIMIT = 16 * MIB };

struct traffic {
    struct compressor *compressor;
    struct random random;
    struct buffer value;
};

static struct traffic traffic_open(void) {
    struct traffic traffic = {compressor_create(), {1}, {0}};
    assert_non_null(traffic.compressor);
    traffic.compressor->limit = LIMIT;
    traffic.compressor->may_grow = true;
    return traffic;
}

static void traffic_close(struct traffic *traffic) {
    compressor_destroy(traffic->compressor);
    buffer_free(&traffic->value);
}

/* Packs one new value of a kind, and checks that it comes back. */
static struct slice pack(struct traffic *traffic, unsigned kind) {
    traffic->value.length = 0;
    if (kind == RANDOM)
        append_random_bytes(&traffic->value, &traffic->random, SIZE);
    else
        append_record(&traffic->value, &traffic->random, kind, SIZE);
    struct slice value = buffer_slice(&traffic->value);
    struct slice packed = compressor_pack(traffic->compressor, value, 0);
    if (packed.length > 0)
        assert_slice(compressor_unpack(traffic->compressor, packed), value);
    return packed;
}

/* Sends about `bytes` of values, of `kinds` kinds in turn from the first. Returns the percentage of
 * their size that they would be stored in. */
static size_t send(struct traffic *traffic, unsigned first, unsigned kinds, size_t bytes) {
    size_t stored = 0;
    for (unsigned i = 0; i < bytes / SIZE; i++) {
        size_t length = pack(traffic, first + i % kinds).length;
        stored += length > 0 ? length : SIZE;
        compressor_collect(traffic->compressor);
    }
    return 100 * stored / bytes;
}

TEST(the_first_dictionary_comes_within_a_hundred_kilobytes) {
    struct traffic traffic = traffic_open();
    assert_in_range(send(&traffic, 0, 1, 64 * KIB), 85, 100);
    send(&traffic, 0, 1, 36 * KIB);
    assert_in_range(send(&traffic, 0, 1, 64 * KIB), 10, 30);
    traffic_close(&traffic);
}

TEST(steady_traffic_keeps_its_dictionary) {
    struct traffic traffic = traffic_open();
    send(&traffic, 0, 1, 128 * KIB);
    unsigned first = traffic.compressor->current;
    for (size_t i = 0; i < 8 * MIB / SIZE; i++)
        assert_int_equal(pack(&traffic, 0).data[0], first);
    traffic_close(&traffic);
}

TEST(a_change_in_the_kind_of_values_is_followed) {
    struct traffic traffic = traffic_open();
    for (unsigned kind = 0; kind < 3; kind++) {
        assert_in_range(send(&traffic, kind, 1, 64 * KIB), 85, 100);
        send(&traffic, kind, 1, 4 * MIB);
        assert_in_range(send(&traffic, kind, 1, 64 * KIB), 10, 30);
    }
    traffic_close(&traffic);
}

TEST(every_kind_in_a_mix_shrinks) {
    struct traffic traffic = traffic_open();
    send(&traffic, 0, 5, 4 * MIB);
    for (unsigned kind = 0; kind < 5; kind++)
        assert_in_range(send(&traffic, kind, 1, 16 * KIB), 10, 40);
    traffic_close(&traffic);
}

static size_t skips_left(const struct compressor *compressor) {
    size_t skips = 0;
    for (size_t i = 0; i < BACKOFF_CLASSES; i++)
        skips += compressor->backoffs[i].skips_left;
    return skips;
}

TEST(random_values_get_no_dictionary_and_are_seldom_tried) {
    struct traffic traffic = traffic_open();
    size_t memory = compressor_memory(traffic.compressor);
    size_t tries = 0;
    for (size_t i = 0; i < 100000; i++) {
        size_t skips = skips_left(traffic.compressor);
        assert_int_equal(pack(&traffic, RANDOM).length, 0);
        tries += skips_left(traffic.compressor) >= skips;
    }
    assert_in_range(tries, 100, 2000);
    assert_int_equal(compressor_memory(traffic.compressor), memory);
    traffic_close(&traffic);
}

TEST(text_among_random_values_still_shrinks) {
    struct traffic traffic = traffic_open();
    size_t shrunk = 0;
    for (size_t i = 0; i < 2000; i++) {
        send(&traffic, RANDOM, 1, 10 * SIZE);
        shrunk += pack(&traffic, 0).length > 0 && i >= 1000;
    }
    assert_in_range(shrunk, 990, 1000);
    traffic_close(&traffic);
}

TEST(an_old_dictionary_stays_as_long_as_a_value_uses_it) {
    struct traffic traffic = traffic_open();
    struct compressor *compressor = traffic.compressor;
    send(&traffic, 0, 1, 128 * KIB);
    struct buffer packed = {0};
    struct buffer original = {0};
    grow_by(&packed, pack(&traffic, 0), 1);
    grow_by(&original, buffer_slice(&traffic.value), 1);
    compressor_add_user(compressor, buffer_slice(&packed));
    for (unsigned kind = 1; kind < 3; kind++)
        send(&traffic, kind, 1, 4 * MIB);
    assert_slice(compressor_unpack(compressor, buffer_slice(&packed)), buffer_slice(&original));

    size_t memory = compressor_memory(compressor);
    compressor_remove_user(compressor, buffer_slice(&packed));
    compressor_collect(compressor);
    assert_int_equal(memory - compressor_memory(compressor), 64 * KIB);
    buffer_free(&packed);
    buffer_free(&original);
    traffic_close(&traffic);
}

TEST(dictionaries_in_use_take_at_most_a_32nd_of_the_cache) {
    struct traffic traffic = traffic_open();
    for (unsigned kind = 0; kind < 12; kind++) {
        send(&traffic, kind, 1, 3 * MIB + MIB / 2);
        struct slice packed = pack(&traffic, kind);
        if (packed.length > 0)
            compressor_add_user(traffic.compressor, packed);
    }
    assert_int_equal(traffic.compressor->count, LIMIT / 32 / (64 * KIB));
    traffic_close(&traffic);
}

TEST(no_dictionary_is_begun_without_leave_to_grow) {
    struct traffic traffic = traffic_open();
    traffic.compressor->may_grow = false;
    size_t memory = compressor_memory(traffic.compressor);
    assert_in_range(send(&traffic, 0, 1, MIB), 85, 100);
    assert_int_equal(compressor_memory(traffic.compressor), memory);
    traffic_close(&traffic);
}

TEST(a_reset_leaves_no_byte_of_any_value) {
    struct traffic traffic = traffic_open();
    struct compressor *compressor = traffic.compressor;
    send(&traffic, 0, 1, MIB);
    assert_non_null(memmem(compressor->space.data, compressor->space.size, "\":\"", 3));
    compressor_reset(compressor);
    assert_null(memmem(compressor->space.data, compressor->space.size, "\":\"", 3));
    assert_null(memmem(compressor, sizeof *compressor, "\":\"", 3));
    assert_int_equal(compressor_memory(compressor), sizeof *compressor);
    send(&traffic, 1, 1, 100 * KIB);
    assert_in_range(send(&traffic, 1, 1, 64 * KIB), 10, 30);
    traffic_close(&traffic);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_dictionary_comes_within_a_hundred_kilobytes),
        cmocka_unit_test(steady_traffic_keeps_its_dictionary),
        cmocka_unit_test(a_change_in_the_kind_of_values_is_followed),
        cmocka_unit_test(every_kind_in_a_mix_shrinks),
        cmocka_unit_test(random_values_get_no_dictionary_and_are_seldom_tried),
        cmocka_unit_test(text_among_random_values_still_shrinks),
        cmocka_unit_test(an_old_dictionary_stays_as_long_as_a_value_uses_it),
        cmocka_unit_test(dictionaries_in_use_take_at_most_a_32nd_of_the_cache),
        cmocka_unit_test(no_dictionary_is_begun_without_leave_to_grow),
        cmocka_unit_test(a_reset_leaves_no_byte_of_any_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
