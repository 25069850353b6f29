/* Who is served next.
 *
 * A small request should not wait for a hundred deep pipelines, and the server cannot know which is
 * which before it reads. So whoever sends anew is *light*, and gets one short round. If that was
 * not enough, the connection is *bulk* until it has caught up with its peer. Light ones go first,
 * but bulk ones that are waiting get half of each turn. */
#include "state.h"

/* A batch that has been read is served a little past the end of the turn, rather than put off. */
#define BATCH_OVERTIME (200 * MICROSECOND)

static bool can_serve(const struct loop *loop, const struct list *due) {
    return !list_is_empty(due) && budget_has_pages(loop);
}

/* Serves at least one, and more until the deadline. */
static void serve_light(struct loop *loop, struct list *due, int64_t deadline) {
    for (bool in_time = true; in_time && can_serve(loop, due); in_time = loop->now < deadline)
        if (!batch_serve_first(loop, due, deadline + BATCH_OVERTIME))
            round_serve(loop, take_first(due));
}

/* Work that is half done holds memory, and its bytes grow cold in the CPU's cache. So a connection
 * has round after round, until its socket is empty or full or the turn is over. An upload keeps its
 * place even then, so that of a burst only a few are in memory at once. */
static void serve_bulk(struct loop *loop, struct list *due, int64_t deadline) {
    for (bool in_time = true; in_time && can_serve(loop, due);) {
        struct connection *connection = take_first(due);
        enum wait wait = round_serve(loop, connection);
        bool uploads = connection->wait == WAIT_TURN && connection->upload.received > 0;
        /* If an upload must wait, the cache has made all the room that one turn allows. */
        in_time = loop->now < deadline && !(uploads && wait == WAIT_TURN);
        if (uploads || (in_time && wait == WAIT_NOTHING && connection->wait == WAIT_TURN))
            list_move_first(due, &connection->queue);
        while (shed_upload(loop))
            continue;
    }
}

/* A queue is taken as it is at the start, so that nobody is served twice over. Those that the turn
 * does not reach go first in the next. */
void schedule_serve(struct loop *loop, int64_t length) {
    int64_t began = loop->now;
    struct list due = EMPTY_LIST(due);
    list_move_all(&due, &loop->light);
    serve_light(loop, &due, began + (list_is_empty(&loop->bulk) ? length : length / 2));
    put_in_front(&loop->light, &due);

    list_move_all(&due, &loop->bulk);
    serve_bulk(loop, &due, began + length);
    put_in_front(&loop->bulk, &due);
}
