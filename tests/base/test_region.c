#include "base/region.h"

#include <sys/mman.h>

#include "support/test.h"

static bool is_resident(char *page) {
    unsigned char status = 0;
    assert_int_equal(mincore(page, 1, &status), 0);
    return status & 1;
}

TEST(a_zeroed_region_holds_nothing) {
    struct region region = {0};
    assert_true(region_ensure(&region, 0));
    assert_false(region_ensure(&region, 1));
    region_free(&region);
}

TEST(it_grows_in_place_by_whole_pages_up_to_its_capacity) {
    struct region region;
    assert_true(region_reserve(&region, MIB, REGION_HUGE_PAGES));
    assert_int_equal((uintptr_t)region.data % HUGE_PAGE, 0);
    assert_true(region_resize(&region, 1));
    assert_int_equal(region.size, region_page_size());
    region.data[0] = 'a';
    assert_true(region_ensure(&region, MIB));
    assert_false(region_resize(&region, region.capacity + 1));
    assert_int_equal(region.size, MIB);
    assert_true(region.data[0] == 'a' && region.data[MIB - 1] == 0);
    region_free(&region);
}

TEST(shrinking_and_discarding_give_pages_back) {
    size_t page = region_page_size();
    struct region region;
    assert_true(region_reserve(&region, MIB, REGION_SMALL_PAGES));
    assert_true(region_resize(&region, 3 * page));
    memset(region.data, 'a', 3 * page);
    region_discard(&region, 0, page);
    assert_true(region_resize(&region, 2 * page) && region_resize(&region, 3 * page));
    assert_false(is_resident(region.data) || is_resident(region.data + 2 * page));
    assert_true(region.data[0] == 0 && region.data[page] == 'a' && region.data[2 * page] == 0);
    region_free(&region);
}
