/* When space is needed, and which zone is to give it.
 *
 * Dead space is reused before live values go: the zone with the fewest live bytes is compacted. But
 * the fuller the disk, the more that copies for what it gains. So above a limit, the oldest zone is
 * evicted from first. Its values that were read stay where they are, and it counts as young again;
 * if few do, it is the next to be compacted. */
#include <assert.h>

#include "state.h"

enum {
    LIVE_PER_THOUSAND = 925,
    /* A zone with less garbage than this fraction is not worth compacting. */
    GARBAGE_DIVISOR = 64,
    /* Space is kept for moving a value only if it is at most this fraction of the disk. */
    OVERHANG_DIVISOR = 32,
};

/* Compacting a zone also moves the parts of two values that reach beyond its ends. */
static uint64_t overhangs(const struct disk *disk) {
    return 2 * min_u64(disk->space.longest + DISK_CHECKSUM_BYTES,
                       disk_capacity(disk) / OVERHANG_DIVISOR);
}

/* The free space that only moves may use. Compacting a large zone takes seconds, so new values are
 * not made to wait for the end of it, but get the space that it will gain as it goes along. */
static uint64_t reserved_for_moves(const struct disk *disk) {
    const struct space *space = &disk->space;
    double left = space->task == TASK_COMPACT
                      ? (double)disk->zones.each[space->zone].live / (double)space->live_at_start
                      : 1;
    return overhangs(disk) + (uint64_t)(left * (double)disk->zones.size);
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

/* Below the limit, some zone always has garbage enough to be worth compacting. */
uint64_t disk_room(const struct disk *disk) {
    uint64_t capacity = disk_capacity(disk);
    uint64_t spare = free_bytes_wanted(disk) + disk->zones.size + capacity / GARBAGE_DIVISOR;
    uint64_t limit =
        min_u64(capacity / 1000 * LIVE_PER_THOUSAND, saturating_subtract(capacity, spare));
    return saturating_subtract(limit, disk->zones.live);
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

/* Each is NO_ZONE if there is none. */
struct candidates {
    uint32_t damaged;
    uint32_t emptiest;
    uint32_t oldest;
};

static struct candidates find_candidates(const struct disk *disk) {
    const struct zone *zones = disk->zones.each;
    struct candidates found = {NO_ZONE, NO_ZONE, NO_ZONE};
    for (uint32_t number = 0; number < disk->zones.count; number++) {
        if (!is_closed(disk, number) || zones[number].live == 0)
            continue;
        if (zones[number].lost_from != NOTHING_LOST)
            found.damaged = number;
        if (found.emptiest == NO_ZONE || zones[number].live < zones[found.emptiest].live)
            found.emptiest = number;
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
        disk_is_failing(disk) || !disk_can_begin_append(disk))
        return TASK_NONE;

    uint64_t garbage = disk->zones.size - disk->zones.each[zones.emptiest].live;
    if (may_evict && disk_room(disk) == 0 && garbage < disk->zones.size / 2)
        return begin_task(disk, TASK_EVICT, zones.oldest);
    return garbage >= disk->zones.size / GARBAGE_DIVISOR
               ? begin_task(disk, TASK_COMPACT, zones.emptiest)
               : TASK_NONE;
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
