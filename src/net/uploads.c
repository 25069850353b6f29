/* Which uploads may go on, and how long each has waited.
 *
 * If uploads took memory for as long as there was any, a burst of them would fill it with halves of
 * values, and none could finish. So an upload may go on only while there is room for all that it
 * still needs. The last one to take anything can then always finish, and frees room for the next.
 * Nothing is reserved, so a client that announces a value and stalls costs only what it has sent.
 *
 * A value may be larger than all the room, and the room can shrink under those that were let in.
 * Waiting would then be for ever, so one upload may always go on if no other does.
 *
 * The queue starts with the uploads that have *begun*, which means that they hold bytes. The others
 * follow in the order of their arrival. */
#include "state.h"

static bool has_begun(const struct connection *connection) {
    return connection->upload.received > 0;
}

/* Those that have begun and are not in the queue. */
static uint32_t uploads_under_way(const struct loop *loop) {
    return loop->budget.uploads - loop->budget.waiting_uploads;
}

/* ---- What a session says ---- */

static struct list *first_not_begun(struct list *queue) {
    struct list *link = queue->next;
    while (link != queue && has_begun(connection_in_queue(link)))
        link = link->next;
    return link;
}

bool loop_request_upload(struct loop *loop, struct connection *connection, uint32_t remaining) {
    struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    bool newcomer = !connection->upload_known;
    connection->upload_known = true;
    /* A newcomer does not pass the queue, or a stream of small values could starve a large one. */
    if (newcomer && !list_is_empty(queue)) {
        budget_join_queue(loop, connection, NEED_UPLOAD, remaining, queue);
        return false;
    }
    bool is_alone = uploads_under_way(loop) == (has_begun(connection) ? 1 : 0);
    if (is_alone || remaining <= budget_room_for_uploads(loop))
        return true;
    /* It has been let in before, so it goes ahead of its kind. */
    struct list *place = has_begun(connection) ? queue->next : first_not_begun(queue);
    budget_join_queue(loop, connection, NEED_UPLOAD, remaining, place);
    return false;
}

void loop_count_upload(struct loop *loop, struct connection *connection, uint32_t received) {
    assert(connection->wanted == 0);
    struct budget *budget = &loop->budget;
    budget->uploads -= has_begun(connection);
    budget->upload_bytes -= connection->upload.received;
    connection->upload.received = received;
    budget->uploads += has_begun(connection);
    budget->upload_bytes += received;
}

void loop_end_upload(struct loop *loop, struct connection *connection) {
    budget_leave_queue(loop, connection);
    loop_count_upload(loop, connection, 0);
    connection->upload = (struct upload_progress){0};
    connection->upload_known = false;
}

/* ---- How long they have waited ---- */

static int64_t current_wait(const struct loop *loop, const struct connection *connection) {
    return loop->now - connection->last_active;
}

/* No more of a value is read while earlier replies are unsent, so that wait is the peer's too. */
int64_t uploads_peer_wait(const struct loop *loop, const struct connection *connection) {
    return connection->upload.peer_wait_us * MICROSECOND +
           (connection_waits_for_peer(connection) ? current_wait(loop, connection) : 0);
}

static int64_t memory_wait(const struct loop *loop, const struct connection *connection) {
    return connection->upload.memory_wait_us * MICROSECOND +
           (connection->wait == WAIT_MEMORY ? current_wait(loop, connection) : 0);
}

static uint32_t in_microseconds(int64_t nanoseconds) {
    return (uint32_t)min_u64((uint64_t)(nanoseconds / MICROSECOND), UINT32_MAX);
}

void uploads_end_wait(const struct loop *loop, struct connection *connection) {
    connection->upload.peer_wait_us = in_microseconds(uploads_peer_wait(loop, connection));
    connection->upload.memory_wait_us = in_microseconds(memory_wait(loop, connection));
}

/* On a busy server, a peer that trickles is nearly always waiting for its turn, and would never be
 * found slow. A fast one fills its socket in that time. So between two rounds that each find far
 * less than a socket holds, the wait was the peer's. */
void uploads_note_round(const struct loop *loop, struct connection *connection, size_t input_bytes,
                        enum wait next) {
    enum { LITTLE_INPUT = 32 * KIB };
    bool trickles = input_bytes < LITTLE_INPUT;
    if (trickles && connection->trickles && next == WAIT_INPUT)
        connection->upload.peer_wait_us =
            in_microseconds(uploads_peer_wait(loop, connection) + current_wait(loop, connection));
    connection->trickles = trickles;
}

int64_t uploads_longest_wait(const struct loop *loop) {
    const struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    int64_t longest = 0;
    for (const struct list *link = queue->next; link != queue; link = link->next) {
        const struct connection *each = connection_in_queue(link);
        if (memory_wait(loop, each) > longest)
            longest = memory_wait(loop, each);
        if (!has_begun(each))
            break; /* the rest came later than this one */
    }
    return longest;
}

/* ---- Letting waiters go on ---- */

/* Of a queue in which none has begun. A crowd that has stalled is found out only as it is let in, a
 * few at a time, and a newcomer should not wait for all of that. So a queue that has fallen behind
 * is served from both ends in turn. */
static struct connection *next_to_begin(const struct loop *loop) {
    const struct list *queue = &loop->budget.queues[NEED_UPLOAD];
    struct connection *oldest = first_in_queue(queue);
    bool takes_newest =
        loop->budget.newest_upload_is_next && memory_wait(loop, oldest) >= LONG_UPLOAD_WAIT;
    return takes_newest ? connection_in_queue(queue->previous) : oldest;
}

/* Any upload that has begun may be the one that can finish, so all of those are tried. The others
 * go once none of those is left. */
bool uploads_admit(struct loop *loop, struct list *admitted) {
    assert(list_is_empty(admitted));
    struct budget *budget = &loop->budget;
    struct list *queue = &budget->queues[NEED_UPLOAD];
    if (list_is_empty(queue))
        return false;
    uint64_t room = budget_room_for_uploads(loop);
    for (struct list *link = queue->next; link != queue && has_begun(connection_in_queue(link));) {
        struct connection *connection = connection_in_queue(link);
        link = link->next;
        if (connection->wanted <= room) {
            room -= connection->wanted;
            budget_admit(loop, connection, admitted);
        }
    }
    while (!list_is_empty(queue)) {
        bool none_has_begun = budget->waiting_uploads == 0;
        struct connection *next = none_has_begun ? next_to_begin(loop) : first_in_queue(queue);
        bool is_alone = list_is_empty(admitted) && uploads_under_way(loop) == 0;
        if (!is_alone && !(none_has_begun && next->wanted <= room))
            break;
        room = saturating_subtract(room, next->wanted);
        budget->newest_upload_is_next ^= none_has_begun;
        budget_admit(loop, next, admitted);
    }
    return !list_is_empty(admitted);
}
