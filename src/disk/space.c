/* When space is needed, and which zone is to give it.
 *
 * A zone can be *compacted*, by moving its values out. That loses nothing, but the fuller the zone,
 * the more is written for the space that it gains, and a device wears out by what is written. So a
 * zone that is mostly live is compacted only while the disk as a whole has much garbage, and only
 * as far as earlier writes have paid for it.
 *
 * Otherwise the oldest zone is evicted from. Its values that were read stay where they are, and it
 * counts as young again. If few do, it is the next to be compacted.
 *
 * A value is moved whole, even if little of it lies in the zone, so compacting can take more space
 * than it frees. A zone is therefore chosen only if all its moves fit, and they keep that space. */
#include <assert.h>

#include "state.h"

enum {
    /* While less of the zones is live, the values *fit*, and none is to be evicted. It is 70% of
     * the files, with a margin for labels and checksums. */
    FITTING_PERCENT = 72,
    /* A zone with less garbage than this fraction is not worth compacting. */
    GARBAGE_DIVISOR = 64,
    /* Moves that writes have paid for can be saved up to this fraction of the disk. */
    SAVED_MOVES_DIVISOR = 8,
};

/* ---- Free space ---- */

/* Compacting a zone also moves the parts of two values that reach beyond its ends. Their space
 * comes back only by compacting a neighbour, which may have a third at its far end. */
static uint64_t overhangs(const struct disk *disk) {
    return min_u64(3 * disk->zones.longest, zones_overhang_max(&disk->zones));
}

/* The free space that only moves may use. Compacting a large zone takes seconds, so new values are
 * not made to wait for the end of it, but get the space that it will gain as it goes along. */
static uint64_t reserved_for_moves(const struct disk *disk) {
    const struct space *space = &disk->space;
    if (space->task != TASK_COMPACT)
        return overhangs(disk) + disk->zones.size;
    const struct zone *zone = &disk->zones.each[space->zone];
    double left = (double)zone->live / (double)space->live_at_start;
    return overhangs(disk) + max_u64(zone->to_move, (uint64_t)(left * (double)disk->zones.size));
}

static bool has_space(const struct disk *disk, uint64_t length) {
    return writer_free_bytes(disk) >= reserved_for_moves(disk) + length + DISK_CHECKSUM_BYTES;
}

/* Space is made a zone ahead of need. */
static uint64_t free_bytes_wanted(const struct disk *disk) {
    return overhangs(disk) + 2 * disk->zones.size + disk->space.wanted;
}

/* What is never promised to values: that, and the open zone, whose garbage cannot be had yet. */
static uint64_t spare_bytes(const struct disk *disk) {
    return free_bytes_wanted(disk) + disk->zones.size;
}

/* How many more bytes may be live with the values still fitting. A small disk has to leave a larger
 * part free, for some zone to have garbage enough to be worth compacting. */
static uint64_t room_to_fit(const struct disk *disk) {
    uint64_t capacity = disk_capacity(disk);
    uint64_t spare = spare_bytes(disk) + capacity / GARBAGE_DIVISOR;
    uint64_t limit =
        min_u64(capacity / 100 * FITTING_PERCENT, saturating_subtract(capacity, spare));
    return saturating_subtract(limit, disk->zones.live);
}

uint64_t disk_room(const struct disk *disk) {
    uint64_t cheap = saturating_subtract(disk->zones.cheap_space, spare_bytes(disk));
    return disk->space.is_exhausted ? 0 : max_u64(cheap, room_to_fit(disk));
}

bool disk_can_append(const struct disk *disk, uint32_t length) {
    return !disk->writer.append.under_way && has_space(disk, length);
}

void disk_append_begin(struct disk *disk, struct slice key, uint32_t length) {
    uint64_t paid_for = (uint64_t)length * MOVED_PERCENT_MAX / (100 - MOVED_PERCENT_MAX);
    disk->space.unpaid_moves = saturating_subtract(disk->space.unpaid_moves, paid_for);
    writer_begin(disk, disk_checksum(disk, 0, key), length);
}

/* ---- Choosing ---- */

static bool is_closed(const struct disk *disk, uint32_t number) {
    return disk->zones.each[number].age != 0 && number != disk->writer.zone;
}

/* A zone is not written again while an earlier write to it is under way, which might land later. */
static void free_empty_zones(struct disk *disk) {
    for (uint32_t number = 0; number < disk->zones.count; number++) {
        struct zone *zone = &disk->zones.each[number];
        if (is_closed(disk, number) && zone->live == 0 && zone->buffers == 0) {
            zone->age = 0;
            zone->lost_from = NOTHING_LOST;
            disk->zones.free_count++;
            disk->counters.zones_freed++;
        }
    }
}

/* The most that a zone may have to move, if it is to be compacted now. A store that may not evict
 * has been promised room for as long as the values fit, whatever that costs. */
static uint64_t moves_max(const struct disk *disk, bool may_evict) {
    uint64_t free_bytes = writer_free_bytes(disk);
    bool is_paid_for = disk->space.unpaid_moves < disk_capacity(disk) / SAVED_MOVES_DIVISOR;
    if (room_to_fit(disk) > 0 && (is_paid_for || !may_evict))
        return free_bytes;
    return min_u64(free_bytes, zones_cheap_move_max(&disk->zones));
}

/* The bytes that compacting a zone gains for each that it copies, or 0 if it gains too few. */
static double compaction_yield(const struct disk *disk, const struct zone *zone) {
    uint64_t garbage = saturating_subtract(disk->zones.size, zone->live);
    if (garbage < disk->zones.size / GARBAGE_DIVISOR)
        return 0;
    return (double)garbage / (double)max_u64(zone->to_move, 1);
}

/* Each is NO_ZONE if there is none. */
struct candidates {
    uint32_t damaged;
    uint32_t to_compact;
    uint32_t oldest;
};

static struct candidates find_candidates(const struct disk *disk, bool may_evict) {
    const struct zone *zones = disk->zones.each;
    struct candidates found = {NO_ZONE, NO_ZONE, NO_ZONE};
    uint64_t most = moves_max(disk, may_evict);
    double best_yield = 0;
    for (uint32_t number = 0; number < disk->zones.count; number++) {
        const struct zone *zone = &zones[number];
        if (!is_closed(disk, number) || zone->live == 0)
            continue;
        if (zone->lost_from != NOTHING_LOST)
            found.damaged = number;
        double yield = zone->to_move <= most ? compaction_yield(disk, zone) : 0;
        if (yield > best_yield) {
            best_yield = yield;
            found.to_compact = number;
        }
        if (found.oldest == NO_ZONE || zone->age < zones[found.oldest].age)
            found.oldest = number;
    }
    return found;
}

static void begin_task(struct disk *disk, enum disk_task_kind kind, uint32_t number) {
    struct space *space = &disk->space;
    struct zone *zone = &disk->zones.each[number];
    space->task = kind;
    space->tasks_begun++;
    space->zone = number;
    space->is_exhausted = false;
    space->live_at_start = zone->live;
    space->lost_from = zone->lost_from;
    zone->lost_from = NOTHING_LOST;
    if (kind == TASK_COMPACT)
        space->unpaid_moves += zone->to_move;
    if (kind == TASK_EVICT || kind == TASK_EVICT_ALL) {
        zone->age = ++disk->zones.last_age;
        disk->counters.zones_evicted++;
    }
}

/* For when space is wanted and no zone may be compacted. */
static void evict_if_needed(struct disk *disk, uint32_t oldest, bool may_evict) {
    bool lacks_space = !has_space(disk, max_u64(disk->space.wanted, DISK_UNIT / 2));
    if (!may_evict)
        disk->space.is_exhausted |= lacks_space;
    else if (writer_free_bytes(disk) < zones_cheap_move_max(&disk->zones))
        begin_task(disk, TASK_EVICT_ALL, oldest);
    else if (lacks_space || room_to_fit(disk) == 0)
        begin_task(disk, TASK_EVICT, oldest);
}

static bool wants_space(const struct disk *disk) {
    return writer_free_bytes(disk) < free_bytes_wanted(disk);
}

static void choose_task(struct disk *disk, bool may_evict) {
    free_empty_zones(disk);
    struct candidates zones = find_candidates(disk, may_evict);
    disk->space.has_losses = zones.damaged != NO_ZONE;
    if (disk->space.has_losses) {
        begin_task(disk, TASK_PURGE, zones.damaged);
        return;
    }
    /* An append counts as live, but the store knows nothing of it yet, and could not move it. */
    if (!wants_space(disk) || zones.oldest == NO_ZONE || writes_are_failing(disk) ||
        disk->writer.append.under_way)
        return;
    if (zones.to_compact != NO_ZONE)
        begin_task(disk, TASK_COMPACT, zones.to_compact);
    else
        evict_if_needed(disk, zones.oldest, may_evict);
}

/* ---- Carrying it out ---- */

struct disk_task disk_next_task(struct disk *disk, uint32_t wanted, bool may_evict) {
    struct space *space = &disk->space;
    space->wanted = wanted;
    if (space->task == TASK_NONE && (wants_space(disk) || space->has_losses))
        choose_task(disk, may_evict);
    return (struct disk_task){
        .kind = space->task,
        .number = space->tasks_begun,
        .zone_bit = zone_bit(space->zone),
        .zone_is_empty = disk->zones.each[space->zone].live == 0,
        .moves = disk->mover.count,
    };
}

void disk_end_task(struct disk *disk) {
    disk->space.task = TASK_NONE;
}

bool disk_task_concerns(const struct disk *disk, struct disk_place place) {
    const struct space *space = &disk->space;
    assert(space->task != TASK_NONE);
    struct span span = zones_first_span(&disk->zones, place.address, length_on_disk(place));
    /* A value is judged for eviction only where it starts, so that it is charged once a round. */
    if (space->task == TASK_EVICT)
        return span.zone == space->zone;
    for (; span.length > 0; span = zones_next_span(&disk->zones, span))
        if (span.zone == space->zone)
            return space->task != TASK_PURGE || span.offset + span.length > space->lost_from;
    return false;
}
