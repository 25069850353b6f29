/* What connections may hold, and who waits for more.
 *
 * There is one account, limited to half of the memory limit. It counts the slots and pages of
 * connections, and the values that their sessions hold: uploads as far as they have arrived, and
 * attachments. Nothing is rationed until the account reaches seven eighths of its limit.
 *
 * The last eighth is for finishing values. Many uploads that each had a part of it could all be
 * left waiting for the rest, so a connection gets in only by reserving all that its value still
 * needs. If no upload has reserved, one always may, however large its value: that is what keeps
 * the queue moving when the account is full of the waiters' own half-received values. Likewise one
 * large reply or a few small ones may always go, so that slow uploads never hold up reads.
 *
 * Values lie in the store, which evicts for them as they come. Slots and pages lie outside it, so
 * beyond a free amount they are limited to what the store has lent so far. */
#include "state.h"

enum {
    /* These come out of the 8 MiB beyond the memory limit, and cost the cache nothing. */
    FREE_SLOT_BYTES = 2560 * KIB,
    FREE_PAGE_BYTES = 1536 * KIB,

    /* Pages are given out in three tiers, each of which leaves this much to those after it:
     * ordinary rounds, then input that must not stay in the kernel, then refused output. */
    TIER_BYTES = 256 * KIB,
    ROUND_BYTES = INPUT_WINDOW + OUTPUT_LIMIT + OUTPUT_SLACK + PREVIEWS_MAX * 4 * KIB,

    SMALL_VALUE_MAX = 64 * KIB,
};

/* ---- The account ---- */

void loop_set_memory_limit(struct loop *loop, uint64_t limit) {
    loop->budget.limit = limit / 2;
}

static uint64_t soft_limit(const struct loop *loop) {
    return loop->budget.limit / 8 * 7;
}

static uint64_t slot_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->slots.size + loop->pool.links.size + more, FREE_SLOT_BYTES);
}

static uint64_t page_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->pool.used_bytes + more, FREE_PAGE_BYTES);
}

static uint64_t account(const struct loop *loop) {
    const struct session_handlers *handlers = &loop->config.handlers;
    return slot_debt(loop, 0) + page_debt(loop, 0) + handlers->held_bytes(handlers->context);
}

/* It asks ahead of need, so that the store has made room by the time that is wanted. */
uint64_t loop_memory_wanted(const struct loop *loop) {
    uint64_t slots = min_u64(slot_debt(loop, TIER_BYTES), loop->budget.limit);
    uint64_t pages = round_up(page_debt(loop, ROUND_BYTES + 3 * TIER_BYTES), TIER_BYTES);
    return max_u64(slots, slot_debt(loop, 0)) +
           max_u64(min_u64(pages, soft_limit(loop)),
                   page_debt(loop, page_pool_excess(&loop->pool)));
}

/* What has been lent ahead for slots is not for pages, or a crowd could keep new clients out. */
static bool has_pages(const struct loop *loop, size_t bytes) {
    uint64_t lent = saturating_subtract(loop->budget.loan.bytes, slot_debt(loop, TIER_BYTES));
    return page_debt(loop, bytes) <= lent &&
           loop->pool.used_bytes + bytes + TIER_BYTES <= loop->pool.pages.capacity;
}

bool budget_is_low(const struct loop *loop) {
    return !has_pages(loop, ROUND_BYTES + 2 * TIER_BYTES) || account(loop) > soft_limit(loop) ||
           loop->budget.waiting > 0;
}

bool budget_allows_slot(const struct loop *loop) {
    uint64_t debt = slot_debt(loop, loop->pool.page_size);
    return debt == 0 ||
           debt + page_debt(loop, 0) <= min_u64(loop->budget.loan.bytes, loop->budget.limit);
}

bool budget_allows_output(const struct loop *loop, size_t bytes) {
    return has_pages(loop, bytes);
}

bool budget_is_mostly_values(const struct loop *loop) {
    return account(loop) > 8 * page_debt(loop, 0);
}

bool budget_is_overdrawn(const struct loop *loop) {
    return account(loop) > 2 * soft_limit(loop);
}

void budget_set_reserved(struct loop *loop, struct connection *connection, uint32_t bytes) {
    loop->budget.reserved = loop->budget.reserved - connection->reserved + bytes;
    uint32_t *count =
        connection->replying ? &loop->budget.reserved_replies : &loop->budget.reserved_uploads;
    *count += (uint32_t)(bytes > 0) - (connection->reserved > 0);
    connection->reserved = bytes;
}

/* ---- What fits ---- */

static bool round_fits(const struct loop *loop) {
    return has_pages(loop, TIER_BYTES / 2);
}

/* A connection with a reservation is let through, since it may need input to finish. */
static bool pages_fit(const struct loop *loop, const struct connection *connection, size_t bytes) {
    return has_pages(loop, bytes + TIER_BYTES) &&
           (page_debt(loop, bytes) == 0 || connection->reserved > 0 ||
            account(loop) + loop->budget.reserved + bytes <= loop->budget.limit);
}

/* Small values may go a little over the limit, so that they need not wait behind large ones. */
static bool value_fits(const struct loop *loop, enum need need, uint32_t bytes) {
    const struct budget *budget = &loop->budget;
    bool brief = need == NEED_BRIEF_UPLOAD || need == NEED_SMALL_REPLY;
    return account(loop) + budget->reserved + bytes <=
           budget->limit + (brief ? budget->limit / 16 : 0);
}

/* Whether a value may go on although it does not fit. */
static bool may_overdraw(const struct budget *budget, enum need need) {
    if (need == NEED_SMALL_REPLY)
        return budget->reserved_replies <= budget->limit / 16 / SMALL_VALUE_MAX;
    return (need == NEED_REPLY ? budget->reserved_replies : budget->reserved_uploads) == 0;
}

static bool can_admit(const struct loop *loop, const struct connection *waiter, enum need need) {
    if (need == NEED_ROUND || need == NEED_INPUT)
        return need == NEED_ROUND ? round_fits(loop) : pages_fit(loop, waiter, waiter->wanted);
    return value_fits(loop, need, waiter->wanted) || may_overdraw(&loop->budget, need);
}

/* One huge value that is slow to come should not keep out all the others. */
static uint32_t reservation_for(const struct loop *loop, uint32_t bytes) {
    return (uint32_t)min_u64(bytes, loop->budget.limit - soft_limit(loop));
}

/* ---- The queues ---- */

static bool join_queue(struct loop *loop, struct connection *connection, enum need need,
                       size_t bytes) {
    loop->budget.waiting += connection->wanted == 0;
    connection->wanted = (uint32_t)bytes;
    list_move_last(&loop->budget.queues[need], &connection->queue);
    return false;
}

void budget_leave_queue(struct loop *loop, struct connection *connection) {
    if (connection->wanted == 0)
        return;
    connection->wanted = 0;
    loop->budget.waiting--;
    list_remove(&connection->queue);
}

bool budget_request_input(struct loop *loop, struct connection *connection, size_t bytes) {
    return pages_fit(loop, connection, bytes) || join_queue(loop, connection, NEED_INPUT, bytes);
}

/* One that holds input is never kept from using it up, or all pages could be held by waiters. */
bool budget_request_round(struct loop *loop, struct connection *connection) {
    return connection->input.length > 0 || round_fits(loop) ||
           join_queue(loop, connection, NEED_ROUND, 1);
}

static bool reserve(struct loop *loop, struct connection *connection, enum need need,
                    uint32_t bytes) {
    bool covered = reservation_for(loop, bytes) <= connection->reserved;
    budget_set_reserved(loop, connection, 0);
    connection->replying = need < NEED_BRIEF_UPLOAD;
    if (!covered && !value_fits(loop, need, bytes))
        return join_queue(loop, connection, need, bytes);
    if (account(loop) + bytes > soft_limit(loop))
        budget_set_reserved(loop, connection, reservation_for(loop, bytes));
    return true;
}

bool loop_reserve_upload(struct loop *loop, struct connection *connection, uint32_t bytes) {
    bool brief = bytes <= SMALL_VALUE_MAX || connection->events & PEER_CLOSED;
    return reserve(loop, connection, brief ? NEED_BRIEF_UPLOAD : NEED_UPLOAD, bytes);
}

bool loop_reserve_reply(struct loop *loop, struct connection *connection, uint32_t bytes) {
    return reserve(loop, connection, bytes <= SMALL_VALUE_MAX ? NEED_SMALL_REPLY : NEED_REPLY,
                   bytes);
}

/* A queue is served from both ends in turn. From the front, so that nobody waits for ever; from
 * the back, so that a newcomer does not wait for a whole crowd to be found stalled. */
struct connection *budget_admit(struct loop *loop, enum need need) {
    struct budget *budget = &loop->budget;
    struct list *queue = &budget->queues[need];
    struct connection *next = CONTAINER_OF(
        budget->newest_next[need] ? queue->previous : queue->next, struct connection, queue);
    if (!can_admit(loop, next, need))
        return NULL;
    /* Its room is kept until its turn comes, or it could lose its place to a newcomer. */
    if (need > NEED_INPUT)
        budget_set_reserved(loop, next, reservation_for(loop, next->wanted));
    budget->newest_next[need] = !budget->newest_next[need];
    return next;
}
