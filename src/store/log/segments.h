/* The log: an arena of equal segments, each filled with records from its start.
 *
 * A segment is free, in one of the two eviction queues, or flushed. A few are open, as the heads
 * where records are appended. A record that dies leaves a gap, and a segment's gaps are its
 * *garbage*, which only cleaning it gives back (see cleaner.h). Two heaps say which has the most
 * garbage and which is next due to be swept for expired items.
 *
 * The arena is one region and changes only at its end, so it keeps its huge pages, and what it
 * gives up really leaves the process. */
#pragma once

#include <assert.h>

#include "base/list.h"
#include "heap.h"
#include "record.h"

#define NOT_DUE UINT64_MAX

enum queue { QUEUE_PROBATION, QUEUE_MAIN, QUEUE_COUNT };

/* New records go to the young end of probation, and those that survive a queue to that of main.
 * Records that compaction moves have heads of their own, so that they keep roughly their place
 * in their queue. */
enum head { HEAD_PROBATION, HEAD_MAIN, HEAD_MOVED_PROBATION, HEAD_MOVED_MAIN, HEAD_COUNT };

static inline enum head head_for_new(enum queue queue) {
    return (enum head)queue;
}

static inline enum head head_for_moved(enum queue queue) {
    return (enum head)(QUEUE_COUNT + queue);
}

static inline enum queue queue_of_head(enum head head) {
    return (enum queue)(head % (unsigned)QUEUE_COUNT);
}

struct segment {
    struct list link;
    struct heap_node by_garbage; /* the key falls as garbage grows */
    struct heap_node by_due;     /* the key is the tick */
    uint64_t flushes;            /* how many there had been when it was opened */
    uint64_t zone_bits;          /* those of the disk that its stubs may be in (see disk_tasks.h) */
    uint32_t used;               /* bytes of records */
    uint32_t live;               /* bytes of records that are not gaps */
    uint32_t latest_gap;         /* an offset at which a record starts, and likely a gap */
    uint32_t opened;             /* the second */
    /* If it has items that wait to be compressed, it is in one of the two lists for that. Those
     * items begin between these offsets, and a record starts at the first. */
    struct list waiting;
    uint32_t first_waiting, last_waiting;
    uint8_t queue;
    bool free;
};

struct segments {
    struct region arena;
    struct region table;
    unsigned shift;
    uint32_t size; /* of one segment */
    uint32_t count;
    uint32_t free_count;
    uint32_t withheld; /* free segments that new records may not take */
    uint32_t queued[QUEUE_COUNT];
    struct list queues[QUEUE_COUNT]; /* the oldest first */
    struct list free;
    struct list flushed;
    struct list waiting;  /* see backlog.h. The one that has waited longest is first. */
    struct list deferred; /* those that are to wait until the next second */
    struct segment *heads[HEAD_COUNT];
    struct segment *cleaning; /* its counts are in flux, so it is ranked only afterwards */
    struct heap by_garbage;
    struct heap by_due;
    uint64_t garbage; /* bytes, in all segments */
    uint64_t flushes;
    uint64_t revision; /* changes whenever an address may cease to be an item's, and is never 0 */
    uint32_t second;   /* now, modulo ACCESS_MASK + 1 */
    bool backfilling;  /* new segments go to the old end of their queue */
};

bool segments_init(struct segments *segments, uint32_t size, size_t capacity);
void segments_free(struct segments *segments);
size_t segments_memory(const struct segments *segments);

/* Adds free segments to the end of the arena. */
bool segments_grow(struct segments *segments, uint32_t count);

/* Removes the last segment, which must be free. */
void segments_drop_last(struct segments *segments);

/* Marks every segment in use as flushed, in constant time. */
void segments_flush(struct segments *segments);

/* Makes a segment, taken as empty, the given head. It goes ahead of `before` in that head's queue,
 * or stays where it is if that is its own link. */
void segments_open(struct segments *segments, enum head head, struct segment *segment,
                   struct list *before);

/* Opens a free segment, which there must be, as a head for new records. */
void segments_open_next(struct segments *segments, enum head head);

/* Stops appending to a segment, if it is a head. */
void segments_close(struct segments *segments, const struct segment *segment);

/* Moves a segment, as it is, to the young end of the main queue. */
void segments_requeue(struct segments *segments, struct segment *segment);

/* Frees a segment that holds nothing live. */
void segments_release(struct segments *segments, struct segment *segment);

enum head segments_roomiest_head(const struct segments *segments);

/* The segment with the most garbage, or NULL if it has less than this. */
struct segment *segments_most_garbage(const struct segments *segments, size_t at_least);

/* Claims live bytes in a gap of a segment, or returns NO_ADDRESS if none is large enough. Adds the
 * number of records that it looked at to `read`. */
uint64_t segments_claim_gap(struct segments *segments, struct segment *segment, size_t size,
                            size_t *read);

/* Turns live bytes into a gap. */
void segments_kill(struct segments *segments, uint64_t address, size_t size);

/* The size that a record can be given where it lies, at the cost of a gap that follows it. */
size_t segments_space_at(const struct segments *segments, uint64_t address, size_t size);

/* Changes the size of a record, within that space. What lies past the new size is overwritten. */
void segments_refit(struct segments *segments, uint64_t address, size_t size, size_t new_size);

/* For an item that waits to be compressed, and has just come to this address. */
void segments_note_waiting(struct segments *segments, uint64_t address);

/* Brings the garbage heap up to date with a segment's counts. */
void segments_rank(struct segments *segments, struct segment *segment);

static inline void *segments_at(const struct segments *segments, uint64_t address) {
    return segments->arena.data + address;
}

/* Every address is below this. */
static inline uint64_t segments_bytes(const struct segments *segments) {
    return (uint64_t)segments->count << segments->shift;
}

static inline struct segment *segments_get(const struct segments *segments, size_t number) {
    return (struct segment *)(void *)segments->table.data + number;
}

static inline struct segment *segment_of(const struct segments *segments, uint64_t address) {
    return segments_get(segments, address >> segments->shift);
}

static inline uint64_t segment_start(const struct segments *segments,
                                     const struct segment *segment) {
    return (uint64_t)(segment - segments_get(segments, 0)) << segments->shift;
}

/* NULL if the list is empty. */
static inline struct segment *segments_first(const struct list *list) {
    return list_is_empty(list) ? NULL : CONTAINER_OF(list->next, struct segment, link);
}

/* Every lookup asks, and reading the segment would be a cache miss. Usually none is flushed, and
 * then it is not read. */
static inline bool segment_is_flushed(const struct segments *segments,
                                      const struct segment *segment) {
    return !list_is_empty(&segments->flushed) && segment->flushes != segments->flushes;
}

static inline uint32_t segment_garbage(const struct segment *segment) {
    return segment->used - segment->live;
}

static inline uint32_t segments_room(const struct segments *segments, enum head head) {
    return segments->heads[head] ? segments->size - segments->heads[head]->used : 0;
}

/* How many free segments new records may take. */
static inline uint32_t segments_spare(const struct segments *segments) {
    return (uint32_t)saturating_subtract(segments->free_count, segments->withheld);
}

/* Where an open head's next record will be. */
static inline uint64_t segments_end(const struct segments *segments, enum head head) {
    return segment_start(segments, segments->heads[head]) + segments->heads[head]->used;
}

/* Claims live bytes at a head that has room for them. */
static inline uint64_t segments_append(struct segments *segments, enum head head, size_t size) {
    assert(segments->heads[head] && size <= segments_room(segments, head));
    uint64_t address = segments_end(segments, head);
    segments->heads[head]->used += (uint32_t)size;
    segments->heads[head]->live += (uint32_t)size;
    UNPOISON(segments_at(segments, address), size);
    return address;
}

static inline void segments_note_expiry(struct segments *segments, uint64_t address,
                                        uint64_t expiry) {
    struct segment *segment = segment_of(segments, address);
    if (expiry != NEVER && expiry < segment->by_due.key)
        heap_change(&segments->by_due, &segment->by_due, expiry);
}
