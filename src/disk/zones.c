/* Where the zones and the extents are, and how much of each is live. */
#include <assert.h>
#include <stdlib.h>

#include "base/number.h"
#include "state.h"

/* A zone or two are always free, and one is evicted from at a time. With this many, that is little.
 * Rounding their size down can make up to twice as many. */
enum { ZONES_WANTED = DISK_ZONES_MAX / 2 };

bool zones_init(struct zones *zones, const struct disk_device *device, uint64_t run) {
    uint64_t total = 0; /* without the labels, or each file would end in most of a zone */
    for (size_t file = 0; file < device->file_count; file++)
        total += device->sizes[file] - DISK_UNIT;
    assert(total <= DISK_SIZE_MAX);
    uint64_t size = max_u64(total / ZONES_WANTED / DISK_UNIT, 1) * DISK_UNIT;
    *zones = (struct zones){.size = size, .last_serial = run};
    for (size_t file = 0; file < device->file_count; file++) {
        zones->in_file[file] = (uint32_t)((device->sizes[file] - DISK_UNIT) / size);
        zones->count += zones->in_file[file];
    }
    assert(zones->count > 0 && zones->count <= DISK_ZONES_MAX);
    zones->extents = calloc(zones->count, sizeof *zones->extents);
    if (!zones->extents)
        return false;
    for (size_t file = 0; file < device->file_count; file++)
        for (uint32_t row = 0; row < zones->in_file[file]; row++) {
            uint32_t number = zone_number(zones->in_file, file, row);
            zones->each[number].lost_from = NOTHING_LOST;
            zones->extents[number] = (struct extent){.address = number * size,
                                                     .length = size,
                                                     .offset = DISK_UNIT + row * size,
                                                     .origin = number * size,
                                                     .next = NO_EXTENT,
                                                     .file = (uint8_t)file};
        }
    zones->extent_count = zones->free_count = zones->count;
    zones->latest = zones->count - 1;
    zones_release_all(zones);
    return true;
}

uint32_t zone_number(const uint32_t in_file[DISK_FILES_MAX], size_t file, uint32_t row) {
    uint32_t number = 0;
    for (size_t other = 0; other < DISK_FILES_MAX; other++)
        number += (uint32_t)min_u64(in_file[other], other < file ? row + 1 : row);
    return number;
}

uint64_t disk_capacity(const struct disk *disk) {
    return disk->zones.count * disk->zones.size;
}

/* They are taken in turn, so that a zone that has just failed is the last to be tried again. */
uint32_t zones_open(struct zones *zones) {
    assert(zones->free_count > 0);
    do
        zones->latest = (zones->latest + 1) % zones->count;
    while (zones->each[zones->latest].age != 0);
    struct zone *zone = &zones->each[zones->latest];
    zone->age = ++zones->last_age;
    zone->lost_from = NOTHING_LOST;
    zones->extents[zones->latest].serial = ++zones->last_serial;
    zones->extents[zones->latest].next = NO_EXTENT;
    zones->free_count--;
    return zones->latest;
}

/* ---- From an address to the files ---- */

const struct extent *zones_extent_at(const struct zones *zones, uint64_t address) {
    if (address < zones->count * zones->size)
        return &zones->extents[address / zones->size];
    uint32_t first = zones->count;
    for (uint32_t end = zones->extent_count; end - first > 1;) {
        uint32_t middle = first + (end - first) / 2;
        *(address < zones->extents[middle].address ? &end : &first) = middle;
    }
    return &zones->extents[first];
}

/* Finds the zone in which a part of an inherited extent starts, and ends the part with that zone.
 * The end of a file may be too short for a zone. Nothing writes there, and any zone can count it.
 */
static void confine_to_zone(const struct zones *zones, struct span *span) {
    const struct extent *extent = &zones->extents[span->extent];
    uint32_t rows = zones->in_file[extent->file];
    uint64_t position = extent->offset + span->offset - DISK_UNIT;
    uint64_t row = position / zones->size;
    if (row < rows)
        span->length = min_u64(span->length, zones->size - position % zones->size);
    span->zone =
        rows == 0 ? 0 : zone_number(zones->in_file, extent->file, (uint32_t)min_u64(row, rows - 1));
}

static struct span span_at(const struct zones *zones, uint32_t extent, uint64_t offset,
                           uint64_t length) {
    struct span span = {.extent = extent, .zone = extent, .offset = offset};
    if (extent != NO_EXTENT && zones->extents[extent].file != NO_FILE)
        span.length = min_u64(length, zones->extents[extent].length - offset);
    if (span.length > 0 && extent >= zones->count)
        confine_to_zone(zones, &span);
    span.rest = length - span.length;
    return span;
}

struct span zones_first_span(const struct zones *zones, uint64_t address, uint64_t length) {
    const struct extent *extent = zones_extent_at(zones, address);
    return span_at(zones, (uint32_t)(extent - zones->extents), address - extent->address, length);
}

struct span zones_next_span(const struct zones *zones, struct span span) {
    const struct extent *extent = &zones->extents[span.extent];
    uint64_t end = span.offset + span.length;
    return end < extent->length ? span_at(zones, span.extent, end, span.rest)
                                : span_at(zones, extent->next, 0, span.rest);
}

uint32_t zones_checksum_start(struct disk *disk, uint32_t key_checksum, uint64_t address) {
    const struct extent *extent = zones_extent_at(&disk->zones, address);
    char bytes[2 * sizeof(uint64_t)];
    number_store_big_endian(bytes, extent->origin + (address - extent->address), sizeof(uint64_t));
    number_store_big_endian(bytes + sizeof(uint64_t), extent->serial, sizeof(uint64_t));
    return disk_checksum(disk, key_checksum, (struct slice){bytes, sizeof bytes});
}

uint64_t disk_zone_bits(const struct disk *disk, struct disk_place place) {
    uint64_t bits = 0;
    for (struct span span = zones_first_span(&disk->zones, place.address, length_on_disk(place));
         span.length > 0; span = zones_next_span(&disk->zones, span))
        bits |= zone_bit(span.zone);
    return bits;
}

/* ---- What is live ---- */

void zones_subtract_live(struct zones *zones, uint64_t address, uint64_t length) {
    for (struct span span = zones_first_span(zones, address, length); span.length > 0;
         span = zones_next_span(zones, span)) {
        assert(zones->each[span.zone].live >= span.length);
        zones->each[span.zone].live -= span.length;
    }
    zones->live -= length;
}

static uint64_t cheap_space_of(const struct zones *zones, uint64_t to_move) {
    return to_move <= zones_cheap_move_max(zones) ? zones->size - to_move : 0;
}

/* Adds a value to the counts, or with a `sign` of -1 takes it out. An inherited one may come to the
 * same zone several times, but is moved only once. */
static void count_value(struct zones *zones, struct disk_place place, int sign) {
    uint64_t length = length_on_disk(place);
    uint64_t visited[DISK_ZONES_MAX / 64] = {0};
    for (struct span span = zones_first_span(zones, place.address, length); span.length > 0;
         span = zones_next_span(zones, span)) {
        struct zone *zone = &zones->each[span.zone];
        assert(zone->age != 0 && (sign > 0 || zone->live >= span.length));
        zone->live += (uint64_t)sign * span.length;
        zones->extents[span.extent].live += (uint64_t)sign * span.length;
        if (visited[span.zone / 64] & zone_bit(span.zone))
            continue;
        visited[span.zone / 64] |= zone_bit(span.zone);
        zones->cheap_space -= cheap_space_of(zones, zone->to_move);
        zone->to_move += (uint64_t)sign * length;
        zones->cheap_space += cheap_space_of(zones, zone->to_move);
    }
    zones->live += (uint64_t)sign * length;
}

void disk_retain(struct disk *disk, struct disk_place place) {
    struct zones *zones = &disk->zones;
    count_value(zones, place, 1);
    if (length_on_disk(place) <= zones->size + zones_overhang_max(zones))
        zones->longest = max_u64(zones->longest, length_on_disk(place));
}

void disk_release(struct disk *disk, struct disk_place place) {
    count_value(&disk->zones, place, -1);
    disk->space.is_exhausted = false;
}

void zones_release_all(struct zones *zones) {
    for (struct zone *zone = zones->each; zone < zones->each + zones->count; zone++)
        zone->live = zone->to_move = 0;
    for (uint32_t i = 0; i < zones->extent_count; i++)
        zones->extents[i].live = 0;
    zones->live = 0;
    zones->cheap_space = zones->count * zones->size;
}
