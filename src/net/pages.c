#include "pages.h"

static char *page_at(const struct page_pool *pool, uint32_t page) {
    return pool->pages.data + (size_t)(page - 1) * pool->page_size;
}

static uint32_t *link_of(const struct page_pool *pool, uint32_t page) {
    return (uint32_t *)(void *)pool->links.data + page;
}

bool page_pool_init(struct page_pool *pool, size_t capacity) {
    *pool = (struct page_pool){.page_size = region_page_size()};
    size_t links = capacity / pool->page_size * sizeof(uint32_t);
    return region_reserve(&pool->pages, capacity, REGION_SMALL_PAGES) &&
           region_reserve(&pool->links, links, REGION_SMALL_PAGES);
}

void page_pool_free(struct page_pool *pool) {
    region_free(&pool->pages);
    region_free(&pool->links);
}

static uint32_t pop(struct page_pool *pool, uint32_t *list) {
    uint32_t page = *list;
    *list = *link_of(pool, page);
    return page;
}

/* Returns 0 on failure. */
static uint32_t take_page(struct page_pool *pool) {
    uint32_t page = 0;
    if (pool->first_cached) {
        page = pop(pool, &pool->first_cached);
        pool->cached_bytes -= pool->page_size;
    } else if (pool->first_discarded) {
        page = pop(pool, &pool->first_discarded);
    } else {
        size_t count = pool->highest + 1;
        if (!region_ensure(&pool->pages, round_up(count * pool->page_size, PAGE_CACHE_BYTES)) ||
            !region_ensure(&pool->links, (count + 1) * sizeof(uint32_t)))
            return 0;
        page = ++pool->highest;
    }
    pool->used_bytes += pool->page_size;
    UNPOISON(page_at(pool, page), pool->page_size);
    return page;
}

static void push(struct page_pool *pool, uint32_t *list, uint32_t page) {
    *link_of(pool, page) = *list;
    *list = page;
}

static void give_page(struct page_pool *pool, uint32_t page) {
    push(pool, &pool->first_cached, page);
    pool->cached_bytes += pool->page_size;
    pool->used_bytes -= pool->page_size;
    POISON(page_at(pool, page), pool->page_size);
}

void page_pool_trim(struct page_pool *pool) {
    for (size_t i = 0; i < PAGES_TRIMMED_MAX && page_pool_excess(pool) > 0; i++) {
        uint32_t page = pop(pool, &pool->first_cached);
        region_discard(&pool->pages, (size_t)(page - 1) * pool->page_size, pool->page_size);
        push(pool, &pool->first_discarded, page);
        pool->cached_bytes -= pool->page_size;
    }
}

bool page_queue_push(struct page_pool *pool, struct page_queue *queue, struct slice bytes) {
    while (bytes.length > 0) {
        size_t filled = ((size_t)queue->start + queue->length) % pool->page_size;
        if (filled == 0) {
            uint32_t page = take_page(pool);
            if (!page)
                return false;
            *(queue->first ? link_of(pool, queue->last) : &queue->first) = page;
            queue->last = page;
        }
        size_t count = min_u64(bytes.length, pool->page_size - filled);
        memcpy(page_at(pool, queue->last) + filled, bytes.data, count);
        queue->length += (uint32_t)count;
        bytes = slice_after(bytes, count);
    }
    return true;
}

void page_queue_drop(struct page_pool *pool, struct page_queue *queue, size_t count) {
    queue->length -= (uint32_t)count;
    size_t start = queue->start + count;
    while (queue->first && (start >= pool->page_size || queue->length == 0)) {
        uint32_t page = queue->first;
        queue->first = page == queue->last ? 0 : *link_of(pool, page);
        give_page(pool, page);
        start = saturating_subtract(start, pool->page_size);
    }
    queue->start = (uint32_t)start;
}

size_t page_queue_copy(const struct page_pool *pool, const struct page_queue *queue, char *to,
                       size_t capacity) {
    size_t total = min_u64(queue->length, capacity);
    size_t start = queue->start;
    uint32_t page = queue->first;
    for (size_t copied = 0; copied < total; page = *link_of(pool, page), start = 0) {
        size_t count = min_u64(total - copied, pool->page_size - start);
        memcpy(to + copied, page_at(pool, page) + start, count);
        copied += count;
    }
    return total;
}
