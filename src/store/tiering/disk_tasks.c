#include "disk_tasks.h"

#include "../eviction/eviction.h"
#include "../eviction/spill_plan.h"
#include "spill.h"

enum { SEGMENTS_SKIPPED_MAX = 1024 };

/* ---- Moves ---- */

static void finish_move(struct store *store, const struct disk_move_result *move) {
    struct place place = items_find_stub(store, move->tag, &move->read);
    if (!place.item) {
        store->counters.compact_skipped++;
    } else if (move->status == READ_GOOD) {
        struct stub stub = stub_read(place.item);
        stub.place = move->place;
        items_save_stub(store, &place, stub);
        store->counters.compact_rescues++;
    } else {
        if (move->status == READ_DAMAGED)
            disk_note_damage(store->disk);
        items_remove(store, &place);
        store->counters.compact_lost++;
    }
}

/* Moves and spills share the stream of appends. A writer that waits to spill goes first, for as
 * long as the disk has space for that. */
static bool continue_moves(struct store *store) {
    bool writer_goes_first =
        store->spill.is_awaited &&
        disk_can_append(store->disk, (uint32_t)max_u64(store->segments.size, store->spill.length));
    struct disk_move_result move;
    if (!disk_move_step(store->disk, !writer_goes_first, &move))
        return false;
    store->allowance -= COST_PER_RECORD + (int64_t)(move.bytes / DISK_BYTES_PER_COST);
    if (move.status != READ_UNFINISHED)
        finish_move(store, &move);
    return true;
}

/* ---- Searching ---- */

/* Each hit, up to two, earns a value another round on the disk. */
static void evict(struct store *store, enum disk_task_kind task, struct place *place,
                  const struct stay_window *stay) {
    struct item *item = place->item;
    if (spill_outlasts_stay(store) && stay_covers(&store->stay, stay, items_write_order(item)))
        return;
    if (task == TASK_EVICT && item_credit(item) > 0) {
        item_set_credit(item, (unsigned)saturating_subtract(item_credit(item), CREDIT_PER_HIT));
        return;
    }
    spill_plan_note_forgotten(store, item);
    eviction_evict(store, place, QUEUE_MAIN);
}

/* False if the item has to wait until some moves have finished. */
static bool carry_out(struct store *store, enum disk_task_kind task, struct item *item,
                      const struct stay_window *stay) {
    struct place place = items_place_of(store, item);
    store->allowance -= COST_PER_RECORD;
    if (!items_reclaim_if_dead(store, items_address(store, item), place.hash))
        return true;
    if (task == TASK_COMPACT)
        return disk_move_begin(store->disk, place.hash, item_key(item), stub_read(item).place);
    if (task == TASK_PURGE)
        items_remove(store, &place);
    else
        evict(store, task, &place, stay);
    return true;
}

/* Goes on from the cursor, an address. The segment may have been cleaned since the last step, so
 * that need not be the start of a record, and the walk always begins at the segment's start. */
static void search_segment(struct store *store, enum disk_task_kind task, uint64_t *cursor) {
    struct segments *segments = &store->segments;
    struct segment *segment = segment_of(segments, *cursor);
    struct stay_window stay = stay_window(&store->stay, store_capacity(store), UINT64_MAX);
    uint64_t start = segment_start(segments, segment);
    uint64_t zone_bits = 0;
    for (uint64_t address = start; address < start + segment->used;
         address += record_size(segments_at(segments, address))) {
        struct item *item = segments_at(segments, address);
        store->allowance -= COST_PER_RECORD_READ;
        if (record_kind(item) != RECORD_ITEM || !item_is_stub(item))
            continue;
        struct disk_place place = stub_read(item).place;
        if (address >= *cursor && disk_task_concerns(store->disk, place) &&
            !carry_out(store, task, item, &stay)) {
            *cursor = address;
            return;
        }
        if (record_kind(item) == RECORD_ITEM)
            zone_bits |= disk_zone_bits(store->disk, place);
    }
    segment->zone_bits = zone_bits;
    *cursor = start + segments->size;
}

/* The stubs of a flushed segment have given up their places already. */
static void continue_search(struct store *store, struct disk_task task, uint64_t *cursor) {
    const struct segments *segments = &store->segments;
    store->allowance -= COST_PER_SEGMENT;
    for (size_t i = 0; i < SEGMENTS_SKIPPED_MAX && *cursor < segments_bytes(segments); i++) {
        const struct segment *segment = segment_of(segments, *cursor);
        if (segment->zone_bits & task.zone_bit && !segment->free &&
            !segment_is_flushed(segments, segment)) {
            search_segment(store, task.kind, cursor);
            return;
        }
        *cursor = segment_start(segments, segment) + segments->size;
    }
}

/* A stub that the cleaner moves behind the cursor is missed. Its zone is then left nearly empty,
 * and is soon chosen again. */
bool disk_tasks_step(struct store *store) {
    struct disk *disk = store->disk;
    if (!disk || store->importing)
        return false;
    if (continue_moves(store))
        return true;
    uint32_t wanted = store->spill.appending ? 0 : store->spill.length;
    struct disk_task task = disk_next_task(disk, wanted, !store->config.never_evict);
    if (task.kind == TASK_NONE)
        return false;
    struct stub_search *search = &store->stub_search;
    if (search->task != task.number)
        *search = (struct stub_search){.task = task.number};
    if (search->next_address < segments_bytes(&store->segments) && !task.zone_is_empty) {
        if (task.moves > DISK_MOVES_MAX / 2)
            return false;
        continue_search(store, task, &search->next_address);
        return true;
    }
    if (task.moves > 0)
        return false;
    disk_end_task(disk);
    store->allowance -= COST_PER_SEGMENT;
    return true;
}
