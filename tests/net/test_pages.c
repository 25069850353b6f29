#include "base/random.h"
#include "net/pages.h"
#include "support/test.h"

TEST(queues_give_back_what_was_pushed_and_end_with_no_pages) {
    enum { QUEUES = 5, MOST = 300 * KIB, PAGE_HEADER = 20 };
    static char pattern[MOST + 251];
    static char copy[MOST];
    for (size_t i = 0; i < sizeof pattern; i++)
        pattern[i] = (char)(i % 251);
    struct page_pool pool;
    assert_true(page_pool_init(&pool, 4 * MIB));
    struct page_queue queues[QUEUES];
    for (size_t number = 0; number < QUEUES; number++)
        page_queue_init(&queues[number]);
    size_t dropped[QUEUES] = {0};
    struct random random = {1};
    for (int step = 0; step < 3000; step++) {
        size_t number = random_below(&random, QUEUES);
        struct page_queue *queue = &queues[number];
        size_t count = random_below(&random, 4)
                           ? random_below(&random, 3) * (PAGE_BYTES - PAGE_HEADER)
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
        assert_int_equal(page_queue_copy(queue, copy, MOST), queue->length);
        assert_int_equal(memcmp(copy, pattern + dropped[number] % 251, queue->length), 0);
    }
    for (size_t number = 0; number < QUEUES; number++)
        page_queue_drop(&pool, &queues[number], queues[number].length);
    assert_int_equal(pool.used_bytes, 0);
    while (page_pool_excess(&pool) > 0)
        page_pool_trim(&pool);
    assert_int_equal(pool.region.size, PAGE_CACHE_BYTES);
    page_pool_free(&pool);
}

TEST(scattered_free_pages_go_back_to_the_kernel_a_few_at_a_time) {
    enum { QUEUES = 4000, KEPT_ONE_IN = 16 }; /* so each 64 KiB has some pages in use */
    static struct page_queue queues[QUEUES];
    struct page_pool pool;
    assert_true(page_pool_init(&pool, 8 * MIB));
    for (size_t i = 0; i < QUEUES; i++) {
        page_queue_init(&queues[i]);
        assert_true(page_queue_push(&pool, &queues[i], (struct slice){(char *)&i, sizeof i}));
    }
    assert_int_equal(pool.used_bytes, QUEUES * KIB);
    for (size_t i = 0; i < QUEUES; i++)
        page_queue_drop(&pool, &queues[i], i % KEPT_ONE_IN ? sizeof i : 0);
    size_t excess = page_pool_excess(&pool);
    page_pool_trim(&pool);
    assert_int_equal(page_pool_excess(&pool), excess - PAGES_TRIMMED_MAX * PAGE_BYTES);
    while (page_pool_excess(&pool) > 0)
        page_pool_trim(&pool);
    assert_int_equal(pool.region.size, round_up(pool.used_bytes + PAGE_CACHE_BYTES, 64 * KIB));
    for (size_t i = 0; i < QUEUES; i += KEPT_ONE_IN) {
        size_t copy = 0;
        assert_int_equal(page_queue_copy(&queues[i], (char *)&copy, sizeof copy), sizeof copy);
        assert_int_equal(copy, i);
    }
    page_pool_free(&pool);
}
