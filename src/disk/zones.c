/* Where the zones are, and how much of each is live. */
#include <assert.h>

#include "base/number.h"
#include "state.h"

/* A zone or two are always free, and one is evicted from at a time. With this many, that is little.
 * Rounding their size down can make up to twice as many. */
enum { ZONES_WANTED = DISK_ZONES_MAX / 2 };

/* The files' zones alternate, so that writes, and the reads of them, are spread over all. */
void zones_init(struct zones *zones, const struct disk_device *device, uint64_t run) {
    uint64_t total = 0; /* without the labels, or each file would end in most of a zone */
    for (size_t file = 0; file < device->file_count; file++)
        total += device->sizes[file] - DISK_UNIT;
    assert(total <= DISK_SIZE_MAX);
    uint64_t size = max_u64(total / ZONES_WANTED / DISK_UNIT, 1) * DISK_UNIT;
    *zones = (struct zones){.size = size, .last_serial = run};
    for (uint64_t offset = DISK_UNIT; offset <= total; offset += size)
        for (size_t file = 0; file < device->file_count; file++)
            if (offset + size <= device->sizes[file])
                zones->each[zones->count++] = (struct zone){.lost_from = NOTHING_LOST,
                                                            .offset = offset,
                                                            .next = NO_ZONE,
                                                            .file = (uint8_t)file};
    assert(zones->count > 0 && zones->count <= DISK_ZONES_MAX);
    zones->free_count = zones->count;
    zones->latest = zones->count - 1;
    zones_release_all(zones);
}

void zones_release_all(struct zones *zones) {
    for (struct zone *zone = zones->each; zone < zones->each + zones->count; zone++)
        zone->live = zone->to_move = 0;
    zones->live = 0;
    zones->cheap_space = zones->count * zones->size;
}

/* They are taken in turn, so that a zone that has just failed is the last to be tried again. */
uint32_t zones_open(struct zones *zones) {
    assert(zones->free_count > 0);
    do
        zones->latest = (zones->latest + 1) % zones->count;
    while (zones->each[zones->latest].age != 0);
    struct zone *zone = &zones->each[zones->latest];
    zone->serial = ++zones->last_serial;
    zone->age = ++zones->last_age;
    zone->next = NO_ZONE;
    zone->lost_from = NOTHING_LOST;
    zones->free_count--;
    return zones->latest;
}

static struct span span_at(const struct zones *zones, uint32_t zone, uint64_t offset,
                           uint64_t length) {
    uint64_t here = zone < zones->count ? min_u64(length, zones->size - offset) : 0;
    return (struct span){zone, offset, here, length - here};
}

struct span zones_first_span(const struct zones *zones, uint64_t address, uint64_t length) {
    return span_at(zones, zone_number(zones, address), address % zones->size, length);
}

struct span zones_next_span(const struct zones *zones, struct span span) {
    return span_at(zones, zones->each[span.zone].next, 0, span.rest);
}

void zones_subtract_live(struct zones *zones, uint64_t address, uint64_t length) {
    for (struct span span = zones_first_span(zones, address, length); span.length > 0;
         span = zones_next_span(zones, span)) {
        assert(zones->each[span.zone].live >= span.length);
        zones->each[span.zone].live -= span.length;
    }
    zones->live -= length;
}

uint32_t zones_checksum_start(struct disk *disk, uint32_t key_checksum, uint64_t address) {
    const struct zones *zones = &disk->zones;
    char bytes[2 * sizeof(uint64_t)];
    number_store_big_endian(bytes, address, sizeof(uint64_t));
    number_store_big_endian(bytes + sizeof(uint64_t),
                            zones->each[zone_number(zones, address)].serial, sizeof(uint64_t));
    return disk_checksum(disk, key_checksum, (struct slice){bytes, sizeof bytes});
}

static uint64_t cheap_space_of(const struct zones *zones, uint64_t to_move) {
    return to_move <= zones_cheap_move_max(zones) ? zones->size - to_move : 0;
}

static void set_to_move(struct zones *zones, struct zone *zone, uint64_t bytes) {
    zones->cheap_space += cheap_space_of(zones, bytes) - cheap_space_of(zones, zone->to_move);
    zone->to_move = bytes;
}

void disk_retain(struct disk *disk, struct disk_place place) {
    struct zones *zones = &disk->zones;
    uint64_t length = length_on_disk(place);
    for (struct span span = zones_first_span(zones, place.address, length); span.length > 0;
         span = zones_next_span(zones, span)) {
        struct zone *zone = &zones->each[span.zone];
        assert(zone->age != 0);
        zone->live += span.length;
        set_to_move(zones, zone, zone->to_move + length);
    }
    zones->live += length;
    if (length <= zones->size + zones_overhang_max(zones))
        zones->longest = max_u64(zones->longest, length);
}

void disk_release(struct disk *disk, struct disk_place place) {
    struct zones *zones = &disk->zones;
    uint64_t length = length_on_disk(place);
    for (struct span span = zones_first_span(zones, place.address, length); span.length > 0;
         span = zones_next_span(zones, span)) {
        struct zone *zone = &zones->each[span.zone];
        assert(zone->live >= span.length);
        zone->live -= span.length;
        set_to_move(zones, zone, zone->to_move - length);
    }
    zones->live -= length;
    disk->space.is_exhausted = false;
}

uint64_t disk_zone_bits(const struct disk *disk, struct disk_place place) {
    uint64_t bits = 0;
    for (struct span span = zones_first_span(&disk->zones, place.address, length_on_disk(place));
         span.length > 0; span = zones_next_span(&disk->zones, span))
        bits |= zone_bit(span.zone);
    return bits;
}

uint64_t disk_capacity(const struct disk *disk) {
    return disk->zones.count * disk->zones.size;
}
