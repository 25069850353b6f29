#include "disk_records.h"

#include <errno.h>
#include <stdlib.h>

#include "records.h"

enum { RUN_SIZE = 8, EXTENT_SIZE = 51, ZONES_FIELDS_SIZE = 16, ZONE_SIZE = 18 };

/* ---- Saving ---- */

size_t disk_record_length(const struct disk_layout *layout) {
    return RUN_SIZE + (size_t)layout->count * EXTENT_SIZE;
}

void disk_record_put(struct chunk_writer *writer, const struct disk_layout *layout) {
    chunk_put_number(writer, layout->run, RUN_SIZE);
    for (uint32_t i = 0; i < layout->count; i++) {
        const struct saved_extent *extent = &layout->extents[i];
        chunk_put_number(writer, extent->address, 8);
        chunk_put_number(writer, extent->length, 8);
        chunk_put_number(writer, extent->file, 1);
        chunk_put_number(writer, extent->offset, 8);
        chunk_put_number(writer, extent->origin, 8);
        chunk_put_number(writer, extent->serial, 8);
        chunk_put_number(writer, extent->age, 8);
        chunk_put_number(writer, extent->next, 2);
    }
}

/* ---- Loading ---- */

/* An extent's first fields were implied in version 3, which had one for each zone. */
static void take_extents(struct chunk_reader *reader, struct disk_layout *layout, bool are_zones) {
    layout->run = chunk_take_number(reader, RUN_SIZE);
    uint64_t zone_size = are_zones ? chunk_take_number(reader, 8) : 0;
    for (uint32_t i = 0; i < layout->count; i++) {
        struct saved_extent *extent = &layout->extents[i];
        extent->address = are_zones ? i * zone_size : chunk_take_number(reader, 8);
        extent->length = are_zones ? zone_size : chunk_take_number(reader, 8);
        extent->file = are_zones ? 0 : (uint8_t)chunk_take_number(reader, 1);
        extent->offset = are_zones ? 0 : chunk_take_number(reader, 8);
        extent->origin = are_zones ? extent->address : chunk_take_number(reader, 8);
        extent->serial = chunk_take_number(reader, 8);
        extent->age = chunk_take_number(reader, 8);
        extent->next = (uint16_t)chunk_take_number(reader, 2);
    }
}

void disk_loader_take(struct disk_loader *loader, struct chunk_reader *reader, uint8_t kind,
                      uint32_t length) {
    bool are_zones = kind == SAVED_ZONES;
    uint32_t fields = are_zones ? ZONES_FIELDS_SIZE : RUN_SIZE;
    uint32_t each = are_zones ? ZONE_SIZE : EXTENT_SIZE;
    uint32_t count = (length - fields) / each;
    if (!chunk_reader_require(reader, count <= DISK_EXTENTS_MAX && length == fields + count * each))
        return;
    struct disk_layout *layout = disk_layout_create(count);
    if (!layout) {
        reader->status = CHUNK_UNREADABLE;
        reader->error = ENOMEM;
        return;
    }
    take_extents(reader, layout, are_zones);
    if (loader->disk && are_zones)
        disk_locate_zones(loader->disk, layout);
    if (loader->disk && !loader->inherited && chunk_reader_is_good(reader) &&
        disk_inherit(loader->disk, layout))
        loader->inherited = layout;
    else
        free(layout);
}

bool disk_loader_find(struct disk_loader *loader, struct store_entry *entry) {
    struct disk_place place = {entry->disk_address, entry->value.length};
    enum disk_fate fate = loader->inherited
                              ? disk_inherit_place(loader->disk, loader->inherited, &place)
                              : FATE_NO_FILE;
    loader->losses.without_file += fate == FATE_NO_FILE;
    loader->losses.cut_off += fate == FATE_CUT_OFF;
    entry->disk_address = place.address;
    return fate == FATE_KEPT;
}

void disk_loader_close(struct disk_loader *loader) {
    free(loader->inherited);
}
