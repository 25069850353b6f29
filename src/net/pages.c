#include "pages.h"

#include <assert.h>

enum { PAGE_ROOM = PAGE_BYTES - sizeof(struct list) - 2 * sizeof(uint16_t) };

struct page {
    struct list link; /* in a queue, or among the free pages */
    uint16_t start;
    uint16_t end; /* equal to `start` only in a free page */
    char bytes[PAGE_ROOM];
};

_Static_assert(sizeof(struct page) == PAGE_BYTES, "the accounts count whole pages");

/* The region changes size in these steps, to spare system calls. */
enum { REGION_STEP = 64 * KIB };

static struct page *page_of(const struct list *link) {
    return CONTAINER_OF(link, struct page, link);
}

static struct page *page_at(const struct page_pool *pool, size_t number) {
    return (struct page *)(void *)pool->region.data + number;
}

bool page_pool_init(struct page_pool *pool, size_t capacity) {
    *pool = (struct page_pool){0};
    list_init(&pool->free);
    return region_reserve(&pool->region, capacity, REGION_SMALL_PAGES);
}

void page_pool_free(struct page_pool *pool) {
    region_free(&pool->region);
}

static struct page *take_free_page(struct page_pool *pool, struct page *page) {
    list_remove(&page->link);
    pool->free_bytes -= PAGE_BYTES;
    UNPOISON(page->bytes, sizeof page->bytes);
    return page;
}

/* Returns an empty page that is in no list, or NULL. */
static struct page *take_page(struct page_pool *pool) {
    if (!list_is_empty(&pool->free))
        return take_free_page(pool, page_of(pool->free.next));
    if (!region_ensure(&pool->region, round_up((pool->count + 1) * PAGE_BYTES, REGION_STEP)))
        return NULL;
    struct page *page = page_at(pool, pool->count++);
    list_init(&page->link);
    page->start = page->end = 0;
    return page;
}

static void give_page(struct page_pool *pool, struct page *page) {
    page->start = page->end = 0;
    list_move_first(&pool->free, &page->link);
    pool->free_bytes += PAGE_BYTES;
    pool->used_bytes -= PAGE_BYTES;
    POISON(page->bytes, sizeof page->bytes);
}

static void remove_last_page(struct page_pool *pool) {
    struct page *last = page_at(pool, --pool->count);
    if (last->start == last->end) {
        take_free_page(pool, last);
        return;
    }
    struct page *page = take_free_page(pool, page_of(pool->free.next));
    *page = *last;
    page->link.previous->next = page->link.next->previous = &page->link;
}

void page_pool_trim(struct page_pool *pool) {
    if (page_pool_excess(pool) == 0)
        return;
    for (size_t i = 0; i < PAGES_TRIMMED_MAX && page_pool_excess(pool) > 0; i++)
        remove_last_page(pool);
    region_resize(&pool->region, round_up(pool->count * PAGE_BYTES, REGION_STEP));
}

static bool has_room(const struct page_queue *queue) {
    return queue->length > 0 && page_of(queue->pages.previous)->end < PAGE_ROOM;
}

static bool add_page(struct page_pool *pool, struct page_queue *queue) {
    struct page *page = take_page(pool);
    if (!page)
        return false;
    list_move_last(&queue->pages, &page->link);
    pool->used_bytes += PAGE_BYTES;
    return true;
}

bool page_queue_push(struct page_pool *pool, struct page_queue *queue, struct slice bytes) {
    while (bytes.length > 0) {
        if (!has_room(queue) && !add_page(pool, queue))
            return false;
        struct page *page = page_of(queue->pages.previous);
        size_t count = min_u64(bytes.length, sizeof page->bytes - page->end);
        memcpy(page->bytes + page->end, bytes.data, count);
        page->end += (uint16_t)count;
        queue->length += count;
        bytes = slice_after(bytes, count);
    }
    return true;
}

void page_queue_drop(struct page_pool *pool, struct page_queue *queue, size_t count) {
    assert(count <= queue->length);
    queue->length -= count;
    while (count > 0) {
        struct page *page = page_of(queue->pages.next);
        size_t dropped = min_u64(count, (size_t)(page->end - page->start));
        page->start += (uint16_t)dropped;
        count -= dropped;
        if (page->start == page->end)
            give_page(pool, page);
    }
}

size_t page_queue_copy(const struct page_queue *queue, char *to, size_t capacity) {
    size_t total = min_u64(queue->length, capacity);
    const struct list *link = queue->pages.next;
    for (size_t copied = 0; copied < total; link = link->next) {
        const struct page *page = page_of(link);
        size_t count = min_u64(total - copied, (size_t)(page->end - page->start));
        memcpy(to + copied, page->bytes + page->start, count);
        copied += count;
    }
    return total;
}
