/* Copying live values out of a zone.
 *
 * They go straight from a reader's ring to the write buffers. Were they to pass through the cache,
 * room would have to be made there, by writing to the very disk that is short of space. */
#include <assert.h>

#include "state.h"

static struct move *move_at(struct mover *mover, uint32_t from_oldest) {
    return &mover->moves[(mover->oldest + from_oldest) % DISK_MOVES_MAX];
}

bool disk_move_begin(struct disk *disk, uint64_t tag, struct slice key, struct disk_place place) {
    struct mover *mover = &disk->mover;
    if (mover->count == DISK_MOVES_MAX)
        return false;
    struct move *move = move_at(mover, mover->count++);
    move->tag = tag;
    move->key_checksum = disk_checksum(disk, 0, key);
    disk_read_prepare(disk, &move->read, key, place);
    reader_begin(&mover->reader, &move->read);
    return true;
}

/* Returns whether its value has been appended whole. */
static bool end_oldest_move(struct disk *disk, struct disk_place *place) {
    struct mover *mover = &disk->mover;
    reader_cancel(&mover->reader, &move_at(mover, 0)->read);
    bool appended = mover->appending && disk_append_end(disk, place);
    mover->appending = false;
    mover->oldest = (mover->oldest + 1) % DISK_MOVES_MAX;
    mover->count--;
    return appended;
}

void mover_cancel_all(struct disk *disk) {
    while (disk->mover.count > 0)
        end_oldest_move(disk, &(struct disk_place){0});
}

bool disk_move_step(struct disk *disk, bool may_begin, struct disk_move_result *result) {
    struct mover *mover = &disk->mover;
    struct move *move = move_at(mover, 0);
    struct slice part = {0};
    if (!reader_peek(&mover->reader, &part) || (part.length > 0 && disk_append_room(disk) == 0) ||
        (!mover->appending && (!may_begin || disk->writer.append.under_way)))
        return false;

    *result = (struct disk_move_result){.tag = move->tag, .status = READ_UNFINISHED};
    if (!mover->appending) {
        /* Space is kept for live values only, and one that has died since may have used it up.
         * This value then stays where it is. */
        if (length_on_disk(move->read.place) > writer_free_bytes(disk)) {
            end_oldest_move(disk, &result->place);
            return true;
        }
        writer_begin(disk, move->key_checksum, move->read.place.length);
        mover->appending = true;
    }
    result->bytes = disk_append(disk, part);
    result->status = reader_advance(disk, &mover->reader, result->bytes);
    if (result->status == READ_UNFINISHED)
        return true;
    result->read = move->read;
    bool appended = end_oldest_move(disk, &result->place);
    assert(appended || result->status != READ_GOOD); /* a failed write cancels all moves */
    (void)appended;
    return true;
}
