/* When space is needed, and which zone is to give it.
 *
 * Dead space is reused before live values go: a zone is compacted, by moving its values out. But
 * the fuller the disk, the more that copies for what it gains. So above a limit, the oldest zone is
 * evicted from first. Its values that were read stay where they are, and it counts as young again;
 * if few do, it is the next to be compacted.
 *
 * A value is moved whole, even if little of it lies in the zone, so compacting can take more space
 * than it frees. A zone is therefore chosen only if all its moves fit, and they keep that space.
 *
 * No space is kept for moving a value longer than zones_move_max. Garbage in the zones at its two
 * ends may then be *unreclaimable* until it dies. But few values can be that long, so this wastes
 * less than the space to move them would. */
#include <assert.h>

#include "state.h"

enum {
    LIVE_PER_THOUSAND = 925,
    /* A zone with less garbage than this fraction is not worth compacting. */
    GARBAGE_DIVISOR = 64,
};

/* Compacting a zone also moves the parts of two values that reach beyond its ends. Their space
 * comes back only by compacting a neighbour, which may have a third at its far end. */
static uint64_t overhangs(const struct disk *disk) {
    uint64_t longest = (uint64_t)disk->space.longest + DISK_CHECKSUM_BYTES;
    return min_u64(3 * longest, zones_move_max(&disk->zones) - disk->zones.size);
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

/* Of the longest value that there has to be space for (see disk_want_space). */
static uint32_t wanted_length(const struct disk *disk) {
    return (uint32_t)max_u64(disk->space.wanted, DISK_UNIT / 2);
}

/* Space is made a zone ahead of need. */
static uint64_t free_bytes_wanted(const struct disk *disk) {
    return overhangs(disk) + 2 * disk->zones.size + disk->space.wanted;
}

bool disk_has_space(const struct disk *disk, uint32_t length) {
    return writer_free_bytes(disk) >= reserved_for_moves(disk) + length + DISK_CHECKSUM_BYTES;
}

void disk_want_space(struct disk *disk, uint32_t length) {
    disk->space.wanted = length;
}

/* How many bytes may be live, if so many are lost to garbage. Below that, some zone has garbage
 * enough to be worth compacting. */
static uint64_t live_limit(const struct disk *disk, uint64_t lost) {
    uint64_t capacity = disk_capacity(disk);
    uint64_t spare = free_bytes_wanted(disk) + disk->zones.size + capacity / GARBAGE_DIVISOR;
    return min_u64(capacity / 1000 * LIVE_PER_THOUSAND,
                   saturating_subtract(capacity, spare + lost));
}

/* This is a promise, so it leaves out what is unreclaimable. Eviction need not, and waits until
 * space has really run out. */
uint64_t disk_room(const struct disk *disk) {
    if (disk->space.is_exhausted)
        return 0;
    return saturating_subtract(live_limit(disk, disk->zones.unreclaimable), disk->zones.live);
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

static uint64_t garbage_in(const struct disk *disk, uint32_t number) {
    return disk->zones.size - disk->zones.each[number].live;
}

/* The bytes that compacting a zone gains for each that it copies, or 0 if it is not to be done. */
static double compaction_yield(const struct disk *disk, uint32_t number) {
    uint64_t garbage = garbage_in(disk, number);
    uint64_t to_move = disk->zones.each[number].to_move;
    if (garbage < disk->zones.size / GARBAGE_DIVISOR || to_move > writer_free_bytes(disk))
        return 0;
    return (double)garbage / (double)max_u64(to_move, 1);
}

/* Each is NO_ZONE if there is none. */
struct candidates {
    uint32_t damaged;
    uint32_t to_compact;
    uint32_t oldest;
};

static struct candidates find_candidates(const struct disk *disk) {
    const struct zone *zones = disk->zones.each;
    struct candidates found = {NO_ZONE, NO_ZONE, NO_ZONE};
    double best_yield = 0;
    for (uint32_t number = 0; number < disk->zones.count; number++) {
        if (!is_closed(disk, number) || zones[number].live == 0)
            continue;
        if (zones[number].lost_from != NOTHING_LOST)
            found.damaged = number;
        double yield = compaction_yield(disk, number);
        if (yield > best_yield) {
            best_yield = yield;
            found.to_compact = number;
        }
        if (found.oldest == NO_ZONE || zones[number].age < zones[found.oldest].age)
            found.oldest = number;
    }
    return found;
}

static enum disk_task_kind begin_task(struct disk *disk, enum disk_task_kind kind,
                                      uint32_t number) {
    struct zone *zone = &disk->zones.each[number];
    disk->space.task = kind;
    disk->space.zone = number;
    disk->space.cursor = 0;
    disk->space.is_exhausted = false;
    disk->space.live_at_start = zone->live;
    disk->space.lost_from = zone->lost_from;
    zone->lost_from = NOTHING_LOST;
    if (kind == TASK_EVICT) {
        zone->age = ++disk->zones.last_age;
        disk->counters.zones_evicted++;
    }
    return kind;
}

enum disk_task_kind disk_next_task(struct disk *disk, bool may_evict) {
    if (disk->space.task != TASK_NONE)
        return disk->space.task;
    if (writer_free_bytes(disk) >= free_bytes_wanted(disk) && !disk->space.has_losses)
        return TASK_NONE;
    free_empty_zones(disk);
    struct candidates zones = find_candidates(disk);
    if (zones.damaged != NO_ZONE)
        return begin_task(disk, TASK_PURGE, zones.damaged);
    disk->space.has_losses = false;
    /* An append counts as live, but the store knows nothing of it yet, and could not move it. */
    if (writer_free_bytes(disk) >= free_bytes_wanted(disk) || zones.oldest == NO_ZONE ||
        writes_are_failing(disk) || !disk_can_begin_append(disk))
        return TASK_NONE;

    bool is_at_limit = disk->zones.live >= live_limit(disk, 0);
    if (zones.to_compact == NO_ZONE) {
        bool is_full = is_at_limit || !disk_has_space(disk, wanted_length(disk));
        disk->space.is_exhausted |= is_full && !may_evict;
        return is_full && may_evict ? begin_task(disk, TASK_EVICT, zones.oldest) : TASK_NONE;
    }
    bool is_mostly_live = garbage_in(disk, zones.to_compact) < disk->zones.size / 2;
    if (may_evict && is_at_limit && is_mostly_live)
        return begin_task(disk, TASK_EVICT, zones.oldest);
    return begin_task(disk, TASK_COMPACT, zones.to_compact);
}

/* ---- Carrying it out ---- */

void disk_end_task(struct disk *disk) {
    disk->space.task = TASK_NONE;
}

uint64_t *disk_task_cursor(struct disk *disk) {
    return &disk->space.cursor;
}

uint64_t disk_task_bit(const struct disk *disk) {
    assert(disk->space.task != TASK_NONE);
    return UINT64_C(1) << disk->space.zone % 64;
}

bool disk_task_concerns(const struct disk *disk, struct disk_place place) {
    const struct space *space = &disk->space;
    assert(space->task != TASK_NONE);
    /* A value is judged for eviction only where it starts, so that it is charged once a round. */
    if (space->task == TASK_EVICT)
        return zone_number(&disk->zones, place.address) == space->zone;
    for (struct span span = zones_first_span(&disk->zones, place.address, length_on_disk(place));
         span.length > 0; span = zones_next_span(&disk->zones, span))
        if (span.zone == space->zone)
            return space->task == TASK_COMPACT || span.offset + span.length > space->lost_from;
    return false;
}

bool disk_task_zone_is_empty(const struct disk *disk) {
    assert(disk->space.task != TASK_NONE);
    return disk->zones.each[disk->space.zone].live == 0;
}
