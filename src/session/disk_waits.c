/* Requests that wait for the disk.
 *
 * Such a request has done nothing. It stays in the input, so the replies keep their order, and is
 * run again from the start once the disk has moved on. Other connections are served meanwhile. */
#include "state.h"

/* How long a request waits in all before the store is told to do without the disk. Reads get
 * longer, since giving up loses the very item that is wanted, and they may have to outwait a
 * stalled reader, which can take 10 s to be found out. A disk that has stopped answering is given
 * up on sooner (see DISK_TIMEOUT). */
#define WRITE_PATIENCE (2 * SECOND)
#define READ_PATIENCE (12 * SECOND)
#define PATIENCE_CHECK_INTERVAL (100 * MILLISECOND)

enum {
    /* A long value is given the time that it takes at 16 MB/s as well. */
    NANOSECONDS_PER_BYTE = 60,
    /* Each step of the disk makes room for few, and the rest would only be put back to wait. */
    WRITERS_RESUMED_MAX = 4,
};

static int64_t patience_for(struct store_wait wait) {
    return (wait.is_read ? READ_PATIENCE : WRITE_PATIENCE) +
           (int64_t)wait.length * NANOSECONDS_PER_BYTE;
}

enum step disk_wait_begin(struct round *round, const struct operation *operation,
                          enum outcome_status status) {
    if (status == OUTCOME_BUSY)
        return STEP_NEEDS_TURN;
    round->session->disk.wait = store_begin_wait(round->context->store, operation, status);
    return STEP_NEEDS_DISK;
}

bool disk_wait_is_overdue(const struct session *session) {
    return session->disk.waited >= patience_for(session->disk.wait);
}

void disk_wait_read_ahead(struct round *round, const struct request *requests, size_t count) {
    const struct operation *operations[STORE_BATCH_MAX];
    size_t operation_count = 0;
    for (size_t i = 0; i < count; i++)
        if (requests[i].command == COMMAND_OPERATION)
            operations[operation_count++] = &requests[i].operation;
    store_read_ahead(round->context->store, operations, operation_count);
}

static bool is_due(void *context, void *memory, int64_t waited) {
    struct session *session = memory;
    unsigned *writers = context;
    struct disk_wait *disk = &session->disk;
    bool overdue = disk->waited + waited >= patience_for(disk->wait);
    if (!overdue && (store_must_wait(session->context->store, disk->wait) ||
                     (!disk->wait.is_read && ++*writers > WRITERS_RESUMED_MAX)))
        return false;
    disk->waited += waited;
    return true;
}

int64_t session_resume_disk_waits(struct session_context *context) {
    unsigned writers = 0;
    return loop_resume(context->loop, is_due, &writers)
               ? loop_now(context->loop) + PATIENCE_CHECK_INTERVAL
               : INT64_MAX;
}
