/* What connections may hold, and who waits for more.
 *
 * Connections hold three things, and all come out of the cache's memory limit:
 *
 *   - Attachments. Their values are in the cache already, so sending one takes no new memory, and
 *     nobody asks or waits for that.
 *   - Uploads. They are written straight into the cache, which evicts for them as for any write.
 *   - Pages, and the table of connections. These lie outside the cache, which has to shrink first.
 *     So the loop borrows somewhat ahead of its need, and takes no more than has been lent.
 *
 * Uploads and input may together take what the guaranteed stay does not protect. Beyond that they
 * wait, and shedding.c sees to it that the wait is short. */
#include "state.h"

enum {
    /* These come out of the 8 MiB beyond the memory limit, and cost the cache nothing. */
    FREE_SLOT_BYTES = 2816 * KIB,
    FREE_PAGE_BYTES = 1536 * KIB,

    /* Ordinary rounds leave this much of the loan to input that must not stay in the kernel, and
     * such input leaves as much again to output that the kernel has refused. */
    PAGE_RESERVE = 256 * KIB,
    ORDINARY_ROUND_ROOM = BATCH_MAX * BATCH_WINDOW + INPUT_WINDOW + BATCH_OUTPUT + OUTPUT_LIMIT +
                          OUTPUT_SLACK + 2 * PAGE_RESERVE,
};

/* ---- The accounts ---- */

void loop_set_memory_limit(struct loop *loop, uint64_t limit) {
    loop->config.memory_limit = limit;
}

static uint64_t eighths_of_limit(const struct loop *loop, unsigned eighths) {
    return loop->config.memory_limit / 8 * eighths;
}

/* What the table of connections would cost the cache with `more` bytes added. */
static uint64_t slot_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->slots.size + more, FREE_SLOT_BYTES);
}

/* What the pages would cost the cache with `more` bytes added. */
static uint64_t page_debt(const struct loop *loop, size_t more) {
    return saturating_subtract(loop->pool.used_bytes + more, FREE_PAGE_BYTES);
}

/* A small cache would have no room left if it lent all that is asked ahead, hence the eighth. */
uint64_t loop_memory_wanted(const struct loop *loop) {
    uint64_t used = slot_debt(loop, 0) + page_debt(loop, page_pool_excess(&loop->pool));
    uint64_t ahead = slot_debt(loop, PAGE_RESERVE) +
                     round_up(page_debt(loop, ORDINARY_ROUND_ROOM + PAGE_RESERVE), PAGE_RESERVE);
    return clamp_u64(ahead, used, used + eighths_of_limit(loop, 1));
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

/* ---- Pages and slots ---- */

/* What has been lent ahead for slots is not for pages, or a crowd could keep new clients out. */
static bool has_pages(const struct loop *loop, size_t bytes) {
    uint64_t lent = saturating_subtract(loop->budget.cache.lent, slot_debt(loop, PAGE_RESERVE));
    return page_debt(loop, bytes) <= lent &&
           loop->pool.used_bytes + bytes + PAGE_RESERVE <= loop->pool.region.capacity;
}

bool budget_has_slot(const struct loop *loop) {
    uint64_t slots = slot_debt(loop, region_page_size());
    return slots == 0 || (slots + page_debt(loop, 0) <= loop->budget.cache.lent &&
                          slots <= eighths_of_limit(loop, 4));
}

/* Bytes that could as well wait in the kernel are not worth more than an eighth of the cache. */
bool budget_calls_for_frugal_rounds(const struct loop *loop) {
    return !has_pages(loop, ORDINARY_ROUND_ROOM) ||
           page_debt(loop, 0) > eighths_of_limit(loop, 1) ||
           !list_is_empty(&loop->budget.queues[NEED_INPUT]);
}

/* Input always has an eighth, so that uploads cannot hold up small requests, and leaves a quarter
 * even of an empty cache to writes. That of an upload is part of a value that was let in already.
 */
static bool may_keep_input(const struct loop *loop, const struct connection *connection,
                           size_t bytes) {
    if (page_debt(loop, bytes) <= eighths_of_limit(loop, 1) || connection->upload.received > 0)
        return true;
    size_t borrowed = round_up(bytes, PAGE_RESERVE); /* the loan grows in these steps */
    return borrowed <= unprotected_room(loop) &&
           loop_memory_wanted(loop) + borrowed <= eighths_of_limit(loop, 6);
}

static bool pages_fit(const struct loop *loop, const struct connection *connection, enum need need,
                      size_t bytes) {
    if (need == NEED_INPUT)
        return has_pages(loop, bytes + PAGE_RESERVE) && may_keep_input(loop, connection, bytes);
    /* With no output to wait for, pages might never come free. One round's is a small excess. */
    uint64_t unsent = loop->budget.unsent_bytes;
    return unsent == 0 || (has_pages(loop, bytes) &&
                           unsent + bytes <= FREE_PAGE_BYTES + eighths_of_limit(loop, 2));
}

/* ---- Queues ---- */

static void join_queue(struct loop *loop, struct connection *connection, enum need need,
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
    /* A light client asks for fewer spare pages, and must not be stuck behind a bulk one. */
    struct list *queue = &loop->budget.queues[need];
    bool goes_first = need == NEED_OUTPUT && !connection->bulk;
    join_queue(loop, connection, need, bytes, goes_first ? queue->next : queue);
    return false;
}

/* ---- Uploads ----
 *
 * If uploads took memory for as long as there was any, a burst of them would fill it with halves of
 * values, and none could finish. So an upload may go on only while there is room for all that it
 * still needs. The last one to take anything can then always finish, and frees room for the next.
 * Nothing is reserved, so a client that announces a value and stalls costs only what it has sent.
 */

/* Attachments may shorten the stay, but a last eighth is kept from uploads for small writes. */
static uint64_t room_for_uploads(const struct loop *loop) {
    return min_u64(unprotected_room(loop),
                   saturating_subtract(eighths_of_limit(loop, 7), held_in_all(loop)));
}

/* A value may be larger than all the room, and the room can shrink under those that were let in.
 * Waiting would then be for ever, so one upload may go on if no other does. */
static uint32_t uploads_under_way(const struct loop *loop) {
    return loop->budget.uploads - loop->budget.waiting_uploads;
}

/* The queue starts with the uploads that hold bytes. This is the place after them. */
static struct list *after_holders(struct list *queue) {
    struct list *link = queue->next;
    while (link != queue && connection_in_queue(link)->upload.received > 0)
        link = link->next;
    return link;
}

bool loop_request_upload(struct loop *loop, struct connection *connection, uint32_t remaining) {
    struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    bool holds_bytes = connection->upload.received > 0;
    bool newcomer = !connection->upload_known;
    connection->upload_known = true;
    /* A newcomer does not pass the queue, or a stream of small values could starve a large one. */
    if (newcomer && !list_is_empty(queue)) {
        join_queue(loop, connection, NEED_UPLOAD, remaining, queue);
        return false;
    }
    if (uploads_under_way(loop) == (holds_bytes ? 1 : 0) || remaining <= room_for_uploads(loop))
        return true;
    join_queue(loop, connection, NEED_UPLOAD, remaining,
               holds_bytes ? queue->next : after_holders(queue));
    return false;
}

void loop_count_upload(struct loop *loop, struct connection *connection, uint32_t received) {
    assert(connection->wanted == 0);
    struct budget *budget = &loop->budget;
    budget->uploads = budget->uploads - (connection->upload.received > 0) + (received > 0);
    budget->upload_bytes = budget->upload_bytes - connection->upload.received + received;
    connection->upload.received = received;
}

void loop_end_upload(struct loop *loop, struct connection *connection) {
    budget_leave_queue(loop, connection);
    loop_count_upload(loop, connection, 0);
    connection->upload = (struct upload_progress){0};
    connection->upload_known = false;
}

int64_t budget_upload_wait(const struct loop *loop, const struct connection *connection,
                           enum wait wait) {
    assert(wait == WAIT_INPUT || wait == WAIT_MEMORY);
    uint32_t before =
        wait == WAIT_INPUT ? connection->upload.peer_wait : connection->upload.memory_wait;
    return before * MICROSECOND +
           (connection->wait == wait ? loop->now - connection->last_active : 0);
}

const struct connection *budget_most_delayed_upload(const struct loop *loop) {
    const struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    const struct connection *most = NULL;
    for (const struct list *link = queue->next; link != queue; link = link->next) {
        const struct connection *each = connection_in_queue(link);
        if (!most || budget_upload_wait(loop, each, WAIT_MEMORY) >
                         budget_upload_wait(loop, most, WAIT_MEMORY))
            most = each;
        if (each->upload.received == 0)
            break; /* the rest came later than this one */
    }
    return most;
}

/* ---- Letting waiters go on ---- */

static void admit(struct loop *loop, struct connection *connection, struct list *admitted) {
    budget_leave_queue(loop, connection);
    list_move_last(admitted, &connection->queue);
}

/* Any upload that holds bytes may be the one that can finish, so all of those are tried. The others
 * go in order, once none of those is left. */
static void admit_uploads(struct loop *loop, struct list *admitted) {
    struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    if (list_is_empty(queue))
        return;
    uint64_t room = room_for_uploads(loop);
    for (struct list *link = queue->next; link != queue;) {
        struct connection *connection = connection_in_queue(link);
        link = link->next;
        bool fits = connection->wanted <= room;
        if (connection->upload.received == 0 && (!fits || loop->budget.waiting_uploads > 0))
            break;
        if (fits) {
            room -= connection->wanted;
            admit(loop, connection, admitted);
        }
    }
    if (list_is_empty(admitted) && uploads_under_way(loop) == 0)
        admit(loop, first_in_queue(queue), admitted);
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

/* One of each queue for pages, since what it takes is known only after its round. */
void budget_admit(struct loop *loop, struct list *admitted) {
    assert(list_is_empty(admitted));
    admit_uploads(loop, admitted);
    for (enum need need = NEED_INPUT; need <= NEED_OUTPUT; need++) {
        struct connection *next = next_for_pages(loop, need);
        if (next && pages_fit(loop, next, need, next->wanted)) {
            admit(loop, next, admitted);
            loop->budget.newest_input_is_next ^= need == NEED_INPUT;
        }
    }
}

/* ---- What is lacking ---- */

static bool somebody_waits_for_pages(const struct loop *loop) {
    for (enum need need = NEED_INPUT; need <= NEED_OUTPUT; need++) {
        const struct connection *next = next_for_pages(loop, need);
        if (next && !pages_fit(loop, next, need, next->wanted) && !loop->budget.cache.lending_more)
            return true;
    }
    return false;
}

/* Pages beyond their own eighth are room that uploads could have had. After the limit has been
 * lowered, they may even be all that the cache has. */
bool budget_lacks_pages(const struct loop *loop) {
    return somebody_waits_for_pages(loop) || (page_debt(loop, 0) > eighths_of_limit(loop, 1) &&
                                              (!list_is_empty(&loop->budget.queues[NEED_UPLOAD]) ||
                                               page_debt(loop, 0) > eighths_of_limit(loop, 7)));
}

/* Held values cost nobody anything until memory is wanted: by a connection, for reading from
 * the disk, by a cache that has to evict from the little that is left to it, or by a lowered limit.
 */
bool budget_lacks_values(const struct loop *loop, bool cache_is_evicting) {
    const struct list *uploads = &loop->budget.queues[NEED_UPLOAD];
    uint64_t held = held_in_all(loop);
    if (loop->budget.cache.lacking)
        return true;
    if (!list_is_empty(uploads) &&
        held + first_in_queue(uploads)->wanted > eighths_of_limit(loop, 7))
        return true;
    bool wanted = cache_is_evicting || somebody_waits_for_pages(loop);
    return held > eighths_of_limit(loop, wanted ? 6 : 8);
}
