/* What connections may hold. It all comes out of the cache's memory limit:
 *
 *   - Pages, and the table of connections. These lie outside the cache, which has to shrink first.
 *     So the loop borrows somewhat ahead of its need, and takes no more than has been lent.
 *   - Uploads. They are written straight into the cache, which evicts for them as for any write.
 *   - Attachments. Their values are in the cache already, so sending one takes no new memory.
 *
 * Nobody queues for any of it. This file says when it is too much, and shedding.c who loses. */
#include "state.h"

enum {
    /* This comes out of the 8 MiB beyond the memory limit, and costs the cache nothing. The table
     * always leaves part of it to pages. */
    FREE_BYTES = 4224 * KIB,
    PAGES_LEAST = MIB,
    /* A round does not ask for pages, so there must be enough for the worst that it can do. */
    ROUND_ROOM = 512 * KIB,
    /* The loan runs this far ahead, and grows in steps, so that the cache is seldom waited for. */
    LOAN_AHEAD = ROUND_ROOM + 768 * KIB,
    LOAN_STEP = 256 * KIB,
};

_Static_assert(LONG_INPUT + READ_AHEAD + LONG_OUTPUT + OUTPUT_SLACK < ROUND_ROOM / 8 * 7 &&
                   BATCH_MAX * SHORT_INPUT + READ_AHEAD + SHORT_OUTPUT + OUTPUT_SLACK <
                       ROUND_ROOM / 8 * 7,
               "with an eighth to spare for the pages' headers and ends");

/* ---- Pages and the table ---- */

/* The loan that the table and this many bytes of pages call for. */
static uint64_t loan_for(const struct loop *loop, uint64_t page_bytes) {
    return saturating_subtract(loop->table.size + max_u64(page_bytes, PAGES_LEAST), FREE_BYTES);
}

/* The bytes of pages that a loan pays for. */
static uint64_t pages_for(const struct loop *loop, uint64_t loan) {
    return clamp_u64(saturating_subtract(FREE_BYTES + loan, loop->table.size), PAGES_LEAST,
                     loop->pool.region.capacity);
}

/* Buffers are not worth an item within its stay. They share the rest with the values in transit,
 * but keep a quarter of it however large those are. */
static uint64_t loan_max(const struct loop *loop) {
    uint64_t unprotected = loop->cache.unprotected;
    return max_u64(saturating_subtract(unprotected, loop->cache.held), unprotected / 4);
}

uint64_t loop_memory_wanted(const struct loop *loop) {
    uint64_t resident = loop->pool.used_bytes + page_pool_excess(&loop->pool);
    uint64_t ahead = loan_for(loop, max_u64(resident, PAGES_LEAST) + LOAN_AHEAD);
    return max_u64(loan_for(loop, resident), min_u64(round_up(ahead, LOAN_STEP), loan_max(loop)));
}

bool budget_has_pages(const struct loop *loop) {
    return loop->pool.used_bytes + ROUND_ROOM <= pages_for(loop, loop->cache.lent);
}

/* Three quarters are kept for rounds that leave little, so that thousands can have some. */
bool budget_pages_are_scarce(const struct loop *loop) {
    return loop->pool.used_bytes > PAGES_LEAST / 4 &&
           loop->pool.used_bytes > pages_for(loop, loan_max(loop)) / 4;
}

/* A cache that has not lent what it may be asked for gets to finish freeing it. */
bool budget_has_too_many_pages(const struct loop *loop) {
    bool can_wait = budget_has_pages(loop) || loop->cache.lending_more;
    return !can_wait || loop->pool.used_bytes + ROUND_ROOM > pages_for(loop, loan_max(loop));
}

/* A row may take the room of the next round, so a crowd that holds pages keeps nobody out. */
bool budget_has_row(const struct loop *loop) {
    return loop->table.size + region_page_size() + max_u64(loop->pool.used_bytes, PAGES_LEAST) <=
           FREE_BYTES + loop->cache.lent;
}

/* ---- Uploads ---- */

void budget_set_upload(struct loop *loop, struct connection *connection,
                       struct upload_progress upload) {
    loop->upload_bytes += (uint64_t)upload.received - connection->upload.received;
    loop->announced_upload_bytes += (uint64_t)upload.length - connection->upload.length;
    connection->upload = upload;
}

/* An upload is a write that is not finished, so like any write it may end the stay of older items.
 * But that would be in vain for a crowd that is far beyond what the cache could ever take. Uploads
 * that begin at different times are half done on average, so up to twice that may be under way.
 * Nothing is reserved, so a client that announces a value and stalls costs only what it has sent.
 */
bool budget_has_too_many_uploads(const struct loop *loop) {
    const struct cache_memory *cache = &loop->cache;
    bool is_hopeless = cache->lent + loop->announced_upload_bytes / 2 > cache->yieldable;
    return cache->lent + loop->upload_bytes > (is_hopeless ? cache->unprotected : cache->yieldable);
}
