/* The record that says where the values on the disk lie, and finding them again by it. */
#pragma once

#include "chunks.h"
#include "disk/layout.h"
#include "snapshot/snapshot.h"

/* Of the record, without its kind and length. */
size_t disk_record_length(const struct disk_layout *layout);
void disk_record_put(struct chunk_writer *writer, const struct disk_layout *layout);

/* A zeroed one has no disk. */
struct disk_loader {
    struct disk *disk;
    struct disk_layout *inherited; /* NULL until the disk has taken one */
    struct disk_losses losses;
};

/* Reads the rest of a record, which is of kind SAVED_EXTENTS or SAVED_ZONES. */
void disk_loader_take(struct disk_loader *loader, struct chunk_reader *reader, uint8_t kind,
                      uint32_t length);

/* Gives an entry the address that its value has now. False if the value is lost, which it counts.
 */
bool disk_loader_find(struct disk_loader *loader, struct store_entry *entry);

void disk_loader_close(struct disk_loader *loader);
