/* Where connections keep bytes between rounds: queues of pages from one pool.
 *
 * Pages do not fragment, and beyond a small cache free ones go back to the kernel, so the pool
 * takes exactly the memory that it says. */
#pragma once

#include "base/region.h"
#include "base/slice.h"

enum { PAGE_CACHE_BYTES = 256 * KIB, PAGES_TRIMMED_MAX = 32 };

/* Pages are numbered from 1. */
struct page_pool {
    struct region pages;
    struct region links; /* for each page, the next in its queue or free list */
    size_t page_size;
    uint32_t highest;
    uint32_t first_cached;
    uint32_t first_discarded;
    size_t cached_bytes;
    size_t used_bytes;
};

/* A zeroed queue is empty, and an empty queue has no pages. */
struct page_queue {
    uint32_t first;
    uint32_t last;
    uint32_t start; /* within the first page */
    uint32_t length;
};

bool page_pool_init(struct page_pool *pool, size_t capacity);
void page_pool_free(struct page_pool *pool);

/* Free pages beyond the cache stay resident until they are trimmed, a few at each call. */
void page_pool_trim(struct page_pool *pool);

static inline size_t page_pool_excess(const struct page_pool *pool) {
    return saturating_subtract(pool->cached_bytes, PAGE_CACHE_BYTES);
}

/* False if the kernel has no more memory, in which case only some of the bytes were added. */
bool page_queue_push(struct page_pool *pool, struct page_queue *queue, struct slice bytes);
void page_queue_drop(struct page_pool *pool, struct page_queue *queue, size_t count);

/* Copies up to `capacity` bytes from the front and returns how many. */
size_t page_queue_copy(const struct page_pool *pool, const struct page_queue *queue, char *to,
                       size_t capacity);
