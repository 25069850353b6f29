/* What connections may hold, and who waits for more.
 *
 * Connections hold three things, and all come out of the cache's memory limit:
 *
 *   - Attachments. Their values are in the cache already, so sending one takes no new memory, and
 *     nobody asks or waits for that.
 *   - Uploads. They are written straight into the cache, which evicts for them as for any write.
 *     uploads.c says which may go on.
 *   - Pages, and the table of connections. These lie outside the cache, which has to shrink first.
 *     So the loop borrows somewhat ahead of its need, and takes no more than has been lent.
 *
 * Uploads and input may together take what the guaranteed stay does not protect. Beyond that they
 * wait, and shedding.c sees to it that the wait is short. */
#include "state.h"

enum {
    /* These come out of the 8 MiB beyond the memory limit, and cost the cache nothing. */
    FREE_TABLE_BYTES = 3200 * KIB,
    FREE_PAGE_BYTES = 1536 * KIB,

    /* Pages go last to those who can least do without them. Ordinary rounds stop while there is
     * still this much for the starts of requests (see input.c), and those stop while there is as
     * much again for output that the kernel has refused. */
    PAGE_RESERVE = 256 * KIB,
    /* The loan grows by this much at a time, so that the cache is not asked anew in each turn. */
    LOAN_STEP = 256 * KIB,
    /* What is borrowed ahead for new connections. */
    TABLE_AHEAD = 256 * KIB,
    /* An ordinary round does not ask for pages, so there must be enough for the worst it can do. */
    KEPT_BY_ONE_ROUND_MAX =
        BATCH_MAX * BATCH_WINDOW + INPUT_WINDOW + BATCH_OUTPUT + OUTPUT_LIMIT + OUTPUT_SLACK,
    ORDINARY_ROUND_ROOM = KEPT_BY_ONE_ROUND_MAX + 2 * PAGE_RESERVE,
};

/* Parts of the memory limit, in eighths. */
enum part {
    /* Pages can always have this much, so that uploads cannot hold up small requests. Bytes that
     * could as well wait in the kernel are not worth more. */
    PAGES_OWN = 1,
    /* A small cache would have no room left if it lent all that is asked ahead. */
    LOAN_AHEAD_MAX = 1,
    TABLE_MAX = 4,
    /* Input leaves a quarter even of an empty cache to writes. */
    INPUT_MAX = 6,
    /* A cache that has to evict from less than the last quarter lacks what connections hold. */
    HELD_WHILE_EVICTING_MAX = 6,
    /* Uploads leave the last eighth to small writes. */
    HELD_MAX = 7,
    WHOLE_LIMIT = 8,
};

/* ---- The accounts ---- */

void loop_set_memory_limit(struct loop *loop, uint64_t limit) {
    loop->config.memory_limit = limit;
}

static uint64_t bytes_in(const struct loop *loop, enum part part) {
    return loop->config.memory_limit / WHOLE_LIMIT * part;
}

/* What the table of connections would cost the cache with `more` bytes added. */
static uint64_t table_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->table.size + more, FREE_TABLE_BYTES);
}

/* What the pages would cost the cache with `more` bytes added. */
static uint64_t page_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->pool.used_bytes + more, FREE_PAGE_BYTES);
}

uint64_t loop_memory_wanted(const struct loop *loop) {
    uint64_t used = table_debt(loop, 0) + page_debt(loop, page_pool_excess(&loop->pool));
    uint64_t ahead = table_debt(loop, TABLE_AHEAD) +
                     round_up(page_debt(loop, ORDINARY_ROUND_ROOM + LOAN_STEP), LOAN_STEP);
    return clamp_u64(ahead, used, used + bytes_in(loop, LOAN_AHEAD_MAX));
}

/* All that connections keep from the cache's items, attachments included. */
static uint64_t held_in_all(const struct loop *loop) {
    return loop_memory_wanted(loop) +
           loop->config.handlers.held_bytes(loop->config.handlers.context);
}

/* How much more uploads and input may take before an item has to go within its stay. */
static uint64_t unprotected_room(const struct loop *loop) {
    return saturating_subtract(loop->budget.cache.unprotected,
                               loop_memory_wanted(loop) + loop->budget.upload_bytes);
}

/* Attachments do not count against the unprotected room, so they may shorten the stay. */
uint64_t budget_room_for_uploads(const struct loop *loop) {
    return min_u64(unprotected_room(loop),
                   saturating_subtract(bytes_in(loop, HELD_MAX), held_in_all(loop)));
}

/* ---- Pages and the table ---- */

static bool pages_exceed(const struct loop *loop, enum part part) {
    return page_debt(loop, 0) > bytes_in(loop, part);
}

static bool somebody_waits(const struct loop *loop, enum need need) {
    return !list_is_empty(&loop->budget.queues[need]);
}

/* What has been lent ahead for the table is not for pages, or a crowd could keep new clients out.
 */
static bool has_pages(const struct loop *loop, size_t bytes) {
    uint64_t lent = saturating_subtract(loop->budget.cache.lent, table_debt(loop, TABLE_AHEAD));
    return page_debt(loop, bytes) <= lent &&
           loop->pool.used_bytes + bytes + PAGE_RESERVE <= loop->pool.region.capacity;
}

bool budget_has_row(const struct loop *loop) {
    uint64_t debt = table_debt(loop, region_page_size());
    bool is_lent = debt + page_debt(loop, 0) <= loop->budget.cache.lent;
    return debt == 0 || (is_lent && debt <= bytes_in(loop, TABLE_MAX));
}

bool budget_calls_for_frugal_rounds(const struct loop *loop) {
    return !has_pages(loop, ORDINARY_ROUND_ROOM) || pages_exceed(loop, PAGES_OWN) ||
           somebody_waits(loop, NEED_INPUT);
}

/* The kernel takes what a frugal round writes, unless it is out of memory itself. Then it refuses
 * on every socket at once, so what is kept of such output needs a bound of its own. */
static uint64_t room_for_frugal_output(const struct loop *loop) {
    enum { LEAST = 512 * KIB, DIVISOR = 32 };
    return saturating_subtract(LEAST + loop->config.memory_limit / DIVISOR,
                               loop->budget.frugal_output_bytes);
}

static bool may_keep_input(const struct loop *loop, const struct connection *connection,
                           size_t bytes) {
    /* The input of an upload is part of a value that has been let in already. */
    if (page_debt(loop, bytes) <= bytes_in(loop, PAGES_OWN) || connection->upload.received > 0)
        return true;
    size_t borrowed = round_up(bytes, LOAN_STEP);
    return borrowed + room_for_frugal_output(loop) <= unprotected_room(loop) &&
           loop_memory_wanted(loop) + borrowed <= bytes_in(loop, INPUT_MAX);
}

static bool pages_fit(const struct loop *loop, const struct connection *connection, enum need need,
                      size_t bytes) {
    if (need == NEED_INPUT)
        return has_pages(loop, bytes + PAGE_RESERVE) && may_keep_input(loop, connection, bytes);
    /* Rounds wait for other frugal rounds' output to be read. If there is none, pages might never
     * come free, so the round goes ahead: what one round can leave is a small excess. */
    return loop->budget.frugal_output_bytes == 0 ||
           (has_pages(loop, bytes) && bytes <= room_for_frugal_output(loop));
}

/* ---- Queues ---- */

void budget_join_queue(struct loop *loop, struct connection *connection, enum need need,
                       size_t bytes, struct list *before) {
    assert(connection->wanted == 0 && bytes > 0);
    connection->need = (uint8_t)need;
    connection->wanted = (uint32_t)bytes;
    loop->budget.waiting++;
    loop->budget.waiting_uploads += need == NEED_UPLOAD && connection->upload.received > 0;
    list_move_before(before, &connection->queue);
}

void budget_leave_queue(struct loop *loop, struct connection *connection) {
    if (connection->wanted == 0)
        return;
    connection->wanted = 0;
    loop->budget.waiting--;
    loop->budget.waiting_uploads -=
        connection->need == NEED_UPLOAD && connection->upload.received > 0;
    list_remove(&connection->queue);
}

bool budget_request_pages(struct loop *loop, struct connection *connection, enum need need,
                          size_t bytes) {
    assert(need == NEED_INPUT || need == NEED_OUTPUT);
    budget_leave_queue(loop, connection);
    if (pages_fit(loop, connection, need, bytes))
        return true;
    /* A round that needs fewer spare pages must not be stuck behind one that needs more. */
    struct list *queue = &loop->budget.queues[need];
    bool goes_first = need == NEED_OUTPUT && !list_is_empty(queue) &&
                      bytes < connection_in_queue(queue->previous)->wanted;
    budget_join_queue(loop, connection, need, bytes, goes_first ? queue->next : queue);
    return false;
}

void budget_admit(struct loop *loop, struct connection *connection, struct list *admitted) {
    assert(connection->wanted > 0);
    budget_leave_queue(loop, connection);
    list_move_last(admitted, &connection->queue);
}

/* The queue for input is served from both ends in turn: from the front so that nobody waits for
 * ever, and from the back so that a newcomer does not wait for a whole crowd to be found stalled.
 */
static struct connection *next_for_pages(const struct loop *loop, enum need need) {
    const struct list *queue = &loop->budget.queues[need];
    if (list_is_empty(queue))
        return NULL;
    bool newest = need == NEED_INPUT && loop->budget.newest_input_is_next;
    return connection_in_queue(newest ? queue->previous : queue->next);
}

/* Only one of each queue, since what it takes is known only after its round. */
void budget_admit_for_pages(struct loop *loop, struct list *admitted) {
    for (enum need need = NEED_INPUT; need <= NEED_OUTPUT; need++) {
        struct connection *next = next_for_pages(loop, need);
        if (next && pages_fit(loop, next, need, next->wanted)) {
            budget_admit(loop, next, admitted);
            loop->budget.newest_input_is_next ^= need == NEED_INPUT;
        }
    }
}

/* ---- What is lacking ---- */

/* A waiter whose pages fit, or are still being freed by the cache, is about to go on. */
static bool is_held_up(const struct loop *loop, enum need need) {
    const struct connection *next = next_for_pages(loop, need);
    return next && !pages_fit(loop, next, need, next->wanted) && !loop->budget.cache.lending_more;
}

/* Pages beyond their own part are room that uploads could have had. After the limit has been
 * lowered, they may even be all that the cache has. */
static bool lacks_pages(const struct loop *loop) {
    return is_held_up(loop, NEED_INPUT) ||
           pages_exceed(loop, somebody_waits(loop, NEED_UPLOAD) ? PAGES_OWN : HELD_MAX);
}

/* Held values cost nobody anything until memory is wanted: for reading from the disk, by a
 * connection, by a cache that has to evict from the little that is left to it, or by a lowered
 * limit. */
static bool lacks_values(const struct loop *loop, bool cache_is_evicting) {
    if (loop->budget.cache.disk_reads_wait)
        return true;
    uint64_t held = held_in_all(loop);
    if (somebody_waits(loop, NEED_UPLOAD)) {
        const struct connection *first = first_in_queue(&loop->budget.queues[NEED_UPLOAD]);
        if (held + first->wanted > bytes_in(loop, HELD_MAX))
            return true;
    }
    bool wanted =
        cache_is_evicting || is_held_up(loop, NEED_INPUT) || is_held_up(loop, NEED_OUTPUT);
    return held > bytes_in(loop, wanted ? HELD_WHILE_EVICTING_MAX : WHOLE_LIMIT);
}

struct shortage budget_shortage(const struct loop *loop, bool cache_is_evicting) {
    return (struct shortage){
        .pages = lacks_pages(loop),
        .frugal_output = is_held_up(loop, NEED_OUTPUT),
        .values = lacks_values(loop, cache_is_evicting),
    };
}
