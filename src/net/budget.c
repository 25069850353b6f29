/* What connections may hold, and who waits for more.
 *
 * One account counts the slots and pages of connections, and the values that their sessions hold:
 * uploads as far as they have arrived, and attachments. Up to 28 64ths of the memory limit, anyone
 * may take what it needs. Beyond that, each kind of need has a small share of its own, so that no
 * crowd of one kind can hold up another kind.
 *
 * A value gets into a share only by reserving all that it still needs, and then never waits again.
 * That keeps the queue moving when the account is full of the waiters' own half-received values.
 * An empty share takes one value of any size, so a share of 0 means one at a time.
 *
 * Values lie in the store, which evicts for them as they come. Slots and pages lie outside it, so
 * beyond a free amount they are also limited to what the store has lent so far. */
#include "state.h"

enum {
    /* These come out of the 8 MiB beyond the memory limit, and cost the cache nothing. */
    FREE_SLOT_BYTES = 2560 * KIB,
    FREE_PAGE_BYTES = 1536 * KIB,

    /* Pages are given out in three tiers, each of which leaves this much to those after it:
     * ordinary rounds, then input that must not stay in the kernel, then refused output. */
    TIER_BYTES = 256 * KIB,
    ROUND_BYTES = INPUT_WINDOW + OUTPUT_LIMIT + OUTPUT_SLACK + PREVIEWS_MAX * 4 * KIB,
    ORDINARY_ROUND_ROOM = ROUND_BYTES + 2 * TIER_BYTES,

    SMALL_VALUE_MAX = 64 * KIB,
    MEDIUM_VALUE_MAX = 256 * KIB,
};

/* In 64ths of the memory limit. A loan far ahead of need would leave a small cache no room. */
enum { COMMON_PART = 28, INPUT_SHARE = 4, ALL_PARTS = 44, LOAN_AHEAD = 8, LOAN_MAX = 32 };
static const uint8_t value_shares[VALUE_CLASSES] = {0, 1, 1, 4};

/* ---- The account ---- */

void loop_set_memory_limit(struct loop *loop, uint64_t limit) {
    loop->config.memory_limit = limit;
}

static uint64_t part_of_limit(const struct loop *loop, unsigned in_64ths) {
    return loop->config.memory_limit / 64 * in_64ths;
}

static uint64_t slot_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->slots.size + loop->pool.links.size + more, FREE_SLOT_BYTES);
}

static uint64_t page_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->pool.used_bytes + more, FREE_PAGE_BYTES);
}

static uint64_t held_values(const struct loop *loop) {
    return loop->config.handlers.held_bytes(loop->config.handlers.context);
}

static uint64_t account(const struct loop *loop) {
    return slot_debt(loop, 0) + page_debt(loop, 0) + held_values(loop);
}

/* It asks ahead of need, so that the store has made room by the time that is wanted. */
uint64_t loop_memory_wanted(const struct loop *loop) {
    uint64_t ahead = slot_debt(loop, TIER_BYTES) +
                     round_up(page_debt(loop, ORDINARY_ROUND_ROOM + TIER_BYTES), TIER_BYTES);
    uint64_t used = slot_debt(loop, 0) + page_debt(loop, page_pool_excess(&loop->pool));
    uint64_t most = min_u64(used + part_of_limit(loop, LOAN_AHEAD), part_of_limit(loop, LOAN_MAX));
    return max_u64(min_u64(ahead, most), used);
}

/* What has been lent ahead for slots is not for pages, or a crowd could keep new clients out. */
static bool has_pages(const struct loop *loop, size_t bytes) {
    uint64_t lent = saturating_subtract(loop->loan.bytes, slot_debt(loop, TIER_BYTES));
    return page_debt(loop, bytes) <= lent &&
           loop->pool.used_bytes + bytes + TIER_BYTES <= loop->pool.pages.capacity;
}

bool budget_has_slot(const struct loop *loop) {
    uint64_t debt = slot_debt(loop, loop->pool.page_size);
    return debt == 0 || debt + page_debt(loop, 0) <= loop->loan.bytes;
}

static bool fits_in_common(const struct loop *loop, size_t bytes) {
    return account(loop) + bytes <= part_of_limit(loop, COMMON_PART);
}

/* An ordinary round would move the input of each new waiter from the kernel into pages. */
bool budget_is_low(const struct loop *loop) {
    return loop->waiting > 0 || !has_pages(loop, ORDINARY_ROUND_ROOM) || !fits_in_common(loop, 0);
}

bool budget_has_free_pages(const struct loop *loop) {
    return page_debt(loop, ORDINARY_ROUND_ROOM) == 0;
}

/* Whether pages can be had, or for a value, whether its share has room. */
static bool fits(const struct loop *loop, enum need need, size_t bytes) {
    /* With no output to wait for, pages might never come free. One round's is a small excess. */
    if (need == NEED_ROUND)
        return has_pages(loop, bytes) || loop->unsent_bytes == 0;
    if (need == NEED_INPUT)
        return has_pages(loop, bytes + TIER_BYTES) &&
               (fits_in_common(loop, bytes) ||
                page_debt(loop, bytes) <= part_of_limit(loop, INPUT_SHARE));
    uint64_t share = part_of_limit(loop, value_shares[(need - NEED_REPLY) % VALUE_CLASSES]);
    return loop->shares[need].reserved == 0 || loop->shares[need].reserved + bytes <= share;
}

/* ---- Asking for memory ---- */

static bool join_queue(struct loop *loop, struct connection *connection, enum need need,
                       size_t bytes) {
    loop->waiting += connection->wanted == 0;
    connection->wanted = (uint32_t)bytes;
    list_move_last(&loop->shares[need].queue, &connection->queue);
    return false;
}

void budget_leave_queue(struct loop *loop, struct connection *connection) {
    if (connection->wanted == 0)
        return;
    connection->wanted = 0;
    loop->waiting--;
    list_remove(&connection->queue);
}

bool budget_request_pages(struct loop *loop, struct connection *connection, enum need need,
                          size_t bytes) {
    return fits(loop, need, bytes) || join_queue(loop, connection, need, bytes);
}

void loop_release_value(struct loop *loop, struct connection *connection) {
    loop->shares[connection->share].reserved -= connection->reserved;
    connection->reserved = 0;
}

static void reserve(struct loop *loop, struct connection *connection, enum need need,
                    uint32_t bytes) {
    connection->share = (uint8_t)need;
    connection->reserved = bytes;
    loop->shares[need].reserved += bytes;
}

static enum value_class class_of(const struct connection *connection, uint32_t bytes) {
    if (connection->events & PEER_CLOSED)
        return VALUE_PEER_CLOSED;
    return bytes <= SMALL_VALUE_MAX    ? VALUE_SMALL
           : bytes <= MEDIUM_VALUE_MAX ? VALUE_MEDIUM
                                       : VALUE_LARGE;
}

bool loop_request_value(struct loop *loop, struct connection *connection, enum value_use use,
                        uint32_t bytes) {
    /* A second reader costs nothing now, but may outlast the first and its reservation. */
    if (bytes <= connection->reserved ||
        (use == USE_SHARED_REPLY && account(loop) <= part_of_limit(loop, ALL_PARTS)))
        return true;
    loop_release_value(loop, connection);
    if (fits_in_common(loop, bytes))
        return true;
    enum need need = (use == USE_UPLOAD ? NEED_UPLOAD : NEED_REPLY) + class_of(connection, bytes);
    /* Nobody goes ahead of the queue, or one client could keep a share for value after value. */
    if (!list_is_empty(&loop->shares[need].queue) || !fits(loop, need, bytes))
        return join_queue(loop, connection, need, bytes);
    reserve(loop, connection, need, bytes);
    return true;
}

/* ---- Those that wait ---- */

/* A queue is served from both ends in turn. From the front, so that nobody waits for ever; from
 * the back, so that a newcomer does not wait for a whole crowd to be found stalled. */
static struct connection *next_in_queue(const struct share *share) {
    struct list *link = share->newest_next ? share->queue.previous : share->queue.next;
    return list_is_empty(&share->queue) ? NULL : CONTAINER_OF(link, struct connection, queue);
}

/* A value needs a round's input to spare, or it could take what the one before needs to finish. */
static bool can_admit(const struct loop *loop, enum need need, size_t bytes) {
    return fits(loop, need, bytes) ||
           (need > NEED_INPUT && fits_in_common(loop, bytes + INPUT_WINDOW));
}

struct connection *budget_admit(struct loop *loop, enum need need) {
    struct share *share = &loop->shares[need];
    struct connection *next = next_in_queue(share);
    if (!next || !can_admit(loop, need, next->wanted))
        return NULL;
    if (need > NEED_INPUT && fits(loop, need, next->wanted))
        reserve(loop, next, need, next->wanted);
    share->newest_next = !share->newest_next;
    return next;
}

bool budget_is_short(const struct loop *loop) {
    for (enum need need = 0; need < NEED_COUNT && loop->waiting > 0; need++) {
        const struct connection *next = next_in_queue(&loop->shares[need]);
        if (next && !can_admit(loop, need, next->wanted) &&
            (need > NEED_INPUT || !loop->loan.growing))
            return true;
    }
    /* After the limit was lowered, it can be the cache itself that waits. */
    return account(loop) > part_of_limit(loop, 2 * COMMON_PART);
}

/* One that the server has stopped reading is spared if it waits alone, or for values that will end.
 * Otherwise a crowd that has filled the pages with parts of requests would wait for ever. */
bool budget_spares(const struct loop *loop, const struct connection *connection) {
    if (connection->wanted == 0)
        return budget_has_free_pages(loop) && !connection->attached &&
               connection->phase != PHASE_UPLOAD;
    return loop->waiting == 1 || (held_values(loop) > loop->pool.used_bytes &&
                                  list_is_empty(&loop->shares[NEED_ROUND].queue));
}
