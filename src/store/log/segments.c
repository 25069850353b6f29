#include "segments.h"

#include <assert.h>

/* The heap has the least key on top, so a segment's key is this less its garbage. */
#define NO_GARBAGE UINT64_MAX

bool segments_init(struct segments *segments, uint32_t size, size_t capacity) {
    *segments =
        (struct segments){.revision = 1, .size = size, .shift = (unsigned)__builtin_ctz(size)};
    for (size_t queue = 0; queue < QUEUE_COUNT; queue++)
        list_init(&segments->queues[queue]);
    list_init(&segments->free);
    list_init(&segments->flushed);
    list_init(&segments->waiting);
    list_init(&segments->deferred);
    size_t most = capacity / size;
    return region_reserve(&segments->arena, capacity - 1, REGION_HUGE_PAGES) &&
           region_reserve(&segments->table, most * sizeof(struct segment), REGION_SMALL_PAGES) &&
           region_reserve(&segments->by_garbage.nodes, most * sizeof(void *), REGION_SMALL_PAGES) &&
           region_reserve(&segments->by_due.nodes, most * sizeof(void *), REGION_SMALL_PAGES);
}

void segments_free(struct segments *segments) {
    region_free(&segments->arena);
    region_free(&segments->table);
    region_free(&segments->by_garbage.nodes);
    region_free(&segments->by_due.nodes);
}

size_t segments_memory(const struct segments *segments) {
    return segments->arena.size + segments->table.size + segments->by_garbage.nodes.size +
           segments->by_due.nodes.size;
}

static bool resize(struct segments *segments, size_t count) {
    return heap_resize(&segments->by_garbage, count) && heap_resize(&segments->by_due, count) &&
           region_resize(&segments->table, count * sizeof(struct segment)) &&
           region_resize(&segments->arena, count * segments->size);
}

static void make_free(struct segments *segments, struct segment *segment) {
    segment->free = true;
    segment->used = 0;
    list_move_last(&segments->free, &segment->link);
    segments->free_count++;
    POISON(segments_at(segments, segment_start(segments, segment)), segments->size);
}

bool segments_grow(struct segments *segments, uint32_t count) {
    if (!resize(segments, (size_t)segments->count + count))
        return false;
    for (; count > 0; count--) {
        struct segment *segment = segments_get(segments, segments->count++);
        *segment = (struct segment){0};
        list_init(&segment->link);
        list_init(&segment->waiting);
        heap_add(&segments->by_garbage, &segment->by_garbage, NO_GARBAGE);
        heap_add(&segments->by_due, &segment->by_due, NOT_DUE);
        make_free(segments, segment);
    }
    return true;
}

void segments_drop_last(struct segments *segments) {
    struct segment *last = segments_get(segments, --segments->count);
    assert(last->free);
    list_remove(&last->link);
    segments->free_count--;
    heap_remove(&segments->by_garbage, &last->by_garbage);
    heap_remove(&segments->by_due, &last->by_due);
    resize(segments, segments->count);
}

void segments_flush(struct segments *segments) {
    for (size_t queue = 0; queue < QUEUE_COUNT; queue++) {
        list_move_all(&segments->flushed, &segments->queues[queue]);
        segments->queued[queue] = 0;
    }
    for (size_t head = 0; head < HEAD_COUNT; head++)
        segments->heads[head] = NULL;
    segments->flushes++;
}

static void set_ranked_garbage(struct segments *segments, struct segment *segment, uint32_t bytes) {
    uint64_t old_bytes = NO_GARBAGE - segment->by_garbage.key;
    segments->garbage += bytes - old_bytes;
    heap_change(&segments->by_garbage, &segment->by_garbage, NO_GARBAGE - bytes);
}

/* Takes a segment out of the counts and heaps, but not out of its list. */
static void withdraw(struct segments *segments, struct segment *segment) {
    if (segment->free) {
        segments->free_count--;
        return;
    }
    if (!segment_is_flushed(segments, segment))
        segments->queued[segment->queue]--;
    set_ranked_garbage(segments, segment, 0);
    list_remove(&segment->waiting);
    heap_change(&segments->by_due, &segment->by_due, NOT_DUE);
}

void segments_open(struct segments *segments, enum head head, struct segment *segment,
                   struct list *before) {
    withdraw(segments, segment);
    if (before != &segment->link) {
        list_move_before(before, &segment->link);
        segment->opened = segments->second;
    }
    segment->free = false;
    segment->used = segment->latest_gap = 0;
    segment->zone_bits = 0;
    segment->flushes = segments->flushes;
    segment->queue = (uint8_t)queue_of_head(head);
    segments->queued[segment->queue]++;
    segments->heads[head] = segment;
}

void segments_open_next(struct segments *segments, enum head head) {
    struct list *queue = &segments->queues[queue_of_head(head)];
    struct segment *segment = segments_first(&segments->free);
    assert(segment);
    segments_open(segments, head, segment, segments->backfilling ? queue->next : queue);
}

void segments_close(struct segments *segments, const struct segment *segment) {
    for (size_t head = 0; head < HEAD_COUNT; head++)
        if (segments->heads[head] == segment)
            segments->heads[head] = NULL;
}

void segments_requeue(struct segments *segments, struct segment *segment) {
    struct list *queue = &segments->queues[QUEUE_MAIN];
    segments_close(segments, segment);
    segments->queued[segment->queue]--;
    segments->queued[QUEUE_MAIN]++;
    segment->queue = QUEUE_MAIN;
    segment->opened = segments->second;
    list_move_last(queue, &segment->link);
    /* What is written to the head from now on is younger still. */
    if (segments->heads[HEAD_MAIN])
        list_move_last(queue, &segments->heads[HEAD_MAIN]->link);
}

void segments_release(struct segments *segments, struct segment *segment) {
    assert(segment->live == 0 && !segment->free);
    withdraw(segments, segment);
    make_free(segments, segment);
}

enum head segments_roomiest_head(const struct segments *segments) {
    enum head roomiest = HEAD_PROBATION;
    for (enum head head = 0; head < HEAD_COUNT; head++)
        if (segments_room(segments, head) > segments_room(segments, roomiest))
            roomiest = head;
    return roomiest;
}

void segments_note_waiting(struct segments *segments, uint64_t address) {
    struct segment *segment = segment_of(segments, address);
    uint32_t offset = (uint32_t)address & (segments->size - 1);
    if (list_is_empty(&segment->waiting)) {
        list_move_last(&segments->waiting, &segment->waiting);
        segment->first_waiting = segment->last_waiting = offset;
    }
    segment->first_waiting = (uint32_t)min_u64(segment->first_waiting, offset);
    segment->last_waiting = (uint32_t)max_u64(segment->last_waiting, offset);
}

void segments_rank(struct segments *segments, struct segment *segment) {
    set_ranked_garbage(segments, segment, segment_garbage(segment));
}

struct segment *segments_most_garbage(const struct segments *segments, size_t at_least) {
    struct heap_node *node = heap_least(&segments->by_garbage);
    struct segment *segment = node ? CONTAINER_OF(node, struct segment, by_garbage) : NULL;
    return segment && segment_garbage(segment) >= at_least ? segment : NULL;
}

static void write_gap(struct segments *segments, uint64_t address, size_t size) {
    char *gap = segments_at(segments, address);
    size_t header = min_u64(size, GAP_HEADER);
    UNPOISON(gap, header);
    gap_write(gap, size);
    POISON(gap + header, size - header);
}

static void note_gap(struct segments *segments, uint64_t address) {
    segment_of(segments, address)->latest_gap = (uint32_t)address & (segments->size - 1);
}

void segments_kill(struct segments *segments, uint64_t address, size_t size) {
    segments->revision++;
    struct segment *segment = segment_of(segments, address);
    write_gap(segments, address, size);
    segment->live -= (uint32_t)size;
    if (segment == segments->cleaning)
        return;
    note_gap(segments, address);
    segments_rank(segments, segment);
}

/* Makes `space` bytes, of which `old_size` were live, into a record of `new_size` and a gap. */
static void occupy(struct segments *segments, uint64_t address, size_t space, size_t old_size,
                   size_t new_size) {
    struct segment *segment = segment_of(segments, address);
    UNPOISON(segments_at(segments, address), new_size);
    if (new_size < space)
        write_gap(segments, address + new_size, space - new_size);
    uint32_t offset = (uint32_t)address & (segments->size - 1);
    if (segment->first_waiting - offset < space)
        segment->first_waiting = offset;
    note_gap(segments, new_size < space ? address + new_size : address);
    segment->live = (uint32_t)(segment->live - old_size + new_size);
    segments_rank(segments, segment);
}

size_t segments_space_at(const struct segments *segments, uint64_t address, size_t size) {
    const struct segment *segment = segment_of(segments, address);
    if (address + size == segment_start(segments, segment) + segment->used)
        return size;
    const void *next = segments_at(segments, address + size);
    return size + (record_kind(next) == RECORD_GAP ? record_size(next) : 0);
}

void segments_refit(struct segments *segments, uint64_t address, size_t size, size_t new_size) {
    occupy(segments, address, segments_space_at(segments, address, size), size, new_size);
}

uint64_t segments_claim_gap(struct segments *segments, struct segment *segment, size_t size,
                            size_t *read) {
    uint64_t start = segment_start(segments, segment);
    size_t offset = segment->latest_gap;
    size_t space = 0; /* in the run of gaps that ends at the offset */
    do {
        const void *record = segments_at(segments, start + offset);
        space = record_kind(record) == RECORD_GAP ? space + record_size(record) : 0;
        offset += record_size(record);
        ++*read;
        if (space >= size) {
            occupy(segments, start + offset - space, space, 0, size);
            return start + offset - space;
        }
        if (offset == segment->used)
            offset = space = 0;
    } while (offset != segment->latest_gap);
    return NO_ADDRESS;
}
