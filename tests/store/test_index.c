#include "base/random.h"
#include "store/index/index.h"
#include "support/test.h"

enum { SHARDS = 4 };

static uint64_t hash_of(uint64_t number) {
    return random_next(&(struct random){number});
}

/* Uses all 40 bits. */
static uint64_t address_of(uint64_t number) {
    return number << 28 | number;
}

static bool contains(const struct index *index, uint64_t hash, uint64_t address) {
    struct probe probe = index_probe(index, hash);
    for (struct slot slot; probe_next(&probe, &slot);)
        if (slot_address(slot) == address)
            return true;
    return false;
}

static void assert_holds(const struct index *index, uint64_t count) {
    assert_int_equal(index->count, count);
    for (uint64_t number = 0; number < count + 10; number++)
        assert_int_equal(contains(index, hash_of(number), address_of(number)), number < count);
}

static struct index index_of_width(struct region *space, uint32_t width) {
    struct index index;
    assert_true(region_reserve(space, MIB, REGION_SMALL_PAGES));
    assert_true(index_init(&index, SHARDS, space));
    assert_true(index_begin_resize(&index, width));
    while (index_is_resizing(&index))
        index_resize_step(&index);
    return index;
}

TEST(every_slot_is_found_at_every_step_of_growing_and_shrinking) {
    struct region space;
    struct index index = index_of_width(&space, 40);
    uint64_t count = 0;
    const uint32_t widths[] = {41, 300, 37, 64};
    for (size_t i = 0; i < COUNT_OF(widths); i++) {
        assert_true(index_begin_resize(&index, widths[i]));
        while (index_is_resizing(&index)) {
            for (uint64_t end = count + 50; count < end; count++)
                index_insert(&index, hash_of(count), address_of(count));
            index_resize_step(&index);
            assert_holds(&index, count);
        }
        while (index_trim(&index))
            assert_holds(&index, count);
    }
    assert_int_equal(index.table.size, round_up(SHARDS * 64 * CACHE_LINE, region_page_size()));
    assert_false(index_begin_resize(&index, 20));
    index_free(&index);
    region_free(&space);
}

TEST(colliding_slots_wrap_round_and_shift_back) {
    const uint64_t last_home = TAG_COUNT - 1;
    struct region space;
    struct index index = index_of_width(&space, 4);
    uint64_t count = 0;
    for (; index_has_room(&index, last_home); count++)
        index_insert(&index, last_home, count);
    assert_int_equal(count, 31);
    assert_true(index.crowded);
    assert_int_equal(index.displacement, 8 * 1 + 8 * 2 + 7 * 3);
    for (uint64_t removed = 0; removed < count; removed++) {
        index_remove(&index, last_home, index_slot_of(&index, last_home, removed));
        for (uint64_t address = 0; address < count; address++)
            assert_int_equal(contains(&index, last_home, address), address > removed);
    }
    assert_int_equal(index.displacement, 0);
    index_free(&index);
    region_free(&space);
}

TEST(a_shard_that_is_yet_to_shrink_takes_no_more_than_it_will_hold) {
    struct region space;
    struct index index = index_of_width(&space, 40);
    assert_true(index_begin_resize(&index, 4));
    uint64_t count = 0;
    for (; index_has_room(&index, hash_of(0)); count++)
        index_insert(&index, hash_of(0), count);
    assert_int_equal(count, 31);
    index_free(&index);
    region_free(&space);
}

TEST(a_scan_sees_each_slot_once_while_the_table_is_resized) {
    enum { COUNT = 800 };
    struct region space;
    struct index index = index_of_width(&space, 40);
    for (uint64_t number = 0; number < COUNT; number++)
        index_insert(&index, hash_of(number), number);
    uint8_t seen[COUNT] = {0};
    struct tag_range range;
    for (uint64_t cursor = 0; index_next_range(&index, &cursor, 2, &range);) {
        uint64_t addresses[COUNT];
        for (size_t i = index_collect(&index, range, addresses, COUNT); i > 0; i--)
            seen[addresses[i - 1]]++;
        if (index_is_resizing(&index))
            index_resize_step(&index);
        else
            assert_true(index_begin_resize(&index, index.width_above == 40 ? 90 : 40));
    }
    for (size_t number = 0; number < COUNT; number++)
        assert_int_equal(seen[number], 1);
    index_free(&index);
    region_free(&space);
}
