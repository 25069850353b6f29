#include "base/random.h"
#include "net/pages.h"
#include "support/test.h"

TEST(queues_give_back_what_was_pushed_and_end_with_no_pages) {
    enum { QUEUES = 5, MOST = 300 * KIB };
    static char pattern[MOST + 251];
    static char copy[MOST];
    for (size_t i = 0; i < sizeof pattern; i++)
        pattern[i] = (char)(i % 251);
    struct page_pool pool;
    assert_true(page_pool_init(&pool, 4 * MIB));
    struct page_queue queues[QUEUES] = {{0}};
    size_t dropped[QUEUES] = {0};
    struct random random = {1};
    for (int step = 0; step < 3000; step++) {
        size_t number = random_below(&random, QUEUES);
        struct page_queue *queue = &queues[number];
        size_t count = random_below(&random, 4) ? random_below(&random, 3) * pool.page_size
                                                : random_below(&random, MOST);
        const char *next = pattern + (dropped[number] + queue->length) % 251;
        if (random_below(&random, 2)) {
            assert_true(page_queue_push(
                &pool, queue, (struct slice){next, min_u64(count, MOST - queue->length)}));
        } else {
            dropped[number] += min_u64(count, queue->length);
            page_queue_drop(&pool, queue, min_u64(count, queue->length));
        }
        if (step % 8 == 0)
            page_pool_trim(&pool);
        assert_int_equal(page_queue_copy(&pool, queue, copy, MOST), queue->length);
        assert_int_equal(memcmp(copy, pattern + dropped[number] % 251, queue->length), 0);
    }
    for (size_t number = 0; number < QUEUES; number++)
        page_queue_drop(&pool, &queues[number], queues[number].length);
    assert_int_equal(pool.used_bytes, 0);
    size_t excess = page_pool_excess(&pool);
    page_pool_trim(&pool);
    assert_int_equal(page_pool_excess(&pool), excess - PAGES_TRIMMED_MAX * pool.page_size);
    while (page_pool_excess(&pool) > 0)
        page_pool_trim(&pool);
    assert_int_equal(pool.cached_bytes, PAGE_CACHE_BYTES);
    page_pool_free(&pool);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(queues_give_back_what_was_pushed_and_end_with_no_pages),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
