/* Where connections keep bytes between rounds: queues of small pages from one pool.
 *
 * A page is far smaller than the kernel's, which may be 64 KiB, so that half a request costs little
 * anywhere. Free pages would then be scattered among used ones, and could not be given back. So the
 * pool is an array that shrinks at its end, and a page that is in the way moves into a free one. */
#pragma once

#include "base/list.h"
#include "base/region.h"
#include "base/slice.h"

enum {
    PAGE_BYTES = KIB, /* with its header */
    PAGE_CACHE_BYTES = 256 * KIB,
    PAGES_TRIMMED_MAX = 256,
};

struct page_pool {
    struct region region;
    size_t count; /* of pages in the array, used or free */
    struct list free;
    size_t free_bytes;
    size_t used_bytes;
};

/* Its pages point at it, so it must not be moved. An empty queue has no pages. */
struct page_queue {
    struct list pages;
    size_t length;
};

bool page_pool_init(struct page_pool *pool, size_t capacity);
void page_pool_free(struct page_pool *pool);

/* Gives a few of the excess pages back to the kernel. */
void page_pool_trim(struct page_pool *pool);

/* The bytes of free pages, beyond those that are kept for reuse. */
static inline size_t page_pool_excess(const struct page_pool *pool) {
    return saturating_subtract(pool->free_bytes, PAGE_CACHE_BYTES);
}

static inline void page_queue_init(struct page_queue *queue) {
    list_init(&queue->pages);
    queue->length = 0;
}

/* False if the kernel has no more memory, in which case only some of the bytes were added. */
bool page_queue_push(struct page_pool *pool, struct page_queue *queue, struct slice bytes);
void page_queue_drop(struct page_pool *pool, struct page_queue *queue, size_t count);

/* Copies up to `capacity` bytes from the front and returns how many. */
size_t page_queue_copy(const struct page_queue *queue, char *to, size_t capacity);
