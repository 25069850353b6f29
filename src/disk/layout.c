#include "disk/layout.h"

#include <stdlib.h>

#include "state.h"

struct disk_layout *disk_layout_create(uint32_t count) {
    struct disk_layout *layout = calloc(1, sizeof *layout + count * sizeof *layout->extents);
    if (layout)
        layout->count = count;
    return layout;
}

/* The number of the extent that has an address, or their count if none has. */
static uint32_t find_saved(const struct disk_layout *layout, uint64_t address) {
    uint32_t first = 0;
    for (uint32_t end = layout->count; first < end;) {
        uint32_t middle = first + (end - first) / 2;
        const struct saved_extent *extent = &layout->extents[middle];
        if (address < extent->address)
            end = middle;
        else if (address - extent->address >= extent->length)
            first = middle + 1;
        else
            return middle;
    }
    return layout->count;
}

/* ---- Saving ---- */

static struct saved_extent describe(const struct zones *zones, const struct extent *extent) {
    uint32_t zone = zones_first_span(zones, extent->address, 1).zone;
    return (struct saved_extent){.address = extent->address,
                                 .length = extent->length,
                                 .offset = extent->offset,
                                 .origin = extent->origin,
                                 .serial = extent->serial,
                                 .age = max_u64(zones->each[zone].age, 1),
                                 .file = extent->file};
}

struct disk_layout *disk_save_layout(const struct disk *disk) {
    const struct zones *zones = &disk->zones;
    struct disk_layout *layout = disk_layout_create(zones->extent_count);
    if (!layout)
        return NULL;
    layout->run = disk->config.run;
    layout->count = 0;
    for (uint32_t i = 0; i < zones->extent_count && layout->count < DISK_EXTENTS_MAX; i++)
        if (zones->extents[i].live > 0)
            layout->extents[layout->count++] = describe(zones, &zones->extents[i]);
    for (uint32_t i = 0; i < layout->count; i++) {
        uint32_t next = zones_extent_at(zones, layout->extents[i].address)->next;
        layout->extents[i].next =
            (uint16_t)(next == NO_EXTENT ? layout->count
                                         : find_saved(layout, zones->extents[next].address));
    }
    return layout;
}

/* ---- The files of the earlier run ---- */

/* Which of the disk's files had this number in that run, or NO_FILE. */
static uint8_t find_file(const struct disk *disk, uint64_t run, uint64_t number) {
    const struct disk_device *device = &disk->config.device;
    for (uint8_t file = 0; run != 0 && file < device->file_count; file++)
        if (device->labels[file].run == run && device->labels[file].number == number)
            return file;
    return NO_FILE;
}

/* Says how many zones each file had, and returns how many files there were. Those that are missing
 * share what the others leave. If several were unequal that is wrong, and values then fail their
 * checksums. */
static size_t count_zones(const struct disk *disk, const struct disk_layout *layout,
                          uint32_t counts[DISK_FILES_MAX]) {
    bool is_present[DISK_FILES_MAX] = {false};
    size_t files = 0;
    uint64_t left = layout->count;
    for (size_t number = 0; number < DISK_FILES_MAX; number++) {
        uint8_t file = find_file(disk, layout->run, number);
        if (file == NO_FILE)
            continue;
        struct disk_label label = disk->config.device.labels[file];
        uint64_t count = saturating_subtract(label.size, DISK_UNIT) / layout->extents[0].length;
        counts[number] = (uint32_t)min_u64(count, left);
        left -= counts[number];
        is_present[number] = true;
        files = (size_t)min_u64(label.count, DISK_FILES_MAX);
    }
    size_t missing = 0;
    for (size_t number = 0; number < files; number++)
        missing += !is_present[number];
    for (size_t number = 0; number < files && missing > 0; number++)
        if (!is_present[number]) {
            counts[number] = (uint32_t)(left / missing--);
            left -= counts[number];
        }
    return files;
}

void disk_locate_zones(const struct disk *disk, struct disk_layout *layout) {
    for (uint32_t i = 0; i < layout->count; i++) {
        layout->extents[i].file = NO_FILE;
        layout->extents[i].offset = DISK_UNIT;
    }
    if (layout->count == 0 || layout->extents[0].length == 0)
        return;
    uint32_t counts[DISK_FILES_MAX] = {0};
    size_t files = count_zones(disk, layout, counts);
    for (size_t file = 0; file < files; file++)
        for (uint32_t row = 0; row < counts[file]; row++) {
            struct saved_extent *extent = &layout->extents[zone_number(counts, file, row)];
            extent->file = (uint8_t)file;
            extent->offset = DISK_UNIT + row * extent->length;
        }
}

/* ---- Inheriting ---- */

static bool makes_sense(const struct disk_layout *layout, uint64_t addresses_left) {
    uint64_t end = 0;
    for (uint32_t i = 0; i < layout->count; i++) {
        const struct saved_extent *extent = &layout->extents[i];
        if ((extent->length | extent->offset) % DISK_UNIT != 0 || extent->length == 0 ||
            extent->length > addresses_left || extent->offset < DISK_UNIT ||
            extent->offset > DISK_SIZE_MAX || extent->address < end ||
            extent->address > DISK_SIZE_MAX)
            return false;
        end = extent->address + extent->length;
        addresses_left -= extent->length;
    }
    return true;
}

/* How much of an extent its file still has. */
static uint64_t length_in_file(const struct disk *disk, const struct extent *extent) {
    uint64_t size = extent->file == NO_FILE ? 0 : disk->config.device.sizes[extent->file];
    return min_u64(extent->length, saturating_subtract(size, extent->offset));
}

/* A zone is as young as the youngest extent in it. */
static void occupy_zones(struct disk *disk, const struct extent *extent, uint64_t age) {
    struct zones *zones = &disk->zones;
    age = min_u64(age, INT64_MAX); /* which leaves room to count on */
    for (struct span span = zones_first_span(zones, extent->address, length_in_file(disk, extent));
         span.length > 0 && age > 0; span = zones_next_span(zones, span)) {
        struct zone *zone = &zones->each[span.zone];
        zones->free_count -= zone->age == 0 ? 1 : 0;
        zone->age = max_u64(zone->age, age);
    }
    zones->last_age = max_u64(zones->last_age, age);
}

bool disk_inherit(struct disk *disk, const struct disk_layout *layout) {
    struct zones *zones = &disk->zones;
    uint64_t address = disk_capacity(disk);
    if (zones->last_age > 0 || zones->extent_count > zones->count ||
        !makes_sense(layout, DISK_SIZE_MAX - address))
        return false;
    struct extent *extents =
        realloc(zones->extents, ((size_t)zones->count + layout->count) * sizeof *extents);
    if (!extents)
        return false;
    zones->extents = extents;
    for (uint32_t i = 0; i < layout->count; i++) {
        const struct saved_extent *saved = &layout->extents[i];
        struct extent *extent = &extents[zones->extent_count++];
        *extent = (struct extent){
            .address = address,
            .length = saved->length,
            .offset = saved->offset,
            .origin = saved->origin,
            .serial = saved->serial,
            .next = saved->next < layout->count ? zones->count + saved->next : NO_EXTENT,
            .file = find_file(disk, layout->run, saved->file),
        };
        address += saved->length;
    }
    for (uint32_t i = 0; i < layout->count; i++)
        occupy_zones(disk, &extents[zones->count + i], layout->extents[i].age);
    return true;
}

enum disk_fate disk_inherit_place(const struct disk *disk, const struct disk_layout *layout,
                                  struct disk_place *place) {
    const struct zones *zones = &disk->zones;
    uint32_t number = find_saved(layout, place->address);
    if (number == layout->count)
        return FATE_NO_FILE;
    place->address +=
        zones->extents[zones->count + number].address - layout->extents[number].address;
    struct span span = zones_first_span(zones, place->address, length_on_disk(*place));
    for (; span.length > 0; span = zones_next_span(zones, span))
        if (span.offset + span.length > length_in_file(disk, &zones->extents[span.extent]))
            return FATE_CUT_OFF;
    return span.rest == 0 ? FATE_KEPT : FATE_NO_FILE;
}

/* A snapshot that is wrong could otherwise have a value in a zone that is free, or make one run
 * round a circle of extents. */
bool disk_can_retain(const struct disk *disk, struct disk_place place) {
    const struct zones *zones = &disk->zones;
    const struct extent *last = &zones->extents[zones->extent_count - 1];
    if (place.length == 0 || place.address >= last->address + last->length)
        return false;
    struct span span = zones_first_span(zones, place.address, length_on_disk(place));
    for (uint32_t steps = 0; span.length > 0; span = zones_next_span(zones, span)) {
        const struct extent *extent = &zones->extents[span.extent];
        if (zones->each[span.zone].age == 0 || extent->live + span.length > extent->length ||
            ++steps > zones->count + zones->extent_count)
            return false;
    }
    return span.rest == 0;
}
